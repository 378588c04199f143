import shutil
import time
from datetime import date

import dagster as dg
import pytest
from dagster._core.execution.backfill import PartitionBackfill

from assets.partitions import SCENARIO_SET, day_key, range_tags
from assets.plans import DAILY_PLAN
from feederplan.operation.calendar import DAY
from feederplan.operation.store import DayStore
from feederplan.results.result import read_result
from pipelines.definitions import build_definitions
from pipelines.deployment import Deployment
from tests.support.site import ACTUALS, Site, failed_checks, made, meter
from tests.support.stamped import (
    DAYS,
    FIRST,
    LAST,
    SITING,
    assert_chained,
    except_on,
    write_curves,
    write_study,
)


def spans(requests):
    return [tuple(request.partition_key_range) for request in requests]


def span(scenario, first, last):
    return day_key(scenario, first), day_key(scenario, last)


def test_the_examples_are_scenarios_by_default(tmp_path, site):
    site.definitions = build_definitions(Deployment(store=str(tmp_path)))
    dg.Definitions.validate_loadable(site.definitions)
    site.sense()
    assert {"day", "week", "year"} <= set(site.instance.get_dynamic_partitions(SCENARIO_SET))


def test_the_first_release_s_assets_keep_their_groups(tmp_path):
    definitions = build_definitions(Deployment(store=str(tmp_path)))
    graph = definitions.resolve_asset_graph()
    released = {
        "run": "settings feeder curves study periods plan ac_results kpis result",
        "operation": "daily_plan annual_plan",
        "rollups": "kpis_by_day monthly_kpis yearly_kpis scenario_comparison",
    }
    for group, names in released.items():
        assert {graph.get(dg.AssetKey(name)).group_name for name in names.split()} == {group}
    assert {"studies", "monitor", "io_manager"} <= set(definitions.resources)


def test_scenarios_come_and_go_with_their_files(site):
    write_study(site.studies / "north")
    site.sense()
    write_study(site.studies / "south")
    (site.studies / "draft.toml").write_text('feeder = "nowhere"')
    assert site.sense() == []
    assert site.instance.get_dynamic_partitions(SCENARIO_SET) == ["north", "south"]
    assert site.run("run_study", partition_key="south").success
    assert read_result(site.store / "runs" / "scenario=south").has_plan
    shutil.rmtree(site.studies / "north")
    site.sense()
    assert site.instance.get_dynamic_partitions(SCENARIO_SET) == ["south"]


def test_one_run_plans_a_range_and_only_its_bad_day_stays_unmaterialized(site):
    write_study(site.studies / "north", loads=except_on(DAYS[1], (4, 4), [9]))
    run = site.backfill("north")
    (cause,) = [event.step_failure_data.error.message for event in run.get_step_failure_events()]
    assert f"{DAYS[1]}|north" in cause and "the nearest attempt breaks" in cause
    assert list(failed_checks(run)) == ["daily_plan:ac_feasible"]
    passed = [check for check in run.get_asset_check_evaluations() if check.passed]
    assert len({check.target_materialization_data.storage_id for check in passed}) == len(DAYS) - 1
    done = site.instance.get_materialized_partitions(DAILY_PLAN)
    assert done == {day_key("north", day) for day in DAYS if day != DAYS[1]}
    assert site.sense() == []


def test_a_broken_study_holds_up_no_other_in_its_run(site):
    write_study(site.studies / "a").write_text('feeder = "nowhere"')
    write_study(site.studies / "b")
    site.instance.add_dynamic_partitions(SCENARIO_SET, ["a", "b"])
    tags = dict(zip(range_tags("a", FIRST, FIRST), (f"{FIRST}|a", f"{FIRST}|b"), strict=True))
    assert not site.run("daily", tags=tags).success
    assert site.instance.get_materialized_partitions(DAILY_PLAN) == {day_key("b", FIRST)}


