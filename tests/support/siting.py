"""Seeded siting problems that mix every feature the siting bound handles, and plans for them."""

from dataclasses import replace
from math import inf

import numpy as np

from opt_models.devices.siting import NewBank
from opt_models.evaluation import evaluate
from opt_models.problem import Operations
from opt_models.problem.plan import baseline
from tests.support.brute_force import radial_topologies
from tests.support.networks import random_problem

FEATURES = (
    "parallel",
    "zero_impedance",
    "unswitchable",
    "cables",
    "transformer",
    "reverse_flow",
)


def mixed_problem(seed, **fixed):
    rng = np.random.default_rng([seed, 1])
    features = {name: bool(rng.random() < 0.3) for name in FEATURES} | {
        "buses": 6,
        "ties": 1,
        "periods": int(rng.integers(1, 3)),
        "topology": "single" if rng.random() < 0.7 else "fixed",
        "sources": 1 + int(rng.random() < 0.3),
        "load_model": rng.choice(["power", "zip", "exponent"]),
        "bank_exponent": int(rng.choice([0, 2])),
        "banks": int(rng.random() < 0.4),
        "siting": rng.choice(["catalog", "modular"]),
        "tight": [name for name in ("vmin", "vmax", "amps", "source") if rng.random() < 0.3],
    }
    if rng.random() < 0.3:
        features["operations"] = Operations(50, 20, 0, rng.choice([0, 2, inf]), rng.choice([0, 1]))
    problem = random_problem(seed, **features | fixed)
    branches = problem.network.branches
    ratio = np.where(rng.random(len(branches)) < 0.1, 1.01, branches.ratio)  # either way round
    return replace(
        problem,
        network=replace(problem.network, branches=replace(branches, ratio=ratio)),
        siting=replace(problem.siting, max_kvar=rng.choice([500, inf, inf])),
    )


def feasible_plans(problem, seed, tries):
    """Those of some random plans that keep every limit, each with its cost."""
    rng, start = np.random.default_rng([seed, 2]), baseline(problem)
    siting, old, periods = problem.siting, problem.banks, problem.periods
    trees = list(radial_topologies(problem))

    def settings(switchable, steps, held):
        return rng.integers(steps + 1, size=periods) if switchable else np.full(periods, held)

    for _ in range(tries):
        sites = rng.choice(siting.candidates, rng.integers(siting.max_banks + 1), replace=False)
        new = tuple(NewBank(int(bus), rng.choice(siting.types)) for bus in sites)
        on = [settings(*bank) for bank in zip(old.switchable, old.steps, old.steps_on, strict=True)]
        on += [settings(bank.type.switchable, bank.type.steps, bank.type.steps) for bank in new]
        plan = replace(
            start,
            closed=np.repeat(trees[rng.integers(len(trees))][:, None], periods, axis=1),
            steps_on=np.array(on, np.int64).reshape(-1, periods),
            new_banks=new,
        )
        checked = evaluate(problem, plan)
        if checked.feasible:
            yield plan, checked.cost.total
