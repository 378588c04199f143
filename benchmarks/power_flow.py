"""A year of hourly power flows, beside power-grid-model. Both use one thread and one tolerance."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import power_grid_model as pgm

from benchmarks.measuring import best_of
from benchmarks.setting import Row, Setting
from benchmarks.synthetic import hourly_load, write_study
from feederplan import load_study
from feederplan.building.horizon import build_horizon
from opt_models.powerflow.solver import read_plan
from opt_models.problem import Problem
from opt_models.problem.plan import baseline

_HOURS = 8760
_TURNS = 4
_TOLERANCE_PU = 1e-8
_EXACT_METHODS = "iterative_current", "newton_raphson"  # its linear ones are approximations
_VOLTAGES = {"node": ["u_pu"]}
_FLOWS = {**_VOLTAGES, "line": ["p_from", "q_from", "i_from", "p_to"]}  # as much as ours


def rows(setting: Setting) -> Iterator[Row]:
    for name, study in setting.studies("radial-33", "radial-136", "radial-880"):
        year = write_study(setting.scratch / name, setting.feeder(study), hourly_load(_HOURS), "")
        problem = build_horizon(load_study(year)).problem
        yield from (_compare(problem, flows) for flows in (False, True))


def _compare(problem: Problem, flows: bool) -> Row:
    plan = baseline(problem)
    model, loads = _peer_model(problem), _peer_loads(problem)
    wanted = _FLOWS if flows else _VOLTAGES
    options = {"error_tolerance": _TOLERANCE_PU, "output_component_types": wanted, "threading": -1}
    peer = partial(model.calculate_power_flow, update_data=loads, **options)
    ours = partial(read_plan, problem, plan, _TOLERANCE_PU, flows)
    by_method = {
        name: best_of(1, partial(peer, calculation_method=name)) for name in _EXACT_METHODS
    }
    method = min(by_method, key=lambda name: by_method[name][0])
    turns = [  # in turn, so that a slow spell of the machine falls on both
        (best_of(5, ours)[0], best_of(1, partial(peer, calculation_method=method))[0])
        for _ in range(_TURNS)
    ]
    ours_s, peer_s = np.min(turns, axis=0)
    output, flow = by_method[method][1], ours()
    return {
        "buses": len(problem.network.buses),
        "output": "voltages and branch flows" if flows else "voltages",
        "feederplan ms": f"{1e3 * ours_s:,.1f}",
        "power-grid-model ms": f"{1e3 * peer_s:,.0f}",
        "its fastest method": method,
        "ratio": f"{peer_s / ours_s:.0f}",
        "largest difference, pu": f"{abs(output['node']['u_pu'].T - flow.v_pu).max():.0e}",
    }


def _peer_model(problem: Problem) -> pgm.PowerGridModel:
    network, tables = problem.network, {}
    branches, sources = network.branches, network.sources

    def add(kind: str, count: int, **columns: Any) -> None:
        table = pgm.initialize_array("input", kind, count)
        table["id"] = sum(map(len, tables.values())) + np.arange(count)
        for column, values in columns.items():
            table[column] = values
        tables[kind] = table

    add("node", len(network.buses), u_rated=1e3 * network.buses.kv)
    add("sym_load", len(problem.loads.bus), node=problem.loads.bus, status=1, type=0)
    ends = {"from_node": branches.from_bus, "to_node": branches.to_bus}
    states = {"from_status": branches.closed, "to_status": branches.closed}
    series = {"r1": branches.z_ohm.real, "x1": branches.z_ohm.imag, "c1": 0, "tan1": 0}
    add("line", len(branches), **ends, **states, **series)
    add("source", len(sources), node=sources.bus, status=1, u_ref=sources.v_pu[:, 0], sk=1e30)
    return pgm.PowerGridModel(tables)


def _peer_loads(problem: Problem) -> dict[str, Any]:
    """As columns without ids, which is the form that it takes fastest."""
    loads = problem.loads
    p_w = 1e3 * loads.p_kw * loads.p_factor.sum(1)[loads.shape].T
    q_var = 1e3 * loads.q_kvar * loads.q_factor.sum(1)[loads.shape].T
    columns = {"p_specified": np.ascontiguousarray(p_w), "q_specified": np.ascontiguousarray(q_var)}
    return {"sym_load": columns}
