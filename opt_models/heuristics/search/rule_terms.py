"""How far the annealer's state is from keeping the user's rules."""

from opt_models.arrays import Floats
from opt_models.heuristics.search.state import (
    BOUGHT_KVAR,
    FLOW_P,
    IS_CLOSED,
    LEVEL,
    OUTPUT_P,
    OUTPUT_Q,
    V_SQUARED,
    RuleRows,
    SearchState,
    Stepped,
)
from opt_models.powerflow.grid import MARK, Grid, Lanes, Layout
from opt_models.powerflow.measure import P_FROM, Q_FROM, measure_branch
from opt_models.runtime.jit import step


@step
def read_flow_terms(grid: Grid, layout: Layout, lanes: Lanes, rules: RuleRows, out: Floats) -> None:
    """By rule, the sum of its voltages and flows that lie in the feeder just solved."""
    for row in range(len(out)):
        out[row] = 0.0
    for k, reads in enumerate(rules.reads):
        element, t, value = rules.element[k], rules.period[k], 0.0
        if reads == V_SQUARED:
            if layout.bus_mark[element] == layout.counts[MARK]:
                value = lanes.e[element, t] ** 2 + lanes.f[element, t] ** 2
        elif reads >= FLOW_P and layout.branch_mark[element] == layout.counts[MARK]:
            measure_branch(grid, layout, lanes, t + 1, element)
            value = lanes.spare[P_FROM if reads == FLOW_P else Q_FROM, t]
        out[rules.row[k]] += rules.coefficient[k] * value


@step
def rule_excess(rules: RuleRows, devices: Stepped, state: SearchState) -> float:
    """Add the state's decisions to `rules.total`, which holds the rest, and weigh the misses."""
    for k, reads in enumerate(rules.reads):
        element, t, value = rules.element[k], rules.period[k], 0.0
        if reads == IS_CLOSED:
            value = 1.0 if state.closed[element] else 0.0
        elif reads == LEVEL:
            value = float(state.level[element, t])
        elif reads == OUTPUT_P:
            value = state.unit_p[element, t]
        elif reads == OUTPUT_Q:
            value = state.unit_q[element, t]
        elif reads == BOUGHT_KVAR:
            for level in state.level[element]:
                value = max(value, devices.value[devices.table[element], level])
        rules.total[rules.row[k]] += rules.coefficient[k] * value
    excess = 0.0
    for row, total in enumerate(rules.total):
        miss = max(rules.lower[row] - total, total - rules.upper[row], 0.0)
        excess += rules.weight[row] * miss
    return excess
