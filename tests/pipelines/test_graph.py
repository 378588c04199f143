"""The assets: their lineage, their checks, what they store and what they show."""

import runpy
import shutil
from dataclasses import fields, is_dataclass
from datetime import date
from pathlib import Path

import dagster as dg
import duckdb
import polars as pl
import pytest

import feederplan
from assets.checks import schema_faults
from assets.partitions import SCENARIO_SET, day_key, range_tags
from assets.plans import DAILY_PLAN
from data_contracts.results import SCHEMAS, result_table
from feederplan.operation.study_store import stored_study
from pipelines.starters import examples_folder
from tests.support.ring import SINGLE, TABLES, TOO_TIGHT, ring_study
from tests.support.site import ACTUALS, failed_checks, made, meter
from tests.support.stamped import DAYS, FIRST, SITING, except_on, stored_day, write_study


def ingest(site):
    (request,) = site.sense("changed_files")
    return site.run("ingest", partition_key=request.partition_key, tags=request.tags)


def plain(value):
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    return (value.schema, value.rows()) if isinstance(value, pl.DataFrame) else value


def test_a_score_descends_from_the_tables_and_the_annual_plan(site):
    graph = site.definitions.resolve_asset_graph()
    above = {
        key.path[0] for key in dg.AssetSelection.assets("daily_score").upstream().resolve(graph)
    }
    assert above >= {"settings", "buses", "changes", "feeder", "curves", "actuals", "study"}
    assert above >= {"annual_plan", "annual_banks", "daily_periods", "daily_start_state"}


@pytest.mark.parametrize(
    ("table", "text", "cause"),
    [
        ("buses", TABLES["buses"].replace("b,11", "b,-11"), "row 4, column kv"),
        ("loads", TABLES["loads"] + "nowhere,1,1\n", "row 6, column bus"),
    ],
)
def test_a_bad_table_fails_its_own_check_and_the_study(site, table, text, cause):
    ring_study(site.studies / "ring", **{table: text})
    run = ingest(site)
    failed = failed_checks(run)
    assert set(failed) == {f"{table}:schema", f"study:{table}_schema", "study:readable"}
    assert all(f"{table}.csv, {cause}" in said for said in failed.values())
    assert not run.success and "branches" in made(run)
    assert made(run).keys().isdisjoint({table, "feeder", "study"})
    assert site.sense() == [] and site.instance.has_dynamic_partition(SCENARIO_SET, "ring")


def test_a_schema_check_fails_on_a_repeated_row():
    twice = result_table("switches", {"period": [0, 0], "branch": ["a", "a"], "closed": [True] * 2})
    assert "appears twice" in "".join(schema_faults(SCHEMAS["switches"], twice))


def test_days_are_planned_from_the_stored_study_until_a_file_changes(site, monkeypatch):
    folder, inputs = site.studies / "north", site.store / "inputs" / "scenario=north"
    study = write_study(folder, loads=except_on(DAYS[1], ("", 1), [9]), more=SITING + ACTUALS)
    run = ingest(site)
    assert run.success and list(failed_checks(run)) == ["study:every_day_usable"]
    assert site.sense("changed_files") == []
    read = feederplan.load_study(study, keep_faulty=True)
    assert plain(stored_study(inputs, study).study) == plain(read)
    with monkeypatch.context() as patch:
        patch.delattr("assets.studies.ingest")
        assert site.backfill("north", last=FIRST).success
    meter(folder, FIRST)
    assert stored_study(inputs, study).study is None
    assert len(site.sense("changed_files")) == 1


@pytest.mark.parametrize("settings", [SINGLE, TOO_TIGHT])
def test_the_ac_check_blocks_the_later_stages_of_a_run(site, settings):
    ring_study(site.studies / "ring", settings)
    site.sense()
    run = site.run("run_study", partition_key="ring")
    assert list(failed_checks(run)) == ([] if settings == SINGLE else ["ac_results:ac_feasible"])
    operations = [
        m.metadata["switch_operations"].value for m in run.asset_materializations_for_node("kpis")
    ]
    assert operations == ([2] if settings == SINGLE else [])
    assert settings != SINGLE or "data:image/png" in made(run)["kpis"]["voltage_profile"]
    kinds = {file.suffix for file in site.store.rglob("*") if file.is_file()}
    assert kinds == {".parquet", ".json", ".html"}


