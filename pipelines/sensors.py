"""Follow the studies: ingest them, replan stale days, score metered ones, and roll all up."""

from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from itertools import groupby

import dagster as dg

from assets.partitions import days_of_run, range_tags
from assets.studies import Places
from feederplan.operation.backfill import ranges_to_replan, stale_days
from feederplan.operation.daily import prepare_days
from feederplan.operation.scoring import days_to_score
from feederplan.operation.store import DayStore
from feederplan.operation.study_store import files_mark
from feederplan.results.provenance import code_version, digest_of
from pipelines.following import Seen, follow, latest_events
from pipelines.schedules import SCHEDULED_DAYS_TAG
from pipelines.site import Site

_RUNNING = dg.DefaultSensorStatus.RUNNING
_UNDER_WAY = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]

Context = dg.SensorEvaluationContext
Requests = Iterator[dg.RunRequest]


def sensors(site: Site) -> list[dg.SensorDefinition]:
    names = site.names

    def sensor(name: str, job: str) -> Callable[..., dg.SensorDefinition]:
        return dg.sensor(name=names(name), job=site.jobs[job], default_status=_RUNNING)

    @sensor("changed_files", "ingest")
    def changed_files(context: Context) -> dg.SensorResult:
        """Ingests each study that is new or changed. One that cannot be read fails its checks."""
        examine = partial(_ingestion, context.instance, site)
        requests, cursor = follow(context, site.studies.scenarios(), site.upstream, examine)
        return dg.SensorResult(requests, cursor=cursor)

    @sensor("changed_inputs", "daily")
    def changed_inputs(context: Context) -> dg.SensorResult:
        """Makes each new study a scenario, and replans the days whose inputs have changed."""
        instance, scenarios = context.instance, site.studies.scenarios()
        known, busy = set(instance.get_dynamic_partitions(names("scenario"))), _busy(instance, site)
        watched = map(names.key, ("study", "daily_plan", "annual_plan"))
        examine = partial(_replans, instance, site)
        requests, cursor = follow(
            context, scenarios, watched, examine, busy, scenarios.keys() - known
        )
        # An empty folder is more likely unmounted than emptied.
        gone = sorted(known - scenarios.keys() - busy) if scenarios else []
        deletions = [names.scenarios.build_delete_request(gone)] if gone else []
        return dg.SensorResult(requests, cursor=cursor, dynamic_partitions_requests=deletions)

    @sensor("new_actuals", "score")
    def new_actuals(context: Context) -> dg.SensorResult:
        """Scores each stored day once its actuals are there, and again if they are corrected."""
        instance, watched = context.instance, map(names.key, ("actuals", "daily_plan"))
        examine, busy = partial(_scorings, instance, site), _busy(instance, site)
        requests, cursor = follow(context, site.studies.scenarios(), watched, examine, busy)
        return dg.SensorResult(requests, cursor=cursor)

    rolling_up = [
        dg.asset_sensor(
            names.key(asset),
            name=names(name),
            description=f"Rolls up again once days have been {done}.",
            job=site.jobs["roll_up"],
            minimum_interval_seconds=60,
            default_status=_RUNNING,
        )(lambda context: dg.RunRequest())
        for name, asset, done in (
            ("new_days", "daily_plan", "planned"),
            ("new_scores", "daily_score", "scored"),
        )
    ]
    return [changed_files, changed_inputs, new_actuals, *rolling_up]


def _busy(instance: dg.DagsterInstance, site: Site) -> set[str]:
    """The scenarios whose days some run is planning or scoring."""
    with dg.partition_loading_context(dynamic_partitions_store=instance):
        running = instance.get_runs(dg.RunsFilter(statuses=_UNDER_WAY))
        return {name for run in running for name in days_of_run(run, site.days)}


def _ingestion(
    instance: dg.DagsterInstance, site: Site, name: str, places: Places, _: Seen
) -> Requests:
    site.register(instance, name)
    cause = files_mark(places.study), latest_events(instance, site.upstream), code_version()
    yield dg.RunRequest(f"{name}|{_digest(cause)}", partition_key=name)


def _replans(
    instance: dg.DagsterInstance, site: Site, name: str, places: Places, seen: Seen
) -> Requests:
    """Runs for stale days, and for those that the schedule asked for before their curves came."""
    study, store = places.read(), DayStore(places.days)
    site.register(instance, name)
    seen.files = [str(file) for file in study.files]
    scheduled = dg.RunsFilter(job_name=site.names("daily"), tags={SCHEDULED_DAYS_TAG: name})
    with dg.partition_loading_context(dynamic_partitions_store=instance):
        runs = instance.get_runs(scheduled, limit=1)
        asked = [day for run in runs for day in days_of_run(run, site.days).get(name, [])]
    if not (days := sorted({*store.days(), *asked})):
        return
    daily = prepare_days(places, study)
    days = site.partitioned(instance, name, [day for day in days if day in daily.calendar.rows])
    due: dict[date, str] = stale_days(daily, store, days)
    due |= {day: "missing" for day in asked if day in days and store.read(day) is None}
    for first, last in ranges_to_replan(days, due):
        yield _days_request(instance, site, name, places, first, last, due[first])


def _scorings(
    instance: dg.DagsterInstance, site: Site, name: str, places: Places, _: Seen
) -> Requests:
    plans = DayStore(places.days)
    if not plans.days() or (study := places.read()).settings.actuals is None:
        return
    site.register(instance, name)
    due = days_to_score(places, study, plans, DayStore(places.scores))
    days = site.partitioned(instance, name, sorted(due))
    for _gap, run in groupby(enumerate(days), lambda pair: pair[1].toordinal() - pair[0]):
        span = [day for _, day in run]
        cause = "score", [due[day] for day in span]
        yield _days_request(instance, site, name, places, span[0], span[-1], cause)


def _days_request(
    instance: dg.DagsterInstance,
    site: Site,
    name: str,
    places: Places,
    first: date,
    last: date,
    cause: object,
) -> dg.RunRequest:
    """The sources' marks are in its key, so a change undone and made again is a new request."""
    marks = files_mark(places.study), latest_events(instance, site.upstream)
    key = f"{name}|{first}|{last}|{_digest((cause, marks))}"
    return dg.RunRequest(key, tags=range_tags(name, first, last))


def _digest(value: object) -> str:
    return digest_of(value)[:16]
