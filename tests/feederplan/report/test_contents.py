"""What the pages say of the whole bill, of load levels and of scores. None needs a browser."""

import html
import json
import re
from dataclasses import replace

import polars as pl
import pytest

import feederplan
from data_contracts.errors import InputError
from feederplan.report import words, workbook
from feederplan.report.batteries import battery_day
from feederplan.report.charts import costs
from feederplan.report.loading import highest_loading
from feederplan.report.plan_pages import key_charts, report_page, sheet_page
from feederplan.report.scores import scores_view
from feederplan.report.snapshot import telling_period
from feederplan.results.steps import operating_lines
from tests.feederplan.operation.test_scoring import Site
from tests.support import opendss
from tests.support.ring import FORMAT_1
from tests.support.stamped import JUNE, edit, write_feeder_of_five, write_quarters


def text(page):
    main = re.search(r"<main>(.*)</footer>", page.decode(), re.DOTALL)[1]
    main = re.sub(r"<script.*?</script>", "", main, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", main)).split())


def solved(folder, more="", **tables):
    study = write_feeder_of_five(folder / "study", more)
    write_quarters(study.with_name("curves.csv"), JUNE[:1], price_per_kwh=(0.05, 0.1, 0.1, 0.3))
    for name, content in tables.items():
        study.with_name(f"{name}.csv").write_text(content)
    return feederplan.solve(study)


@pytest.fixture(scope="module")
def billed(tmp_path_factory):
    keys = 'objective = "energy"\ncurrency = "<b>€"\ncosts.peak_per_kw = 0.3\n'
    keys += "limits.vmin_pu = 0.995\npenalties.voltage = 10"
    battery = "storage,bus,max_kw,capacity_kwh\nB,Farm,50,400\n"
    return solved(tmp_path_factory.mktemp("billed"), keys, storage=battery)


def test_the_parts_of_the_bill_add_up_before_and_after(billed):
    before, after = (dict(zip(bars["y"], bars["x"], strict=True)) for bars in costs(billed)["data"])
    assert {"Energy", "Peak", "Penalties"} <= before.keys()
    assert sum(before.values()) == pytest.approx(billed.kpis["baseline_cost"])
    assert sum(after.values()) == pytest.approx(billed.kpis["total_cost"])
    assert f"{billed.kpis['total_cost']:,.2f} <b>€" in text(report_page(billed))
    assert dict(workbook.plan_sheets(billed)["kpis"].row(0, named=True))["currency"] == "<b>€"


def test_a_plan_that_passes_limits_never_claims_to_keep_them(billed):
    page = text(report_page(billed))
    assert "Limits passed at a price The penalties come to" in page
    assert not re.search(r"keeps (all limits\.|them all)|Within limits", page)
    assert "Passed at a price. Lower voltage limit" in text(sheet_page(billed))


def test_the_batterys_day_is_plotted_and_on_the_sheet(billed):
    day, stored = battery_day(billed), billed["storage"]
    assert day.power["data"][0]["y"][:-1] == pytest.approx(stored["p_kw"].to_list(), abs=0.05)
    assert day.energy["data"][0]["y"] == pytest.approx([200, *stored["energy_kwh"]], abs=0.05)
    assert f"Discharge {stored['p_kw'][-1]:.0f} kW" in text(sheet_page(billed))
    assert {"batteries", "power_drawn"} <= dict(key_charts(billed)).keys()


def test_the_gap_of_the_saving_is_never_understated(billed):
    said = words.certainty(billed.with_summary(gap=0.001, lower_bound=99.0, gap_of_saving=0.0411))
    assert "at most 4.2% of the greatest possible saving" in said.details[0]


def test_cutting_losses_may_draw_more_energy_and_the_report_says_so(tmp_path):
    result = solved(tmp_path, "load_models.default.p = { z = 1 }")
    more = result.kpis["source_energy_kwh"] - result.kpis["baseline_source_energy_kwh"]
    said = " ".join(words.outcome(result).details)
    assert f"rises by {more:,.0f} kWh" in said
    assert 'objective = "energy"' in said


def test_the_headline_keeps_the_checked_order_and_cuts_no_loop_in_two(billed):
    pair = billed["switching_order"].filter(device="switch").head(2)
    order = pl.concat([pair.tail(1), *[pair] * 8]).with_columns(
        period=0, element=pl.int_range(17).cast(pl.String)
    )
    many = replace(billed, tables=billed.tables | {"switching_order": order})
    assert words.actions(many).details[0].endswith("close 7; open 8; and 8 more steps.")
    assert "open 0; close 1; open 2; close 3" in next(operating_lines(many))


def test_loading_is_against_each_rating(billed):
    rated = billed["network_branches"].with_columns(max_a=pl.Series([100, None, None, None, None]))
    result = replace(billed, tables=billed.tables | {"network_branches": rated})
    highest_a = billed["flows"].filter(branch="North")["i_a"].max()
    assert highest_loading(result)["percent"].to_list() == [pytest.approx(highest_a), *[None] * 4]
    assert "no rating" in text(report_page(result))


def test_load_levels_get_settings_and_no_chronology(tmp_path):
    banks = "bank,bus,step_kvar,steps,switchable\nC,Quarry,300,3,true\n"
    levels = "period,hours,load\npeak,1000,1\nnight,7760,0.2\n"
    result = solved(tmp_path, capacitors=banks, curves=levels)
    peak, night = result["banks"]["steps_on"]
    assert peak > night
    for page in map(text, (sheet_page(result), report_page(result))):
        assert f"Bank C peak at step {peak} night at step {night}" in page
        assert "Period night" not in page
    assert workbook.plan_sheets(result)["levels"]["level"].to_list() == ["peak", "night"]


def test_no_state_reads_as_an_order_and_a_start_without_supply_is_told(tmp_path):
    study = write_feeder_of_five(tmp_path / "study")
    edit(study.with_name("branches.csv"), "1.5,1.0,true", "1.5,1.0,false")
    result = feederplan.solve(study)
    sheet = text(sheet_page(result))
    assert "Without supply at the start: bus Quarry" in sheet
    assert "No customer loses supply" not in sheet
    assert "These switches stand open: Ridge, Tie" in sheet
    assert not re.search(r"(Open|Close) (?!switch)", sheet)
    assert "buses are without supply" in " ".join(words.outcome(result).details)


def test_a_result_in_format_1_gets_its_pages():
    result = feederplan.read_result(FORMAT_1)
    before = costs(result)["data"][0]["x"]
    assert sum(before) == pytest.approx(result.kpis["baseline_cost"])
    assert "Saves" in text(report_page(result))
    assert "Switching sheet" in sheet_page(result).decode()


def test_scores_are_plotted_with_their_plans_or_alone(tmp_path):
    site = Site(tmp_path, "limits.vmin_pu = 0.95")
    site.plan(JUNE[:2])
    plans, scores, page = site.plans.folder, site.scores.folder, tmp_path / "page.html"
    with pytest.raises(InputError, match="no scores"):
        feederplan.write_report(plans, page, scores=scores)
    write_quarters(site.meter)
    edit(site.meter, f"{JUNE[1]}T18:00,1.0", f"{JUNE[1]}T18:00,2.4")
    scored = [outcome.result for outcome in site.score()]
    table = pl.concat(result["score"] for result in scored)
    view = scores_view(table.with_columns(scenario=pl.lit("s"), date=pl.Series(JUNE[:2])), {})
    lines = {trace["name"]: trace["y"] for trace in view.savings["data"]}
    assert lines["Realised"] == pytest.approx(table["realised_saving"].to_list(), abs=0.005)
    assert view.violations["data"][0]["y"] == [0, scored[1].kpis["violations"]]
    for source, more in ((plans, {"scores": scores}), (scores, {})):
        feederplan.write_report(source, page, **more)
        said = text(page.read_bytes())
        assert f"promised {table['promised_saving'].sum():,.2f}" in said
        assert "On 1 of 2 days" in said
        assert "no plan" not in said
    assert "Broke limits" in text(report_page(scored[1]))


def test_a_three_phase_feeder_shows_each_phase_its_taps_and_its_unbalance(tmp_path):
    curves = opendss.levels(0.5, 1.0)
    del curves["sun"]
    result = feederplan.solve(opendss.study_of(opendss.write_model(tmp_path), curves), prove=False)
    page = report_page(result).decode()

    def lines(label):
        found = re.search(rf'aria-label="{label}".*?json">(.*?)</script>', page, re.DOTALL)
        return {trace["name"]: trace for trace in json.loads(found[1])["data"]}

    primary = result["network_buses"].filter(pl.col("kv") > 1)["bus"].implode()
    nodes = result["voltages"].filter(
        pl.col("bus").is_in(primary), period=telling_period(result)[0]
    )
    for phase in (1, 2, 3):
        drawn = lines("Voltage against distance: After")[f"Phase {phase}"]["y"]
        lowest = nodes.filter(phase=phase)["v_pu"].min()
        assert min(filter(None, drawn)) == pytest.approx(lowest, abs=1e-4)
    worst = max(lines("Voltage unbalance over time")["After"]["y"])
    assert worst == pytest.approx(result["voltages"]["unbalance_percent"].max(), rel=1e-3)
    assert len(lines("Tap positions over time")) == result["taps"]["transformer"].n_unique()
    _, tap, position = result["taps"].row(0)
    assert f"{tap} at tap {position}" in text(sheet_page(result))
