"""The pages in headless Chromium. `visit` fails a test whose page logs or fetches anything."""

import pytest
from upath import UPath

import feederplan
from feederplan.report.charts import costs
from feederplan.report.plan_pages import with_pages
from feederplan.report.words import actions, certainty
from tests.support import hostile as names
from tests.support import stamped
from tests.support.ring import CURVES, SINGLE, TABLES, TOO_TIGHT, ring_study


def report(source, folder):
    feederplan.write_report(source, folder / "page.html")
    return folder / "page.html"


def trace(page, label, name):
    chart = page.get_by_role("img", name=label)
    return chart.evaluate("(chart, name) => chart.data.find((t) => t.name === name)", name)


def test_the_answer_comes_first_and_the_charts_show_the_result(visit, hostile, tmp_path):
    with visit(report(hostile, tmp_path)) as page:
        saving, work, sureness = page.locator(".answer > div").all_inner_texts()
        assert f"Saves {hostile.kpis['saving_percent']:.1f}%" in saving
        assert f"{hostile.kpis['saving']:,.2f} a year" in saving
        assert "protection and synchronism are not checked" in work
        assert "The energy drawn falls" in saving
        assert "not proven best" in sureness
        assert page.locator(".chart").count() == page.locator(".js-plotly-plot").count() == 9
        periods = hostile["periods"]
        assert trace(page, "Losses over time", "After")["y"] == periods["loss_kw"].to_list()
        lowest = min(v for v in trace(page, "Voltage by bus", "Before")["y"] if v)
        assert lowest == pytest.approx(hostile.kpis["baseline_vmin_pu"], abs=1e-4)
        assert sum(trace(page, "Costs by part", "After")["x"]) == hostile.kpis["total_cost"]
        assert trace(page, "diagram: Before", "opened") is None
        assert names.BRANCH in trace(page, "diagram: After", "opened")["hovertext"][0]


def test_hostile_names_stay_text_in_the_page_its_charts_and_the_sheet(visit, hostile, tmp_path):
    with_pages(hostile).write(tmp_path)
    with visit(tmp_path / "report.html") as page:
        assert page.locator("h1").inner_text() == "<u>&"
        text = page.locator("main").inner_text()
        for name in (names.TIE, names.BANK, names.GENERATOR, names.PERIOD, names.BUS):
            assert name in text
        assert {names.BUS, names.PERIOD} <= set(page.locator("svg text").all_text_contents())
        diagram = page.get_by_role("img", name="diagram: After")
        diagram.evaluate(
            "(chart) => Plotly.Fx.hover(chart, [{pointNumber: 0,"
            " curveNumber: chart.data.findIndex((t) => t.name === 'generator')}])"
        )
        assert diagram.locator(".hovertext").text_content() == f"Generator {names.GENERATOR}"
        page.get_by_role("searchbox").fill(names.BUS[1:])
        assert f"Bus {names.BUS}" in page.locator(".found button").first.inner_text()
        assert page.locator("img, u, svg a").count() == 0
        sheet = page.locator("main a").get_attribute("href")
    with visit(tmp_path / sheet) as page:
        steps = page.locator(".order tbody tr:not(.when, .remark)").all_inner_texts()
        first = hostile["switching_order"].filter(period=0)
        for row, element in zip(steps, first["element"], strict=True):
            assert element in row
        assert f"stands open: {names.TIE}" in page.locator(".state").first.inner_text()
        assert page.locator("img, script").count() == 0


def test_a_result_with_no_plan_says_what_fails_and_orders_nothing(visit, tmp_path):
    result = feederplan.solve(ring_study(tmp_path, TOO_TIGHT))
    with visit(report(result, tmp_path)) as page:
        text = page.locator("main").inner_text()
        assert "No plan exists" in text and "vmin_pu = 0.995): bus b" in text
        assert "add [penalties] with voltage" in text
        assert "Saves" not in text and "Switching order" not in text
        broken = result["violations"].filter(plan="plan")
        assert len(trace(page, "diagram", "outside")["x"]) == broken.height


def test_given_coordinates_place_the_buses(visit, tmp_path):
    buses = "bus,kv,x,y\nS,11,0,0\n007,11,400,0\nb,11,400,200\nc,11,200,300\nd,11,0,200\n"
    result = feederplan.solve(ring_study(tmp_path, buses=buses))
    with visit(report(result, tmp_path)) as page:
        assert "optimal" in page.locator(".answer .lead").last.inner_text().lower()
        drawn = trace(page, "diagram: After", "bus")
        assert (drawn["x"], drawn["y"]) == ([0, 100, 100, 50, 0], [0, 0, 50, 75, 50])


def test_a_year_of_hours_is_drawn_by_day(visit, tmp_path):
    first = stamped.FIRST
    study = stamped.write_study(tmp_path, first, first + 364 * stamped.DAY, topology="fixed")
    result = feederplan.solve(study)
    with visit(report(result, tmp_path)) as page:
        daily_kw = trace(page, "Losses over time", "After")["y"][:-1]
        assert len(daily_kw) == 365
        assert 24 * sum(daily_kw) == pytest.approx(result.kpis["energy_loss_kwh"], rel=1e-3)


def test_a_long_order_is_cut_short_in_the_report_and_whole_on_the_sheet(tmp_path):
    result = feederplan.solve(stamped.write_study(tmp_path, last=stamped.LAST + 3 * stamped.DAY))
    pages, steps = with_pages(result).attachments, result["switching_order"].height
    assert f"The first 24 of {steps} steps".encode() in pages["report.html"]
    assert pages["switching_sheet.html"].count(b'<td class="tick">') == steps


