"""Follow the folder of studies: add scenarios, replan stale days, and keep the roll-ups fresh."""

import json
import time
from collections.abc import Iterator
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TypedDict

import dagster as dg

from assets.partitions import SCENARIO_SET, SCENARIOS, day_key, days_of_run, range_tags
from assets.plans import ANNUAL_PLAN, DAILY_PLAN
from assets.studies import StudyFolder
from data_contracts.errors import InputError
from data_contracts.study import Study
from feederplan.operation.backfill import ranges_to_replan, stale_days
from feederplan.operation.daily import prepare_days, read_study
from feederplan.operation.scenarios import Scenario
from feederplan.operation.store import DayStore
from feederplan.results.provenance import digest_of
from pipelines.jobs import DAILY_JOB, ROLLUP_JOB
from pipelines.schedules import SCHEDULED_DAYS_TAG

_TICK_BUDGET_S = 25  # Dagster gives up on a tick after 60 s
_UNDER_WAY = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]


class _Seen(TypedDict):
    """The cursor's record of a scenario's last check."""

    files: list[str]
    mark: str | None
    error: str | None
    checked_at: float


def sensors(studies: StudyFolder, days: dg.MultiPartitionsDefinition) -> list[dg.SensorDefinition]:
    @dg.sensor(job=DAILY_JOB, default_status=dg.DefaultSensorStatus.RUNNING)
    def changed_inputs(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Makes each new study a scenario, and replans the days whose inputs have changed."""
        with dg.partition_loading_context(dynamic_partitions_store=context.instance):
            return _follow(context, studies.scenarios(), days)

    @dg.asset_sensor(
        asset_key=DAILY_PLAN,
        job=ROLLUP_JOB,
        minimum_interval_seconds=60,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def new_days(context: dg.SensorEvaluationContext) -> dg.RunRequest:
        """Rolls up again once days have been planned."""
        return dg.RunRequest()

    return [changed_inputs, new_days]


def _follow(
    context: dg.SensorEvaluationContext,
    scenarios: dict[str, Scenario],
    days: dg.MultiPartitionsDefinition,
) -> dg.SensorResult:
    """Check the scenarios that have waited longest, as far as the tick's time allows."""
    instance, deadline = context.instance, time.monotonic() + _TICK_BUDGET_S
    cursor = json.loads(context.cursor or "{}")
    seen: dict[str, _Seen] = {
        name: cursor.get(name) or _Seen(files=[], mark=None, error=None, checked_at=0)
        for name in scenarios
    }
    running = instance.get_runs(dg.RunsFilter(statuses=_UNDER_WAY))
    busy = {name for run in running for name in days_of_run(run, days)}
    known, news = set(instance.get_dynamic_partitions(SCENARIO_SET)), _news(instance)
    requests: list[dg.RunRequest] = []
    for name in sorted(seen.keys() - busy, key=lambda name: (seen[name]["checked_at"], name)):
        record, files_mark = seen[name], _files_mark(seen[name]["files"])
        if (record["mark"] == files_mark + news and name in known) or time.monotonic() > deadline:
            continue
        record["checked_at"] = time.time()
        try:
            study = read_study(scenarios[name])
            instance.add_dynamic_partitions(SCENARIO_SET, [name])
            record["files"] = [str(file) for file in study.files]
            requests += _replans(instance, name, scenarios[name], study, days)
            record["mark"], record["error"] = files_mark + news, None
        except InputError as error:
            if record["error"] != str(error):
                context.log.warning(f"{name}: {error}")
            record["mark"], record["error"] = None, str(error)
    # An empty folder is more likely unmounted than emptied.
    gone = sorted(known - seen.keys() - busy) if seen else []
    return dg.SensorResult(
        requests,
        cursor=json.dumps(seen),
        dynamic_partitions_requests=[SCENARIOS.build_delete_request(gone)] if gone else [],
    )


def _replans(
    instance: dg.DagsterInstance,
    name: str,
    scenario: Scenario,
    study: Study,
    partitions: dg.MultiPartitionsDefinition,
) -> Iterator[dg.RunRequest]:
    """Runs for stale days, and for those that the schedule asked for before their curves came."""
    store = DayStore(scenario.days)
    stored = store.days()
    scheduled = instance.get_runs(dg.RunsFilter(tags={SCHEDULED_DAYS_TAG: name}), limit=1)
    asked = [day for run in scheduled for day in days_of_run(run, partitions).get(name, [])]
    if not stored and not asked:
        return
    daily = prepare_days(scenario, study)
    days = sorted(day for day in {*stored, *asked} if day in daily.calendar.rows)
    days = [day for day in days if partitions.has_partition_key(day_key(name, day))]
    due: dict[date, str] = stale_days(daily, store, days)
    due |= {day: "missing" for day in asked if day in days and store.read(day) is None}
    for first, last in ranges_to_replan(days, due):
        # With the files' mark in it, a change that is undone and made again is a new request.
        cause = _digest((due[first], _files_mark([str(file) for file in study.files])))
        yield dg.RunRequest(f"{name}|{first}|{last}|{cause}", tags=range_tags(name, first, last))


def _news(instance: dg.DagsterInstance) -> str:
    """Changes when a plan is made, which later days may depend on, and at least once a day."""
    latest = [instance.fetch_materializations(key, 1).records for key in (DAILY_PLAN, ANNUAL_PLAN)]
    events = [record.storage_id for records in latest for record in records]
    return _digest((events, datetime.now(UTC).date()))


def _files_mark(files: list[str]) -> str:
    """Changes when a file does, or when one is added beside it."""
    paths = sorted({path for file in files for path in (Path(file), Path(file).parent)})
    stats = [(path, path.stat()) for path in paths if path.exists()]
    return _digest(
        [(path, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size) for path, stat in stats]
    )


def _digest(value: object) -> str:
    return digest_of(value)[:16]
