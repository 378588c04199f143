import shutil
from datetime import UTC, date, datetime

import dagster as dg
import pytest

from assets.partitions import SCENARIO_SET, day_key, range_tags
from assets.plans import DAILY_PLAN
from feederplan.operation.calendar import DAY
from feederplan.results.result import read_result
from pipelines.definitions import build_definitions
from pipelines.deployment import Deployment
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

SETTINGS = {"telemetry": {"enabled": False}}


class Site:
    """A deployment, with the daemon's part played by hand."""

    def __init__(self, root, instance):
        self.studies, self.store, self.instance = root / "studies", root / "store", instance
        self.definitions = build_definitions(
            Deployment(studies=self.studies, store=str(self.store), first_day=date(2023, 1, 1))
        )
        self._cursors = {}

    def sense(self, name="changed_inputs"):
        context = dg.build_sensor_context(
            self.instance, self._cursors.get(name), definitions=self.definitions
        )
        tick = self.definitions.resolve_sensor_def(name).evaluate_tick(context)
        self._cursors[name] = tick.cursor
        for request in tick.dynamic_partitions_requests:
            for key in request.partition_keys:
                self.instance.delete_dynamic_partition(SCENARIO_SET, key)
        return tick.run_requests

    def tick(self, name, *moment):
        context = dg.build_schedule_context(
            self.instance,
            datetime(*moment, tzinfo=UTC),
            repository_def=self.definitions.get_repository_def(),
        )
        return self.definitions.resolve_schedule_def(name).evaluate_tick(context).run_requests

    def run(self, job, **arguments):
        quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
        return self.definitions.resolve_job_def(job).execute_in_process(
            quiet, self.instance, raise_on_error=False, **arguments
        )

    def backfill(self, scenario, first=FIRST, last=LAST):
        self.instance.add_dynamic_partitions(SCENARIO_SET, [scenario])
        return self.run("daily", tags=range_tags(scenario, first, last))


@pytest.fixture
def site(tmp_path):
    with dg.DagsterInstance.ephemeral(settings=SETTINGS) as instance:
        yield Site(tmp_path, instance)


@pytest.fixture
def site_on_disk(tmp_path):
    """Slower, but a schedule takes no instance that is only in memory."""
    with dg.instance_for_test(SETTINGS) as instance:
        yield Site(tmp_path, instance)


def spans(requests):
    return [tuple(request.partition_key_range) for request in requests]


def span(scenario, first, last):
    return day_key(scenario, first), day_key(scenario, last)


def test_the_examples_are_scenarios_by_default(tmp_path, site):
    site.definitions = build_definitions(Deployment(store=str(tmp_path)))
    dg.Definitions.validate_loadable(site.definitions)
    site.sense()
    assert {"day", "week", "year"} <= set(site.instance.get_dynamic_partitions(SCENARIO_SET))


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
    assert not site.backfill("north").success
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
    events = site.run("roll_up").get_asset_materialization_events()
    rows = {
        e.asset_key.path[0]: e.materialization.metadata["dagster/row_count"].value for e in events
    }
    assert rows == {"monthly_kpis": 2, "yearly_kpis": 1, "scenario_comparison": 0}


def test_a_mistyped_setting_is_named(monkeypatch):
    monkeypatch.setenv("FEEDERPLAN_TIMEZONE", "Europe/Madird")
    with pytest.raises(ValueError, match="timezone"):
        Deployment.from_environment()
