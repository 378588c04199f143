"""The jobs. Each takes its partitions from its assets."""

from typing import Any

import dagster as dg

from assets.names import Names

_JOBS = {  # each with its groups of assets
    "ingest": (["inputs"], "Read and check a study's tables."),
    "run_study": (["inputs", "run"], "A study's whole curve as one horizon."),
    "daily": (["daily"], "A day, or a range of days."),
    "annual": (["annual"], "The banks for a year."),
    "score": (["scores"], "Stored days against what was metered."),
    "roll_up": (["rollups"], "Totals of all stored days, and the fleet's ranking."),
}

Jobs = dict[str, Any]


def define_jobs(names: Names) -> Jobs:
    """By their names without the prefix."""
    return {
        job: dg.define_asset_job(
            names(job), dg.AssetSelection.groups(*map(names, groups)), description=description
        )
        for job, (groups, description) in _JOBS.items()
    }
