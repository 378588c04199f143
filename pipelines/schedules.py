"""Plan tomorrow every day, and site banks every year. No scenario's fault holds up another."""

from collections.abc import Callable, Iterator

import dagster as dg

from assets.partitions import range_tags, year_key
from assets.studies import Places
from feederplan.operation.backfill import days_to_tomorrow
from feederplan.operation.calendar import DAY, build_calendar
from feederplan.operation.store import DayStore
from pipelines.deployment import Deployment
from pipelines.site import Site

SCHEDULED_DAYS_TAG = "feederplan/scheduled_days_of"

Context = dg.ScheduleEvaluationContext


def schedules(deployment: Deployment, site: Site) -> list[dg.ScheduleDefinition]:
    def schedule(name: str, job: str, cron: str) -> Callable[..., dg.ScheduleDefinition]:
        return dg.schedule(
            name=site.names(name),
            job=site.jobs[job],
            cron_schedule=cron,
            execution_timezone=deployment.timezone.key,
            default_status=dg.DefaultScheduleStatus.RUNNING,
        )

    @schedule("plan_tomorrow", "daily", deployment.daily_cron)
    def plan_tomorrow(context: Context) -> Iterator[dg.RunRequest]:
        """Plans each scenario's own tomorrow, after any recent days that it missed."""
        return _for_each(context, site, _tomorrow)

    @schedule("site_banks", "annual", deployment.annual_cron)
    def site_banks(context: Context) -> Iterator[dg.RunRequest]:
        """Plans each study with [siting] on last year, this or next: the one best covered."""
        return _for_each(context, site, _year)

    return [plan_tomorrow, site_banks]


def _for_each(
    context: Context,
    site: Site,
    request: Callable[[Context, Site, str, Places], dg.RunRequest | None],
) -> Iterator[dg.RunRequest]:
    for name, places in site.studies.scenarios().items():
        try:
            asked = request(context, site, name, places)
        except Exception as error:  # noqa: BLE001 - an error would lose the tick for all
            context.log.error(f"{name}: {error}")
            continue
        if asked:
            yield asked


def _tomorrow(context: Context, site: Site, name: str, places: Places) -> dg.RunRequest | None:
    now, stored = context.scheduled_execution_time, DayStore(places.days).days()
    try:
        days = days_to_tomorrow(build_calendar(places.read()), stored, now)
        site.register(context.instance, name)
    except Exception as error:  # noqa: BLE001 - a run that fails shows it where operators look
        context.log.error(f"{name}: {error}")
        days = [now.date() + DAY] if now.date() in stored else []
    if not (days := site.partitioned(context.instance, name, days)):
        return None
    tags = range_tags(name, days[0], days[-1]) | {SCHEDULED_DAYS_TAG: name}
    return dg.RunRequest(run_key=name, tags=tags)


def _year(context: Context, site: Site, name: str, places: Places) -> dg.RunRequest | None:
    now, study = context.scheduled_execution_time.year, places.read()
    site.register(context.instance, name)
    years = [year for year in (now, now + 1, now - 1) if year in site.years]
    if study.settings.siting is None or not years:
        return None
    calendar = build_calendar(study)
    year = calendar.fullest_year(years)
    if calendar.rows and not calendar.days_of(year):
        context.log.warning(f"{name}: no banks are sited on any of {years}: {calendar.coverage}")
        return None
    return dg.RunRequest(run_key=name, partition_key=year_key(name, year))
