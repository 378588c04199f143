"""The search on a three-phase feeder, where the compiled annealer does not apply.

It starts from what the feeder's own controls do. In turn it exchanges trees, reschedules taps and
banks, dispatches and buys banks, each by the schedule's dynamic programme on the exact power flow.
While work is left it then moves ever more devices at once, and tries changes that pay only after
the taps have followed.
"""

from dataclasses import replace

from opt_models.devices.base import held
from opt_models.evaluation.incumbent import Incumbent
from opt_models.heuristics import tuning
from opt_models.heuristics.descent.purchases import other_purchases
from opt_models.heuristics.descent.settings import (
    bank_turned,
    crossed,
    reschedule_each,
    reschedule_groups,
)
from opt_models.heuristics.descent.trees import exchange, promising_trees
from opt_models.heuristics.descent.walk import Walk, silent
from opt_models.heuristics.dispatch import optimise_dispatch
from opt_models.heuristics.schedule.block import movable_devices
from opt_models.heuristics.search.strategy import starting_plan
from opt_models.problem.plan import Plan, followed


def descend(incumbent: Incumbent, start: Plan | None = None) -> None:
    """Offer the incumbent ever better plans. Given a `start`, a single tree stays as it is."""
    problem = incumbent.problem
    plan = start or starting_plan(problem)
    exchanging = problem.switches_tree or (start is None and bool(problem.free.any()))
    if not problem.has_followers:
        _improve(Walk(incumbent, plan, incumbent.clock.limit_s), exchanging)
        return
    plan = incumbent.enter(followed(problem, plan)).plan
    for _ in range(tuning.SETTLINGS):  # plans with the followers held still are not offered
        own = Incumbent(problem, 0.0, silent(incumbent.clock), keep=1)
        walk = Walk(own, plan, incumbent.clock.limit_s / tuning.SETTLINGS)
        _improve(walk, exchanging)
        found = walk.best.plan
        if found.same_as(plan):
            return
        plan = incumbent.enter(followed(problem, found)).plan
        if plan.same_as(found) or incumbent.clock.expired:
            return


def _improve(walk: Walk, exchanging: bool) -> None:
    _dispatch(walk, tuning.FIRST)
    reschedule_each(walk, widely=True)
    _settle(walk, exchanging)
    while _buy(walk, 0):
        _settle(walk, exchanging)
    leapt = None  # from which plan, and with what groups following
    for size in tuning.GROUP_SIZES:
        while not walk.spent:
            before = walk.best
            reschedule_groups(walk, size)
            if not walk.gained_on(before) and leapt != (before, min(size, tuning.FOLLOWING)):
                leapt = before, min(size, tuning.FOLLOWING)
                reschedule_each(walk, widely=True)
                _leap(walk, exchanging, leapt[1])
            if not walk.gained_on(before):
                break
            _settle(walk, exchanging)
    _dispatch(walk, tuning.THOROUGH)


def _settle(walk: Walk, exchanging: bool) -> None:
    """The cheap moves, until they gain little."""
    while not walk.spent:
        before = walk.best
        reschedule_each(walk, widely=not before.feasible)
        while exchanging and exchange(walk):
            pass
        if not walk.gained_on(before):
            return
        _dispatch(walk, tuning.NEARBY)


def _dispatch(walk: Walk, effort: tuning.Effort) -> None:
    walk.offer(optimise_dispatch(walk.problem, walk.best.plan, walk.clock, effort))


def _buy(walk: Walk, size: int) -> bool:
    """Whether a bank more, less or elsewhere has gained."""
    before = walk.best
    for plan in other_purchases(walk, tuning.LEAPS):
        walk.offer(_with_others_following(walk, plan, size))
        if walk.gained_on(before):
            return True
    return False


def _leap(walk: Walk, exchanging: bool, size: int) -> None:
    """Changes that break a limit, or cost more, until the other devices have followed."""
    devices = movable_devices(walk.problem, walk.best.plan)
    exchanging = exchanging and bool(devices)
    for tree in promising_trees(walk, tuning.LEAPS, within_limits=False) if exchanging else ():
        plan = replace(walk.best.plan, closed=held(tree, walk.problem.periods))
        if not walk.spent:
            walk.offer(crossed(walk, _with_others_following(walk, plan, size)))
    for device in devices:
        if device.field == "steps_on" and len(walk.problem.taps) and not walk.spent:
            turned = bank_turned(walk.best.plan, device)
            walk.offer(crossed(walk, _with_others_following(walk, turned, size, taps_only=True)))
    while _buy(walk, size):
        pass


def _with_others_following(walk: Walk, plan: Plan, size: int, taps_only: bool = False) -> Plan:
    """One at a time, and then in groups unless their `size` is 0."""
    side = walk.aside(plan)
    for grouped in (False, True) if size else (False,):
        for _ in range(tuning.FOLLOWING_SWEEPS):
            before = side.best
            if grouped:
                reschedule_groups(side, size, taps_only)
            else:
                reschedule_each(side, False, taps_only)
            if not side.gained_on(before):
                break
    return side.best.plan