def test_the_sensor_replans_from_the_day_that_changed(site):
    for name in ("north", "south"):
        write_study(site.studies / name)
        site.backfill(name, last=DAYS[3])
    assert site.sense() == []
    write_curves(site.studies / "south")
    assert site.sense() == []

    write_curves(site.studies / "north", loads=except_on(DAYS[1], (0.1, 1), range(18, 24)))
    requests = site.sense()
    assert spans(requests) == [span("north", DAYS[1], DAYS[3])]
    assert site.sense() == []
    assert site.run("daily", tags=requests[0].tags).success
    assert site.sense() == []
    assert_chained(site.store / "daily" / "scenario=north")


def test_the_sensor_mends_days_that_were_planned_out_of_order(site):
    write_study(site.studies / "north")
    site.backfill("north", DAYS[2])
    site.sense(), site.sense()
    site.backfill("north", last=DAYS[1])
    assert spans(site.sense()) == [span("north", DAYS[2], LAST)]


def test_the_sensor_leaves_a_scenario_alone_while_it_runs(site):
    write_study(site.studies / "north")
    site.backfill("north")
    write_study(site.studies / "north", switch_cost=1)
    job = site.definitions.resolve_job_def("daily")
    run = site.instance.create_run_for_job(job, tags=range_tags("north", FIRST, FIRST))
    assert site.sense() == []
    site.instance.report_run_failed(run)
    assert spans(site.sense()) == [span("north", FIRST, LAST)]


def test_the_schedule_plans_the_local_tomorrow_of_each_scenario(site_on_disk):
    site = site_on_disk
    write_study(site.studies / "auckland", zone="Pacific/Auckland")
    write_study(site.studies / "madrid")
    write_study(site.studies / "past", date(2023, 5, 1), date(2023, 5, 2))
    requests = site.tick("plan_tomorrow", 2024, 2, 28, 15)
    assert spans(requests) == [span("auckland", DAYS[3], DAYS[3]), span("madrid", DAYS[2], DAYS[2])]
    assert site.run("daily", tags=requests[1].tags).success


def test_the_schedule_catches_up_on_missed_days(site_on_disk):
    site = site_on_disk
    write_study(site.studies / "north")
    site.backfill("north", last=FIRST)
    assert spans(site.tick("plan_tomorrow", 2024, 3, 1, 15)) == [span("north", FIRST + DAY, LAST)]


def test_a_late_forecast_is_planned_when_it_arrives(site_on_disk):
    site = site_on_disk
    write_study(site.studies / "north", last=DAYS[1])
    site.backfill("north", last=DAYS[1])
    (request,) = site.tick("plan_tomorrow", 2024, 2, 28, 15)
    assert not site.run("daily", tags=request.tags).success
    assert site.sense() == []
    write_curves(site.studies / "north")
    assert spans(site.sense()) == [span("north", DAYS[2], DAYS[2])]


def test_the_annual_schedule_sites_banks_that_the_days_then_use(site_on_disk):
    site = site_on_disk
    write_study(site.studies / "no_siting")
    write_study(site.studies / "north", more=SITING + '[daily]\nbanks_from = "annual"\n')
    assert site.tick("site_banks", 2027, 1, 2, 3) == []
    (request,) = site.tick("site_banks", 2025, 1, 2, 3)
    assert request.partition_key == "north|2024"
    assert site.run("annual", partition_key=request.partition_key).success
    assert site.backfill("north", last=FIRST).success
    day = read_result(site.store / "daily" / "scenario=north" / f"date={FIRST}")
    assert day["investments"].height == 1


def test_new_days_are_rolled_up(site):
    write_study(site.studies / "north")
    assert site.sense("new_days") == []
    site.backfill("north")
    assert len(site.sense("new_days")) == 1
    pages = made(site.run("roll_up"))
    assert "data:image/png" in pages["monthly_kpis"]["saving_by_month"]
    rows = {name: shown["dagster/row_count"] for name, shown in pages.items()}
    wanted = {"monthly_kpis": 2, "yearly_kpis": 1, "scenario_comparison": 0, "fleet_ranking": 1}
    assert wanted.items() <= rows.items()


