"""Plans with a new bank more or less, or with one moved or resized, the most promising first."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.devices.siting import BankType, NewBank
from opt_models.evaluation.cost import priced_kw
from opt_models.heuristics import tuning
from opt_models.heuristics.descent.walk import Walk
from opt_models.powerflow.solver import solver_for
from opt_models.problem.plan import Plan


def other_purchases(walk: Walk, count: int) -> Iterator[Plan]:
    siting, plan = walk.problem.siting, walk.best.plan
    if siting is None:
        return
    if len(plan.new_banks) < siting.max_banks:
        yield from _with_another(walk, plan, count, 0.0)
    for k, bank in enumerate(plan.new_banks):
        bought = plan.new_banks[:k] + plan.new_banks[k + 1 :]
        steps_on = np.delete(plan.steps_on, len(walk.problem.banks) + k, axis=0)
        without = replace(plan, new_banks=bought, steps_on=steps_on)
        others = list(_with_another(walk, without, 2, bank.type.annual_cost / 2))
        yield from (other for other in others[:1] if other.new_banks[-1] != bank)
        if not walk.spent:
            yield without


def _with_another(walk: Walk, plan: Plan, count: int, doubt: float) -> Iterator[Plan]:
    """Those that promise to pay within `doubt` a year, whatever limits the taps must then mend."""
    problem, siting = walk.problem, walk.problem.siting
    assert siting is not None
    room_kvar = siting.max_kvar - sum(bank.type.kvar for bank in plan.new_banks)
    types = [kind for kind in siting.types if kind.kvar <= room_kvar + 1e-9]
    sites = np.setdiff1d(siting.candidates, [bank.bus for bank in plan.new_banks])
    if walk.spent or not types or not len(sites):
        return
    sizes = np.unique([0.0, *(kind.kvar for kind in types)])
    sizes = sizes[np.unique(np.linspace(0, len(sizes) - 1, tuning.SIZES).round().astype(int))]
    affordable = max(
        tuning.SHARE_FOR_SITES * walk.points_left / len(walk.sampled) / 3, tuning.SITES
    )
    stride = int(np.ceil(len(sites) / affordable))
    few = sizes[np.unique([0, 1, len(sizes) // 2])]
    worth = _worth(walk, plan, sites[::stride], few, types, reach=few[-1])[0].min(1)
    best = np.argsort(worth, kind="stable")[: tuning.SITES] * stride
    if stride > 1:  # sites that follow one another in a model are mostly neighbours
        best = np.r_[best, best[0] + np.linspace(-stride, stride, tuning.SITES).astype(int)]
    sites = sites[np.unique(best.clip(0, len(sites) - 1))]
    worth, steps = _worth(walk, plan, sites, sizes, types, reach=sizes[-1])
    kind = worth.argmin(1)
    for site in np.argsort(worth.min(1), kind="stable")[:count]:
        chosen = types[kind[site]]
        if (
            worth[site, kind[site]] < (doubt + chosen.annual_cost / 4) * problem.years
            and not walk.spent
        ):
            yield replace(
                plan,
                new_banks=(*plan.new_banks, NewBank(int(sites[site]), chosen)),
                steps_on=np.vstack([plan.steps_on, steps[site, kind[site], walk.stand_in]]),
            )


def _worth(
    walk: Walk, plan: Plan, sites: Ints, sizes: Floats, types: list[BankType], reach: float
) -> tuple[Floats, Ints]:
    """What each type at each site adds to the cost, and its best steps in each sampled period."""
    added = np.concatenate(
        [
            _added_cost(walk, plan, sites[at : at + tuning.SITES_A_CALL], sizes)
            for at in range(0, len(sites), tuning.SITES_A_CALL)
        ]
    )
    worth = np.full((len(sites), len(types)), np.inf)
    steps = np.zeros((*worth.shape, len(walk.sampled)), np.int64)
    for k, kind in enumerate(types):
        if kind.kvar <= reach:
            levels = np.arange(kind.steps + 1) if kind.switchable else np.array([kind.steps])
            shares = np.array(
                [np.interp(levels * kind.step_kvar, sizes, row) for row in np.eye(len(sizes))]
            )
            by_level = added @ shares
            worth[:, k] = by_level.min(2).sum(1) + kind.annual_cost * walk.problem.years
            steps[:, k] = levels[by_level.argmin(2)]
    return worth, steps


def _added_cost(walk: Walk, plan: Plan, sites: Ints, sizes: Floats) -> Floats:
    """By site, sampled period and size. While a limit is broken, mending it comes first."""
    sample, shape = walk.sample.problem, (len(sites), len(walk.sampled), len(sizes))
    site, period, size = np.indices(shape).reshape(3, -1)
    probes = tuple(NewBank(int(bus), BankType(sizes[-1] / 1e6, 10**6, True, 0.0)) for bus in sites)
    on = np.rint(1e6 * sizes[size] / sizes[-1]).astype(np.int64) * (
        site == np.arange(len(sites))[:, None]
    )
    columns = replace(plan, closed=plan.closed[:0]).take(walk.sampled[period])
    columns = replace(
        columns, steps_on=np.vstack([columns.steps_on, on]), new_banks=plan.new_banks + probes
    )
    closed = plan.closed[:, walk.sampled[sample.hours.argmax()]][None]
    got = solver_for(sample, len(period), closed).totals(columns, period, closed)
    walk.spend(len(period))
    cost = priced_kw(sample, got.loss_kw, got.supply_kw)[0] * sample.loss_weight[period]
    cost += got.penalty[0] * sample.hours[period]
    cost += sample.peak_per_kw * got.supply_kw[0] * (period == sample.net_load_kw().argmax())
    # Without taps nothing would mend a limit that the bank breaks.
    binding = not walk.best.feasible or np.all(sample.taps.follows) or not len(sample.taps)
    excess = got.excess[0] * (binding | (got.excess[0] >= len(sample.network.node_bus)))
    cost = (
        cost + 1e3 * (abs(walk.best.cost) if np.isfinite(walk.best.cost) else 1) * excess
    ).reshape(shape)
    return np.asarray(cost - cost[:, :, :1])
