"""A Dagster deployment, with the daemon's part played by hand."""

from datetime import UTC, date, datetime

import dagster as dg

from assets.partitions import SCENARIO_SET, range_tags
from pipelines.definitions import build_definitions
from pipelines.deployment import Deployment
from tests.support.stamped import FIRST, LAST, swinging, write_curves

ACTUALS = '[actuals]\nfile = "meters/curves.csv"\ntimezone = "Europe/Madrid"\n'
SETTINGS = {"telemetry": {"enabled": False}}


class Site:
    def __init__(self, root, instance, first_day=date(2023, 1, 1)):
        self.studies, self.store, self.instance = root / "studies", root / "store", instance
        self.definitions = build_definitions(
            Deployment(studies=self.studies, store=str(self.store), first_day=first_day, reports=0)
        )
        self._cursors = {}

    def sense(self, name="changed_inputs"):
        context = dg.build_sensor_context(
            self.instance, self._cursors.get(name), definitions=self.definitions
        )
        with dg.partition_loading_context(dynamic_partitions_store=self.instance):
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

    def run(self, job, config=None, **arguments):
        ops = {"daily_plan": {"config": config}} if config else {}
        quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}, "ops": ops}
        return self.definitions.resolve_job_def(job).execute_in_process(
            quiet, self.instance, raise_on_error=False, **arguments
        )

    def backfill(self, scenario, first=FIRST, last=LAST, **config):
        self.instance.add_dynamic_partitions(SCENARIO_SET, [scenario])
        return self.run("daily", config, tags=range_tags(scenario, first, last))


def failed_checks(run):
    return {
        f"{check.asset_key.path[-1]}:{check.check_name}": check.description
        for check in run.get_asset_check_evaluations()
        if not check.passed
    }


def made(run):
    """The metadata of each asset's last materialisation, by its name."""
    return {
        event.asset_key.path[-1]: {k: v.value for k, v in event.materialization.metadata.items()}
        for event in run.get_asset_materialization_events()
    }


def meter(study_folder, last, loads=swinging):
    """Write the file that `ACTUALS` names."""
    (study_folder / "meters").mkdir(exist_ok=True)
    write_curves(study_folder / "meters", last=last, loads=loads)
