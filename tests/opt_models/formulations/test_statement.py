"""The complete model, on SCIP, against brute force and against the bound's form of the network."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from opt_models.bounds.milp.relaxation import Relaxation
from opt_models.evaluation import evaluate
from opt_models.evaluation.incumbent import Incumbent
from opt_models.formulations.complete import complete_model
from opt_models.formulations.domain import whole_domain
from opt_models.formulations.named import NAMED, StudyIds
from opt_models.formulations.statement import read_plan
from opt_models.problem.plan import baseline
from opt_models.runtime.clock import Clock
from tests.support.brute_force import radial_topologies
from tests.support.kinds import BILL, CONTINUOUS_BILL, DISPATCH, EDGES, OPERATING, RULED, SITING
from tests.support.networks import random_problem
from tests.support.scip import read_in_scip
from tests.support.solvable import solvable

pyscipopt = pytest.importorskip("pyscipopt")

KINDS = OPERATING | SITING | EDGES | BILL | RULED | DISPATCH | CONTINUOUS_BILL
QUICK = [  # between them they use every constraint
    *("unloaded ring", "sources", "reverse flow", "limits", "meshed start", "transformers", "taps"),
    *("modular", "no switching", "both penalties", "voltage penalty", "outage", "leading limit"),
    *("negative prices", "peak shaving"),
]
CLOSE = 5e-4


def names_of(problem):
    counts = {
        "bus": problem.network.buses,
        "branch": problem.network.branches,
        "bank": problem.banks,
        "tap": problem.taps,
        "generator": problem.generators,
        "storage": problem.storage,
    }
    ids = {kind: [f"{kind} {k}" for k in range(len(rows))] for kind, rows in counts.items()}
    return StudyIds(ids, [3] * len(problem.taps))


def optimum_of(model):
    solver = pyo.SolverFactory("scip_direct")
    solver.solve(model.pyomo, options={"limits/gap": 1e-4, "display/verblevel": 0})
    return pyo.value(model.pyomo.total_cost)


@pytest.mark.parametrize("name", QUICK)
def test_its_optimum_is_a_plan_that_costs_as_much_in_ac_and_that_no_other_beats(name):
    problem, best = solvable(KINDS[name], 30, grid=5)
    model = complete_model(problem, names_of(problem))
    cost, checked = optimum_of(model), evaluate(problem, read_plan(model))
    assert cost <= best + CLOSE * abs(best)
    assert cost == pytest.approx(checked.cost.total, rel=CLOSE)
    assert checked.violations.total_excess < 1e-4


@pytest.mark.parametrize("features", [{"cables": True}, {"sources": 2, "unswitchable": True}])
def test_the_paths_to_generators_cut_off_no_tree(features):
    problem = random_problem(0, buses=5, dispatch=2, **features)
    large = {"bus": np.array([3, 4]), "p_kw": np.array([[2500.0], [1800.0]])}
    fixed = replace(problem.generators, dispatchable=np.zeros(2, bool), **large)
    problem = replace(problem, generators=fixed)
    model = complete_model(problem, names_of(problem), tight=True)
    assert len({bus for bus, *_ in model.pyomo.blocks["network"].path_to_bus}) == 2
    for tree in radial_topologies(problem):
        checked = evaluate(problem, replace(baseline(problem), closed=tree[:, None]))
        assert checked.feasible
        for variable, closed in zip(model.pyomo.closed.values(), tree, strict=True):
            variable.fix(int(closed))
        assert optimum_of(model) == pytest.approx(checked.cost.total, rel=CLOSE)


def test_the_named_variables_hold_the_ac_values():
    devices = {"tap": True, "banks": 1, "batteries": 1, "dispatch": 1}
    problem = random_problem(1, buses=4, ties=1, periods=2, cables=True, **devices)
    names = names_of(problem)
    model = complete_model(problem, names)
    optimum_of(model)
    plan = read_plan(model)
    flow = evaluate(problem, plan).flow
    expected = [plan.closed, plan.steps_on, plan.tap + 3, plan.p_kw, plan.q_kvar]
    expected += [plan.storage_p_kw, plan.storage_q_kvar, flow.p_kw, flow.q_kvar, flow.v_pu**2]
    timed = [named for named in NAMED.values() if named.by_period]
    for (name, kind, *_), values in zip(timed, expected, strict=True):
        held = [[model.pyomo.component(name)[k, t].value for t in (0, 1)] for k in names.ids[kind]]
        tolerance = 0.1 if "_k" in name else 1e-5
        assert np.array(held) == pytest.approx(1.0 * values, abs=tolerance), name


@pytest.mark.parametrize("name", ["plain", "transformers", "arbitrage"])
def test_the_bounds_chains_agree_with_the_plain_network(name, tmp_path):
    problem, _ = solvable(KINDS[name], 30, grid=3)
    plain = complete_model(problem, names_of(problem))
    cost, incumbent = optimum_of(plain), Incumbent(problem, 0.5, Clock(np.inf))
    incumbent.enter(read_plan(plain))
    incumbent.gap = -0.5  # so that no range is narrowed by the plan's cost
    chains = Relaxation(incumbent, whole_domain(problem)).model
    chains.pyomo.write(str(file := tmp_path / "chains.lp"))
    file.write_text(file.read_text().replace("^ 2", "^2"))
    scip = read_in_scip(file)
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(cost, rel=CLOSE)


def test_a_battery_is_not_paid_for_charging_and_discharging_at_once():
    problem = random_problem(0, topology="fixed", batteries=1, objective="energy", prices=-1)
    full = replace(problem.storage, start_kwh=problem.storage.capacity_kwh)
    problem = replace(problem, storage=replace(full, end_kwh=full.capacity_kwh))
    model = complete_model(problem, names_of(problem))
    cost = optimum_of(model)
    assert model.values("storage_p_kw", 1) == pytest.approx(0, abs=0.1)
    assert cost == pytest.approx(evaluate(problem, read_plan(model)).cost.total, rel=CLOSE)
    assert cost <= evaluate(problem, baseline(problem)).cost.total * (1 - CLOSE)


def test_the_blocks_have_the_names_in_the_manual():
    """A device's block is named after its class, so renaming that would break users' programs."""
    problem = random_problem(0, siting="catalog")
    blocks = complete_model(problem, names_of(problem), to_solve=False).pyomo.blocks
    devices = {"switches", "banks", "taps", "siting", "generators", "storage"}
    assert set(blocks) == {"network", *devices, "system", "named"}
