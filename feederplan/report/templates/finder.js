// The search box: it rings a bus, switch or device on every diagram, and zooms in on large ones.
const MOST_MATCHES = 8;
const SMALL_NETWORK = 300; // elements

function matches(index, query) {
  const wanted = query.trim().toLowerCase();
  if (!wanted) return [];
  const rank = ([kind, id, name]) => {
    const texts = [id, name ?? "", `${kind} ${id}`].map((text) => text.toLowerCase());
    if (texts.includes(wanted)) return 0;
    if (texts.some((text) => text.startsWith(wanted))) return 1;
    return texts.slice(0, 2).some((text) => text.includes(wanted)) ? 2 : 3;
  };
  const ranked = [[], [], [], []];
  for (const entry of index) ranked[rank(entry)].push(entry);
  return ranked.slice(0, 3).flat();
}

function ring(x, y) {
  const anchor = { xsizemode: "pixel", ysizemode: "pixel", xanchor: x, yanchor: y };
  return { type: "circle", ...anchor, x0: -15, x1: 15, y0: -15, y1: 15, line: { color: "#d6249f", width: 3 } };
}

function connectFinder(diagrams) {
  const box = document.querySelector(".finder input");
  if (!box) return;
  const list = document.querySelector(".found");
  const index = JSON.parse(document.getElementById("finder-index").textContent);
  const whole = ["xaxis", "yaxis"].map((axis) => [...diagrams[0].layout[axis].range]);
  const share = Math.min(1, Math.sqrt(SMALL_NETWORK / index.length));

  function show(entry) {
    const [x, y] = whole.map(([low, high], k) => {
      const half = ((high - low) * share) / 2;
      const middle = Math.min(Math.max(entry?.[3 + k], low + half), high - half);
      return entry ? [middle - half, middle + half] : [low, high];
    });
    for (const chart of diagrams) {
      const shapes = entry ? [ring(entry[3], entry[4])] : [];
      Plotly.relayout(chart, { shapes, "xaxis.range": [...x], "yaxis.range": [...y] });
    }
  }

  function choice(entry) {
    const [kind, id, name, , , words] = entry;
    const button = document.createElement("button");
    button.append(Object.assign(document.createElement("b"), { textContent: `${kind} ${id}` }));
    button.append([name && name !== id ? ` ${name}` : "", words && ` · ${words}`].join(""));
    button.addEventListener("click", () => {
      for (const other of list.querySelectorAll("button")) other.ariaPressed = other === button;
      show(entry);
    });
    return button;
  }

  box.addEventListener("input", () => {
    const found = matches(index, box.value);
    list.replaceChildren(...found.slice(0, MOST_MATCHES).map(choice));
    if (found.length > MOST_MATCHES) list.append(`and ${found.length - MOST_MATCHES} more`);
    if (found.length) return list.firstChild.click();
    if (box.value.trim()) list.append("Nothing has that id or name.");
    show(null);
  });
}