def test_a_failed_replan_is_tried_again_and_then_waits(site, monkeypatch):
    write_study(site.studies / "north")
    site.backfill("north", last=FIRST)
    write_study(site.studies / "north", switch_cost=1)
    job, keys = site.definitions.resolve_job_def("daily"), set()
    for _ in range(2):
        (request,) = site.sense()
        keys.add(request.run_key)
        site.instance.report_run_failed(site.instance.create_run_for_job(job, tags=request.tags))
    assert site.sense() == []
    later = time.time() + 600
    monkeypatch.setattr("pipelines.following.time.time", lambda: later)
    assert len(keys | {site.sense()[0].run_key}) == 3


def test_an_unexpected_error_in_one_scenario_loses_no_tick(site_on_disk, monkeypatch):
    def days(store, real=DayStore.days):
        return 1 / 0 if store.folder.name == "scenario=a" else real(store)

    site = site_on_disk
    write_study(site.studies / "a"), write_study(site.studies / "b")
    monkeypatch.setattr(DayStore, "days", days)
    assert spans(site.tick("plan_tomorrow", 2024, 2, 28, 15)) == [span("b", DAYS[2], DAYS[2])]
    assert site.sense() == site.sense("new_actuals") == []


def test_no_schedule_asks_for_a_time_before_the_first_day(site_on_disk, tmp_path):
    site = Site(tmp_path, site_on_disk.instance, first_day=date(2025, 1, 1))
    write_study(site.studies / "north", more=SITING)
    write_study(site.studies / "south", date(2025, 5, 1), date(2025, 5, 1), more=SITING)
    assert [r.partition_key for r in site.tick("site_banks", 2025, 1, 2, 3)] == ["south|2025"]
    assert site.tick("plan_tomorrow", 2024, 2, 28, 15) == []


@pytest.mark.parametrize("force", [False, True])
def test_a_backfill_split_into_days_keeps_their_order(site, force):
    write_study(site.studies / "north", topology="single", loads=lambda moment: (1, 0.2))
    site.instance.add_dynamic_partitions(SCENARIO_SET, ["north"])
    keys = [day_key("north", day) for day in DAYS[:2]]
    graph = site.definitions.resolve_asset_graph()
    site.instance.add_backfill(
        PartitionBackfill.from_asset_partitions(
            *("ours", graph, keys, [DAILY_PLAN], time.time(), {}, site.instance, False),
            *(None, None, None),
        )
    )
    for key in reversed(keys):
        run = site.run(
            "daily", {"force": force}, partition_key=key, tags={"dagster/backfill": "ours"}
        )
        assert made(run)["daily_plan"]["already_current"] == (key == keys[0])
    assert_chained(site.store / "daily" / "scenario=north")


def test_days_are_scored_once_they_are_metered(site):
    write_study(site.studies / "north", more=ACTUALS)
    site.backfill("north", last=DAYS[2])
    assert site.sense("new_actuals") == []
    meter(site.studies / "north", DAYS[1], except_on(DAYS[1], (4, 4), [9]))
    (request,) = site.sense("new_actuals")
    assert spans([request]) == [span("north", FIRST, DAYS[1])]
    run = site.run("score", tags=request.tags)
    assert run.success and list(failed_checks(run)) == ["daily_score:limits_held"]
    assert site.sense("new_actuals") == [] and len(site.sense("new_scores")) == 1


def test_a_mistyped_setting_is_named(monkeypatch):
    monkeypatch.setenv("FEEDERPLAN_TIMEZONE", "Europe/Madird")
    with pytest.raises(ValueError, match="timezone"):
        Deployment.from_environment()
