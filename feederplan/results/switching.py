"""A plan's switching order, as a table with the user's ids."""

from typing import Any

import numpy as np
import polars as pl

from data_contracts.results import result_table
from feederplan.building.horizon import Horizon
from feederplan.results.violations import element_ids, fault
from opt_models.evaluation.limits import KINDS
from opt_models.evaluation.moves import Moves
from opt_models.problem.plan import Plan
from opt_models.switching.order import Step, switching_order


def switching_order_table(
    horizon: Horizon, banks: pl.Series, plan: Plan, moves: Moves
) -> pl.DataFrame:
    steps = switching_order(horizon.problem, plan, moves)
    if not steps:
        return result_table("switching_order")
    elements, ids = horizon.elements, element_ids(horizon, banks)
    columns: dict[str, Any] = dict(zip(Step._fields, zip(*steps, strict=True), strict=True))
    row = np.array(columns["row"])
    devices = {"switch": elements.branch, "bank": banks, "tap": elements.tap}
    device = np.repeat(list(devices), [len(names) for names in devices.values()])[row]
    neutral = np.r_[np.zeros(len(elements.branch) + len(banks), int), elements.tap_neutral][row]
    before, after = neutral + columns["before"], neutral + columns["after"]
    period = np.array(columns["period"])
    is_new = (device == "bank") & (row >= len(elements.branch) + len(horizon.problem.banks))
    action = np.select(
        [device == "switch", is_new & (period == 0)],
        [np.where(after, "close", "open"), "connect"],
        "set",
    )
    figures = {name: np.array(columns[name]) for name in ("i_a", "vmin_pu", "vmax_pu")}
    return result_table(
        "switching_order",
        columns
        | figures
        | {
            "period": period,
            "step": np.arange(len(steps)) + 1,
            "device": device.tolist(),
            "element": pl.concat([names.alias("id") for names in devices.values()]).gather(row),
            "action": action.tolist(),
            "before": before,
            "after": after,
            "max_loading_percent": 100 * np.array(columns["max_loading"]),
            "within_limits": [step.breach is None for step in steps],
            "violation": [step.breach and step.breach.kind for step in steps],
            "note": [_note(step, ids) for step in steps],
        },
    )


def _note(step: Step, ids: dict[str, pl.Series]) -> str | None:
    if step.breach is None:
        return None
    indexes = KINDS[step.breach.kind]
    element = indexes and ids[indexes][int(step.breach.element)]
    when = "after this step" if step.worsens else "though this step makes nothing worse"
    return f"{fault(step.breach._asdict() | {'element': element})} {when}."
