"""The jobs. Each takes its partitions from its assets."""

from functools import reduce
from operator import or_
from typing import Any

import dagster as dg

from assets.names import PART, Names

Jobs = dict[str, Any]


def define_jobs(names: Names) -> Jobs:
    """By their names without the prefix."""

    def parts(*wanted: str) -> dg.AssetSelection:
        return reduce(or_, (dg.AssetSelection.tag(PART, names(part)) for part in wanted))

    # A run begins with an event for each selected asset and day. The plan reports its other stages.
    plan = dg.AssetSelection.assets(names.key("daily_plan"))
    jobs = {
        "ingest": (parts("inputs"), "Read and check a study's tables."),
        "run_study": (parts("inputs", "run"), "A study's whole curve as one horizon."),
        "daily": (plan, "A day, or a range of days."),
        "annual": (parts("annual"), "The banks for a year."),
        "score": (parts("scores"), "Stored days against what was metered."),
        "roll_up": (parts("rollups"), "Totals of all stored days, and the fleet's ranking."),
    }
    return {
        job: dg.define_asset_job(names(job), selection, description=description)
        for job, (selection, description) in jobs.items()
    }