def test_a_large_feeder_keeps_its_extremes_and_no_two_buses_share_a_place(visit, tmp_path):
    buses = range(1, 1500)
    study = ring_study(
        tmp_path,
        "",
        buses="bus,kv\n0,11\n" + "".join(f"{b},11\n" for b in buses),
        branches="branch,from_bus,to_bus,r_ohm,x_ohm\n"
        + "".join(f"{b},{b - 1 if b % 7 else b // 3},{b},0.05,0.05\n" for b in buses),
        sources="bus\n0\n",
        loads="bus,p_kw,q_kvar\n" + "".join(f"{b},2,1\n" for b in buses),
    )
    result = feederplan.solve(study, prove=False)
    with visit(report(result, tmp_path)) as page:
        assert "Change nothing" in page.locator(".answer").inner_text()
        drawn = trace(page, "diagram: After", "bus")
        assert len(set(zip(drawn["x"], drawn["y"], strict=True))) == 1500
        page.get_by_role("searchbox").fill("1234")
        chart = page.get_by_role("img", name="diagram: After")
        ring, across = chart.evaluate("(c) => [c.layout.shapes[0], c.layout.xaxis.range]")
        assert (ring["xanchor"], ring["yanchor"]) == (drawn["x"][1234], drawn["y"][1234])
        assert across[0] < ring["xanchor"] < across[1] < across[0] + max(drawn["x"]) / 2
        v_pu = trace(page, "Voltage by bus", "After")["y"]
        assert (v_pu[0], v_pu[-1]) == (round(result.kpis["vmin_pu"], 4), 1)


def test_a_backfill_has_a_calendar_and_monthly_savings(visit, tmp_path):
    bad, out = stamped.DAYS[1], tmp_path / "out"
    study = stamped.write_study(tmp_path, loads=stamped.except_on(bad, ("oops", 1), [3]))
    list(stamped.backfill(study, out))
    kpis = {day: stamped.stored_day(out, day).kpis for day in stamped.DAYS if day != bad}
    by_month = [
        sum(k["as_given_cost"] - k["total_cost"] for day, k in kpis.items() if day.month == month)
        for month in (2, 3)
    ]
    with visit(report(out, tmp_path)) as page:
        assert f"That is {sum(by_month):,.2f} over 4 days" in page.locator(".answer").inner_text()
        assert page.locator(".calendar .day").count() == 29 + 31
        assert page.locator(".calendar [class*=shade]").count() == 4
        assert page.locator(".calendar .failed").get_attribute("title") == f"{bad}: no plan"
        assert "oops" in page.locator("main").inner_text()
        assert trace(page, "Saving by month", "Saving")["y"] == pytest.approx(by_month)
    with visit(report(out / f"date={bad}", tmp_path)) as page:
        assert "Not planned" in page.locator(".answer").inner_text()


def test_a_day_pays_for_the_annual_banks_before_and_after_and_buys_none(tmp_path):
    study = stamped.write_study(tmp_path, more=stamped.SITING)
    sited = feederplan.solve(study)
    sited.write(tmp_path / "banks")
    list(
        stamped.backfill(
            study, tmp_path / "out", [stamped.FIRST], banks_from=UPath(tmp_path / "banks")
        )
    )
    day = stamped.stored_day(tmp_path / "out", stamped.FIRST)
    assert actions(sited).details[0].startswith("Buy ")
    assert "Buy " not in " ".join(actions(day).details)
    before, after = (dict(zip(bars["y"], bars["x"], strict=True)) for bars in costs(day)["data"])
    assert before["New banks"] == after["New banks"] > 0 and "Generation" not in before
    assert sum(before.values()) == pytest.approx(day.kpis["baseline_cost"])


@pytest.mark.parametrize(
    ("settings", "tables", "says"),
    [
        ("", {"loads": "bus,p_kw,q_kvar\nd,9e4,0\n"}, "the power flow has no solution"),
        (SINGLE, {"loads": "bus,p_kw,q_kvar\nd,15000,0\n"}, "No plan"),
        (
            SINGLE + "[limits]\nvmin_pu = 0.5\n",
            {"loads": "bus,p_kw,q_kvar\nd,15000,0\n"},
            "there is no saving to state",
        ),
        (SINGLE, {"loads": "bus,p_kw,q_kvar\nd,0,0\n"}, "No saving"),
        (SINGLE + "[costs]\nloss_per_kwh = 0\n", {}, "No saving"),
        (SINGLE + "[costs]\nswitch_operation = 1e5\n[limits]\nvmin_pu = 0.97\n", {}, "% more"),
        ("", {"branches": TABLES["branches"].replace("false", "true")}, "Change nothing"),
        (TOO_TIGHT + CURVES, {"curves": "period,hours,load\na,1,1\nb,1,2\n"}, "No plan"),
        (
            "",
            {
                "buses": "bus,kv\nS,11\n",
                "branches": "branch,from_bus,to_bus,r_ohm,x_ohm\n",
                "loads": "bus,p_kw,q_kvar\nS,1,1\n",
            },
            "No saving",
        ),
    ],
)
def test_awkward_results_still_get_their_answer(tmp_path, settings, tables, says):
    result = feederplan.solve(ring_study(tmp_path, settings, **tables), prove=False)
    page = with_pages(result).attachments["report.html"].decode()
    assert says in page[: page.index("</footer>")]


@pytest.mark.parametrize(
    ("status", "gap", "says"),
    [
        ("optimal", 0.0, "Proven optimal"),
        ("optimal", 0.0000712, "Optimal to within 0.0072%"),
        ("feasible", 0.0181, "Within 1.9% of the best"),
    ],
)
def test_a_gap_is_never_understated(hostile, status, gap, says):
    said = certainty(hostile.with_summary(status=status, gap=gap, lower_bound=99.999))
    assert said.lead == says and "costs under 99.99." in said.details[0]
