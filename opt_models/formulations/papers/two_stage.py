"""Montoya, Moya and Rajagopalan's method: site fixed banks roughly, then try every sizing in AC."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.devices.siting import NewBank
from opt_models.evaluation import evaluate
from opt_models.evaluation.incumbent import Incumbent
from opt_models.formulations.papers.request import Request, ask, deadline
from opt_models.problem import Operations, Problem
from opt_models.problem.plan import Plan, baseline

_SITING_GAP = 1e-4  # the study's gap is a promise about the AC cost, which this method cannot make
_SITING_SHARE = 0.8  # of the time
_BATCH = 2e5  # bus-periods between two looks at the clock


def with_fixed_banks(problem: Problem) -> Problem:
    """With no bank on sale that has switchgear."""
    if not problem.siting:
        return problem
    types = tuple(kind for kind in problem.siting.types if not kind.switchable)
    return replace(problem, siting=replace(problem.siting, types=types))


def site_then_size(incumbent: Incumbent, solver: str) -> None:
    """The paper's model allows up to N banks, but it counts and reports only plans with N.

    So when the first stage leaves a bank out, the method runs again with all of them.
    """
    siting = with_fixed_banks(incumbent.problem).siting
    assert siting
    if not (len(siting.candidates) and siting.types and siting.max_banks):
        return
    buses = _site(incumbent, solver, least_banks=0)
    _size(incumbent, buses)
    if len(buses) < siting.max_banks <= len(siting.candidates) and not incumbent.clock.expired:
        _size(incumbent, _site(incumbent, solver, int(siting.max_banks)))


def _site(incumbent: Incumbent, solver: str, least_banks: int) -> list[int]:
    """Each solution is offered with the model's own sizes, in case there is no time for more."""
    request = Request("two_stage", solver, _SITING_GAP, deadline(incumbent.clock, _SITING_SHARE))
    banks: Sequence[NewBank] = ()
    for banks in ask(request, (with_fixed_banks(incumbent.problem), least_banks), incumbent.clock):
        incumbent.offer(_with_banks(incumbent.problem, banks))
    return [bank.bus for bank in banks]


def _with_banks(problem: Problem, banks: Sequence[NewBank]) -> Plan:
    plan = baseline(problem)
    steps = np.array([bank.type.steps for bank in banks], np.int64)
    steps_on = np.vstack([plan.steps_on, np.repeat(steps[:, None], problem.periods, axis=1)])
    return replace(plan, steps_on=steps_on, new_banks=tuple(banks))


def _size(incumbent: Incumbent, buses: list[int]) -> None:
    """Every size at every site. Those that could rank are offered to the incumbent."""
    problem = with_fixed_banks(incumbent.problem)
    assert problem.siting
    types = problem.siting.types
    offers = [NewBank(bus, kind) for bus in buses for kind in types]
    sizings, site = len(types) ** len(buses) if buses else 0, np.arange(len(buses))
    stride = max(int(_BATCH / problem.periods / len(problem.network.buses)), 1)
    for start in range(0, sizings, stride):
        if incumbent.clock.expired:
            return
        number = np.arange(start, min(start + stride, sizings))[:, None]
        picks = site * len(types) + number // len(types) ** site % len(types)
        excess, cost = _score(problem, offers, picks)
        for row in np.lexsort((cost, excess))[: incumbent.keep]:
            last = incumbent.entries[-1]
            full = len(incumbent.entries) == incumbent.keep
            if incumbent.clock.expired or (
                full and (excess[row], cost[row]) > (last.excess, last.cost)
            ):
                break
            incumbent.offer(_with_banks(problem, [offers[pick] for pick in picks[row]]))


def _score(problem: Problem, offers: list[NewBank], picks: Ints) -> tuple[Floats, Floats]:
    """How far each row of picks is outside the limits, and its cost, from one batch of power flows.

    The batch is a plan that owns every offer and repeats the horizon with each row switched on.
    """
    assert problem.siting
    rows, periods = len(picks), problem.periods
    switched = [replace(bank, type=replace(bank.type, switchable=True)) for bank in offers]
    columns = np.tile(np.arange(periods), rows)
    batch = _with_banks(problem, switched).take(columns)
    picked = np.zeros((len(offers), rows), bool)
    picked[picks.T, np.arange(rows)] = True
    batch.steps_on[len(problem.banks) :] *= np.repeat(picked, periods, axis=1)
    checked = evaluate(replace(problem.take(columns), siting=None, operations=Operations()), batch)

    broken = checked.violations
    excess = np.bincount(broken.period // periods, broken.excess, rows).astype(float)
    excess[np.array([bank.type.kvar for bank in offers]) @ picked > problem.siting.max_kvar] = (
        np.inf
    )
    cost = checked.flow.total_loss_kw.reshape(rows, periods) @ problem.loss_weight
    cost += np.array([bank.type.annual_cost for bank in offers]) @ picked * problem.years
    return excess, cost + checked.cost.generation / rows
