"""Partitions by scenario, by day and scenario, and by year and scenario.

A date here is only a label: each study cuts its curves into days in its own time zone.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

import dagster as dg

from assets.names import UNPREFIXED

SCENARIOS = UNPREFIXED.scenarios
SCENARIO_SET = UNPREFIXED("scenario")

_DAYS_AHEAD = 15
_RANGE_START = "dagster/asset_partition_range_start"
_RANGE_END = "dagster/asset_partition_range_end"


def day_partitions(
    scenarios: dg.PartitionsDefinition, first: date, end: date | None = None, timezone: str = "UTC"
) -> dg.MultiPartitionsDefinition:
    """From `first` until the day before `end`; with no end, until two weeks from today."""
    days = dg.DailyPartitionsDefinition(
        first.isoformat(),
        end.isoformat() if end else None,
        timezone=timezone,
        end_offset=_DAYS_AHEAD if end is None else max((end - date.today()).days + 2, 0),
    )
    return dg.MultiPartitionsDefinition({"date": days, "scenario": scenarios})


def year_partitions(
    scenarios: dg.PartitionsDefinition, years: range
) -> dg.MultiPartitionsDefinition:
    labels = dg.StaticPartitionsDefinition([str(year) for year in years])
    return dg.MultiPartitionsDefinition({"year": labels, "scenario": scenarios})


def day_key(scenario: str, day: date | str) -> dg.MultiPartitionKey:
    return dg.MultiPartitionKey({"date": str(day), "scenario": scenario})


def year_key(scenario: str, year: int | str) -> dg.MultiPartitionKey:
    return dg.MultiPartitionKey({"year": str(year), "scenario": scenario})


def range_tags(scenario: str, first: date, last: date, through: str = "") -> dict[str, str]:
    """The tags that make one run cover these days, of one scenario or of all `through` another."""
    start, end = day_key(scenario, first), day_key(through or scenario, last)
    return {_RANGE_START: str(start), _RANGE_END: str(end)}


def days_of_run(
    run: dg.DagsterRun, partitions: dg.MultiPartitionsDefinition
) -> dict[str, list[date]]:
    """The days that a run covers in each scenario; none if it is not a run of days."""
    ends = [
        run.tags.get(tag, run.tags.get("dagster/partition")) for tag in (_RANGE_START, _RANGE_END)
    ]
    keys = [key for key in ends if key and partitions.has_partition_key(key)]
    if len(keys) < len(ends):
        return {}
    return days_by_scenario(partitions.get_partition_keys_in_range(dg.PartitionKeyRange(*keys)))


def days_by_scenario(keys: Iterable[str]) -> dict[str, list[date]]:
    days = defaultdict(list)
    for key in sorted(keys):
        day, scenario = key.split("|")
        days[scenario].append(date.fromisoformat(day))
    return dict(days)
