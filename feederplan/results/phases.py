"""The voltages and flows of a three-phase feeder, phase by phase."""

from typing import Any

import numpy as np
import polars as pl

from feederplan.building.horizon import Horizon
from opt_models.evaluation import Evaluation
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.tolerances import SWEEP_TOLERANCE_PU

_NAMED = 12
_SAME_LOSS = 2e-3


def by_phase(
    horizon: Horizon, plan: Plan, before: Evaluation, after: Evaluation
) -> dict[str, dict[str, Any]]:
    """The columns of `voltages` and `flows`.

    Phases are coupled, so only a whole branch has a loss. It is shared as the currents' squares.
    """
    from opt_models.powerflow.three_phase.solver import ThreePhaseSolver

    problem, elements = horizon.problem, horizon.elements
    assert elements.phases is not None
    flows = ThreePhaseSolver(problem).read_phases(plan, SWEEP_TOLERANCE_PU)
    weight = flows.i_a**2 + 1e-12
    whole = np.zeros(after.flow.loss_kw.shape)
    np.add.at(whole, flows.branch, weight)
    return {
        "voltages": elements.phases.to_dict()
        | {
            "v_pu": after.flow.v_pu,
            "baseline_v_pu": before.flow.v_pu,
            "unbalance_percent": 100 * flows.unbalance[problem.network.node_bus],
        },
        "flows": {
            "branch": elements.branch.gather(flows.branch),
            "phase": pl.Series(flows.phase),
            "p_kw": flows.p_kw,
            "q_kvar": flows.q_kvar,
            "i_a": flows.i_a,
            "loss_kw": after.flow.loss_kw[flows.branch] * weight / whole[flows.branch],
        },
    }


def engine_warnings(problem: Problem, plan: Plan, after: Evaluation | None) -> list[str]:
    """The engine solves the plan's period of greatest loss, so that no misreading stays unseen."""
    if problem.circuit is None or after is None or not after.flow.solved.all():
        return []
    from feederplan.building.three_phase.controls import EngineControls

    period = np.array([after.flow.total_loss_kw.argmax()])
    one, ours = problem.take(period), after.flow.total_loss_kw[period][0]
    assert isinstance(one.controls, EngineControls)
    theirs = one.controls.loss_kw(one, plan.take(period))[0]
    if np.isclose(ours, theirs, _SAME_LOSS, 1e-3):
        return []
    found = "does not settle" if np.isnan(theirs) else f"loses {theirs:,.3f} kW"
    return [f"in period {period[0]} the plan loses {ours:,.3f} kW, but in the engine it {found}"]


def overload_warnings(horizon: Horizon, rated: Problem) -> list[str]:
    """Of the branches whose limit `rated` has raised to their current in the baseline."""
    given, raised = horizon.problem.network.branches.max_a, rated.network.branches.max_a
    rows = np.flatnonzero(raised > given)
    if not len(rows):
        return []
    loading = 100 * raised[rows] / given[rows]
    worst = np.argsort(-loading, kind="stable")[:_NAMED]
    named = ", ".join(f"{horizon.elements.branch[int(rows[k])]} ({loading[k]:.0f}%)" for k in worst)
    more = f" and {len(rows) - _NAMED:,} more" * (len(rows) > _NAMED)
    return [f"over their ratings in the baseline, and so allowed to stay that high: {named}{more}"]
