"""Keep a backfill's days in order, though Dagster may split it into runs that start in any.

With no more days than scenarios, it makes a run of each day. So every run first plans those days
of its backfill that lead up to its own; the runs whose days they are then find them current.
"""

from collections.abc import Collection
from datetime import date
from itertools import takewhile

import dagster as dg

from assets.partitions import day_key
from feederplan.operation.calendar import DAY, day_range
from feederplan.operation.store import DayStore
from feederplan.storage.manifest import SUMMARY


def in_order(
    context: dg.AssetExecutionContext,
    asset: dg.AssetKey,
    scenario: str,
    store: DayStore,
    days: list[date],
    force: bool,
) -> list[tuple[list[date], bool]]:
    """The spans of days to plan, in turn, each with whether to force it."""
    name = context.run.tags.get("dagster/backfill")
    backfill = context.instance.get_backfill(name) if name else None
    if backfill is None:
        return [(days, force)]
    targets: Collection[str] = set(backfill.partition_names or ())
    if backfill.asset_backfill_data is not None:
        subset = backfill.asset_backfill_data.target_subset.partitions_subsets_by_asset_key.get(
            asset
        )
        targets = set(subset.get_partition_keys() if subset else ())
    first = days[0]
    while str(day_key(scenario, first - DAY)) in targets:
        first -= DAY
    days = day_range(first, days[-1])
    if not force:
        return [(days, False)]
    done = list(takewhile(lambda day: _written_at(store, day) > backfill.backfill_timestamp, days))
    return [span for span in ((done, False), (days[len(done) :], True)) if span[0]]


def _written_at(store: DayStore, day: date) -> float:
    try:
        return (store.path(day) / SUMMARY).stat().st_mtime
    except OSError:
        return 0.0
