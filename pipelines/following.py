"""How a sensor follows the scenarios: each is examined again only when something has changed."""

import json
import math
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime

import dagster as dg

from assets.studies import Places
from feederplan.operation.study_store import files_mark
from feederplan.results.provenance import digest_of

REQUEST_TAG = "feederplan/request"

_TICK_BUDGET_S = 25  # Dagster gives up on a tick after 60 s
_WAITS_S = (0, 300, 1800, 7200, 86400)  # before each retry; the last is repeated
_FAILED = [dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED]


@dataclass
class Seen:
    """The cursor's record of a scenario. `files` are those to watch beside the ones it names."""

    files: list[str] = field(default_factory=list)
    mark: str | None = None
    error: str | None = None
    checked_at: float = 0.0
    retry_at: float | None = None


Examine = Callable[[str, Places, Seen], Iterable[dg.RunRequest]]


def follow(
    context: dg.SensorEvaluationContext,
    scenarios: Mapping[str, Places],
    watched: Iterable[dg.AssetKey],
    examine: Examine,
    busy: Collection[str] = (),
    unknown: Collection[str] = (),
) -> tuple[list[dg.RunRequest], str]:
    """The runs that `examine` asks for, and the new cursor.

    Those scenarios go first that have waited longest, as far as the tick's time allows. The `busy`
    ones wait, and the `unknown` are examined whatever the cursor says.
    """
    deadline, news = time.monotonic() + _TICK_BUDGET_S, _news(context.instance, watched)
    cursor = json.loads(context.cursor or "{}")
    seen = {name: Seen(**cursor.get(name, {})) for name in scenarios}
    requests: list[dg.RunRequest] = []
    for name in sorted(seen.keys() - busy, key=lambda name: (seen[name].checked_at, name)):
        if time.monotonic() > deadline:
            break
        record, places = seen[name], scenarios[name]
        try:
            mark = files_mark(places.study, record.files) + news
            waits = time.time() < (record.retry_at or math.inf)
            if record.mark == mark and waits and name not in unknown:
                continue
            record.checked_at, record.retry_at = time.time(), None
            wanted = list(examine(name, places, record))
            requests += filter(None, (_attempt(context.instance, r, record) for r in wanted))
            record.mark, record.error = mark, None
        except Exception as error:  # noqa: BLE001 - an error would lose the tick for all
            if record.error != str(error):
                context.log.warning(f"{name}: {error}")
            record.mark, record.error = None, str(error)
    return requests, json.dumps({name: asdict(record) for name, record in seen.items()})


def latest_events(instance: dg.DagsterInstance, assets: Iterable[dg.AssetKey]) -> list[int]:
    latest = (instance.fetch_materializations(key, 1).records for key in assets)
    return [record.storage_id for records in latest for record in records]


def _attempt(
    instance: dg.DagsterInstance, wanted: dg.RunRequest, seen: Seen
) -> dg.RunRequest | None:
    """Dagster launches a run key once, so each retry of a failed run needs a key of its own."""
    tag = {REQUEST_TAG: digest_of(wanted.run_key)[:16]}
    tried = instance.get_run_records(dg.RunsFilter(tags=tag))
    if any(record.dagster_run.status not in _FAILED for record in tried):
        return None
    key = wanted.run_key
    if tried:
        ended = max(record.update_timestamp for record in tried).timestamp()
        wait = _WAITS_S[min(len(tried), len(_WAITS_S)) - 1]
        if wait and ended + wait > time.time():
            seen.retry_at = min(ended + wait, seen.retry_at or math.inf)
            return None
        key = f"{key}|retry {len(tried)}"
    return dg.RunRequest(key, tags={**wanted.tags, **tag}, partition_key=wanted.partition_key)


def _news(instance: dg.DagsterInstance, watched: Iterable[dg.AssetKey]) -> str:
    """Changes when a `watched` asset is made, when a run fails, and at least once a day."""
    failed = instance.get_run_records(dg.RunsFilter(statuses=_FAILED), 1, "update_timestamp")
    runs = [record.dagster_run.run_id for record in failed]
    return digest_of((latest_events(instance, watched), runs, datetime.now(UTC).date()))[:16]