def test_a_days_page_has_its_steps_its_saving_a_plot_and_its_pages(site):
    write_study(site.studies / "north", loads=lambda moment: (1, 0.2))
    site.sense()
    alone = {"asset_selection": [DAILY_PLAN], "partition_key": day_key("north", FIRST)}
    run = site.run("daily", {"reports": 1}, **alone)
    page, day = made(run)["daily_plan"], stored_day(site.store / "daily/scenario=north", FIRST)
    assert "close d; open c" in page["steps"]
    assert page["outcome"].startswith(f"Saves {day.summary['saving']:,.2f}")
    assert "data:image/png" in page["plot"]
    assert Path(page["report"]).is_file() and Path(page["switching_sheet"]).is_file()
    assert made(run)["daily_start_state"] == {"start_from": "study", "open": "d"}
    passed = {c.check_name: c.partition for c in run.get_asset_check_evaluations() if c.passed}
    assert passed == dict.fromkeys(["ac_feasible", "gap"], alone["partition_key"])


def test_a_teams_asset_follows_a_range_of_days_in_the_same_run(site):
    write_study(site.studies / "north")
    site.sense()
    days = site.definitions.resolve_asset_graph().get(DAILY_PLAN).partitions_def
    seen = []

    @dg.asset(partitions_def=days, backfill_policy=dg.BackfillPolicy.single_run())
    def theirs(daily_kpis: pl.DataFrame, daily_plan: pl.DataFrame) -> None:
        seen.extend(daily_kpis["scenario", "date"].rows())

    job = dg.define_asset_job("theirs_too", dg.AssetSelection.assets(theirs).upstream(1))
    site.definitions = dg.Definitions.merge(site.definitions, dg.Definitions([theirs], jobs=[job]))
    run = site.run("theirs_too", tags=range_tags("north", FIRST, DAYS[1]))
    assert seen == [("north", day) for day in DAYS[:2]]
    plans = [e for e in run.get_asset_materialization_events() if e.asset_key == DAILY_PLAN]
    assert [event.materialization.metadata["saving"].value > 0 for event in plans] == [True] * 2


def test_the_warehouse_example_plans_from_a_teams_tables(site, tmp_path, monkeypatch):
    shutil.copytree(examples_folder(), tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    defs = runpy.run_path("examples/warehouse/definitions.py")["definitions"]()
    site.instance.add_dynamic_partitions("feederplan_scenario", ["week"])

    def run(job, *assets, **arguments):
        selection = [dg.AssetKey(["grid", asset]) for asset in assets] or None
        job = defs.resolve_job_def(job) if job else defs.resolve_implicit_global_asset_job_def()
        job.execute_in_process(instance=site.instance, asset_selection=selection, **arguments)

    day = date(2025, 3, 27)
    config = {"ops": {"feederplan_daily_plan": {"config": {"reports": 0}}}}
    with pytest.raises(feederplan.InputError, match="not ingested"):
        run("feederplan_daily", tags=range_tags("week", day, day), run_config=config)
    run(None, "forecast", "customers")
    Path("examples/week/curves.csv").unlink()
    run("feederplan_ingest", partition_key="week")
    run("feederplan_daily", tags=range_tags("week", day, day), run_config=config)
    run("feederplan_roll_up")
    run(None, "savings")
    plan = stored_day("results/warehouse/store/daily/scenario=week", day)
    with duckdb.connect("results/warehouse/warehouse.duckdb") as warehouse:
        [(load,)] = warehouse.sql("SELECT sum(p_kw) FROM feederplan.loads").fetchall()
        [(saving,)] = warehouse.sql("SELECT saving FROM grid.savings").fetchall()
    assert load == pytest.approx(1.05 * 3715) == plan["network_buses"]["load_kw"].sum()
    assert saving == pytest.approx(plan.summary["saving"])
