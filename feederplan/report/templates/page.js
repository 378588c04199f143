const CONFIG = { displayModeBar: false, typesetMath: false, showTips: false, doubleClick: "reset" };

const overlap = (a, b) =>
  a.left - 2 < b.right && b.left - 2 < a.right && a.top + 1 < b.bottom && b.top + 1 < a.bottom;
const within = (a, b) => a.left >= b.left && a.right <= b.right && a.top >= b.top && a.bottom <= b.bottom;

// A switch's label goes on the first side of it that is free. A label that would still cover a
// symbol, or a label in front of it, is hidden; zooming brings it back.
function placeLabels(chart) {
  const traces = [...chart.querySelectorAll(".scatterlayer .trace")];
  const nodes = (names, selector) =>
    traces.flatMap((trace, k) => (names.test(chart.data[k].name) ? [...trace.querySelectorAll(selector)] : []));
  const box = (node) => node.getBoundingClientRect();
  const switchLabels = nodes(/^switch label$/, ".textpoint text").reverse();
  const labels = [...switchLabels, ...nodes(/^(bus|tie) label$/, ".textpoint text")];
  if (!labels.length) return;
  labels.forEach((label) => (label.style.translate = ""));
  const taken = nodes(/^(source|transformer|open|opened|closed|bank|new bank|battery|generator)$/, ".point").map(box);
  const frame = box(chart.querySelector(".nsewdrag"));
  labels.map(box).forEach(({ x, y, width, height }, k) => {
    const [across, up] = [width / 2 + 9, height / 2 + 8];
    const sides = [[0, 0], [0, -2 * up], [across, -up], [-across, -up], [across, 0], [-across, 0], [across, -2 * up], [-across, -2 * up]];
    const places = (k < switchLabels.length ? sides : [[0, 0]]).map(([dx, dy]) => new DOMRect(x + dx, y + dy, width, height));
    const free = places.find((place) => within(place, frame) && !taken.some((other) => overlap(place, other)));
    labels[k].style.visibility = free ? "" : "hidden";
    if (!free) return;
    labels[k].style.translate = `${free.x - x}px ${free.y - y}px`;
    taken.push(free);
  });
}

function zoomTogether(chart, diagrams) {
  chart.on("plotly_relayout", (change) => {
    if (chart.following || "shapes" in change || !Object.keys(change).some((key) => key.includes("range"))) return;
    const { xaxis, yaxis } = chart.layout;
    for (const other of diagrams.filter((each) => each !== chart)) {
      other.following = true;
      Plotly.relayout(other, { "xaxis.range": [...xaxis.range], "yaxis.range": [...yaxis.range] })
        .then(() => (other.following = false));
    }
  });
}

function fit(chart) {
  if (chart.layout.width !== chart.clientWidth) Plotly.relayout(chart, { width: chart.clientWidth });
}

async function draw() {
  const charts = [...document.querySelectorAll(".chart")];
  const diagrams = charts.filter((chart) => chart.matches(".diagram"));
  for (const chart of charts) {
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    await Plotly.newPlot(chart, data, { ...layout, width: chart.clientWidth }, CONFIG);
    new ResizeObserver(() => requestAnimationFrame(() => fit(chart))).observe(chart);
    if (diagrams.includes(chart)) {
      placeLabels(chart);
      chart.on("plotly_afterplot", () => placeLabels(chart));
      zoomTogether(chart, diagrams);
    }
    await new Promise((resume) => setTimeout(resume));
  }
  connectFinder(diagrams);
  // Paper is narrower than the window, and no resize is observed before it is printed.
  for (const [event, printing] of [["beforeprint", true], ["afterprint", false]]) {
    addEventListener(event, () => {
      document.body.classList.toggle("printing", printing);
      charts.forEach(fit);
    });
  }
  document.body.dataset.drawn = "true";
}

draw();
