"""The jobs. Each takes its partitions from its assets."""

from typing import Any

import dagster as dg

from assets.names import Names

Jobs = dict[str, Any]


def define_jobs(names: Names) -> Jobs:
    """By their names without the prefix."""

    def groups(*wanted: str) -> dg.AssetSelection:
        return dg.AssetSelection.groups(*map(names, wanted))

    # A run begins with an event for each selected asset and day. The plan reports its other stages.
    plan = dg.AssetSelection.assets(names.key("daily_plan"))
    jobs = {
        "ingest": (groups("inputs"), "Read and check a study's tables."),
        "run_study": (groups("inputs", "run"), "A study's whole curve as one horizon."),
        "daily": (plan, "A day, or a range of days."),
        "annual": (groups("annual"), "The banks for a year."),
        "score": (groups("scores"), "Stored days against what was metered."),
        "roll_up": (groups("rollups"), "Totals of all stored days, and the fleet's ranking."),
    }
    return {
        job: dg.define_asset_job(names(job), selection, description=description)
        for job, (selection, description) in jobs.items()
    }
