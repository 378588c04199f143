"""The assets of a run, for one study from the command line."""

import dagster as dg

from assets.inputs import input_assets
from assets.names import UNPREFIXED
from assets.run import run_assets
from assets.studies import Places
from feederplan.operation.outcome import Monitor
from feederplan.results.result import Result
from pipelines.cli.runner import LONE, NAME, KeptOutputs, materialize_quietly


def run_stages(places: Places, monitor: Monitor) -> Result:
    """The stored result, with or without a plan.

    The AC check runs, but no check of a schema: reading applies those of the inputs, and the
    results' would add a tenth to a small run.
    """
    outputs = KeptOutputs()
    stages = run_assets(UNPREFIXED, LONE, check_schemas=False)
    assets = [input_assets(UNPREFIXED, LONE), *stages]
    chosen = dg.AssetSelection.assets("study").without_checks() | dg.AssetSelection.assets(*stages)
    try:
        materialize_quietly(
            assets, {NAME: places}, monitor, outputs, selection=chosen, partition_key=NAME
        )
    except dg.DagsterError:  # how a blocking check ends a run
        if "ac_results" not in outputs.values or outputs.values["ac_results"].has_plan:
            raise
    return outputs.values["ac_results"]
