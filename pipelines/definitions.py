"""Everything that Dagster loads. `workspace.yaml` points at `definitions`."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import dagster as dg

from assets.inputs import FEEDABLE, input_assets
from assets.io_managers import ResultIOManager, TableIOManager
from assets.names import Names
from assets.partitions import day_partitions, year_partitions
from assets.plans import annual_assets, daily_assets, score_asset
from assets.rollups import rollup_assets
from assets.run import run_assets
from assets.studies import StudyFolder
from feederplan.operation.outcome import Monitor
from feederplan.storage import locate
from pipelines.deployment import Deployment
from pipelines.jobs import define_jobs
from pipelines.schedules import schedules
from pipelines.sensors import sensors
from pipelines.site import Site
from pipelines.starters import examples_folder

_YEARS_AHEAD = 10

Upstream = str | Sequence[str] | dg.AssetKey | dg.AssetsDefinition | dg.AssetIn


def mergeable_definitions(
    deployment: Deployment | None = None,
    *,
    key_prefix: str | Sequence[str] = (),
    io_manager_key: str | None = None,
    upstream: Mapping[str, Upstream] | None = None,
    **settings: Any,
) -> dg.Definitions:
    """All but an executor and a default I/O manager, so that it merges with a team's own.

    `key_prefix` goes before every asset key and, joined by `_`, every other name. The input tables
    are stored by the I/O manager at `io_manager_key`, or else as Parquet in the store. `upstream`
    names the asset that feeds a table in place of its file. `settings` override the `deployment`,
    which by default is that of the environment.
    """
    given = deployment or Deployment.from_environment()
    deployment = Deployment.model_validate(dict(given) | settings)
    names = Names((key_prefix,) if isinstance(key_prefix, str) else tuple(key_prefix))
    feeds = {table: _feed(table, asset) for table, asset in (upstream or {}).items()}
    store, first = locate(deployment.store).absolute(), deployment.first_day
    folder = (deployment.studies or examples_folder()).absolute()
    studies = StudyFolder(folder, store, bool(feeds), deployment.reports)
    scenarios = names.scenarios
    days = day_partitions(scenarios, first, timezone=deployment.timezone.key)
    years = range(first.year, max(first.year, date.today().year) + _YEARS_AHEAD + 1)
    sources = tuple(feed.key for feed in feeds.values() if feed.key)
    site = Site(names, studies, define_jobs(names), days, years, sources)
    resources = {
        names("studies"): studies,
        names("monitor"): Monitor(),
        names.results: ResultIOManager(studies),
    }
    if io_manager_key is None:
        resources[names.tables] = TableIOManager(store / "tables")
    return dg.Definitions(
        assets=[
            input_assets(names, scenarios, io_manager_key, feeds),
            *run_assets(names, scenarios),
            daily_assets(names, days),
            annual_assets(names, year_partitions(scenarios, years)),
            score_asset(names, days),
            rollup_assets(names),
        ],
        jobs=list(site.jobs.values()),
        schedules=schedules(deployment, site),
        sensors=sensors(site),
        resources=resources,
    )


def build_definitions(deployment: Deployment) -> dg.Definitions:
    """With an executor, and a default I/O manager for any assets that are added to these."""
    added = dg.FilesystemIOManager(base_dir=str(locate(deployment.store).absolute() / "stages"))
    defaults = dg.Definitions(executor=_executor(deployment), resources={"io_manager": added})
    return dg.Definitions.merge(mergeable_definitions(deployment), defaults)


def _feed(table: str, asset: Upstream) -> dg.AssetIn:
    if table not in FEEDABLE:
        raise ValueError(f"upstream names {table!r}; the tables are {', '.join(FEEDABLE)}")
    if not isinstance(asset, dg.AssetIn):
        return dg.AssetIn(asset.key if isinstance(asset, dg.AssetsDefinition) else asset)
    if asset.key is None:
        raise ValueError(f"the AssetIn that feeds {table} needs a key")
    return asset


def _executor(deployment: Deployment) -> dg.ExecutorDefinition:
    """Locally a run is already a process, and one more for each step would only add start-up."""
    if deployment.broker is None:
        return dg.in_process_executor
    from dagster_celery import celery_executor

    return celery_executor.configured(deployment.celery_settings())


@dg.definitions
def definitions() -> dg.Definitions:
    return build_definitions(Deployment.from_environment())
