"""A state for each switch, and the ways of keeping the closed ones a tree."""

from collections import defaultdict

import numpy as np

from opt_models.devices.base import Linear
from opt_models.formulations.model import ModelBuilder, is_number
from opt_models.intervals import Span

Feeds = dict[tuple[int, int], tuple[Linear, Linear]]  # by branch and stage: forwards, backwards


def add_switches(model: ModelBuilder) -> None:
    """`closed` is the papers' y. A switch that could only close a loop stays open."""
    problem, stages = model.problem, model.domain.stages
    branches, part = problem.network.branches, problem.network.rigid_part
    for branch in range(len(branches)):
        states = [int(branches.closed[branch] and not problem.free[branch])] * stages
        if (
            problem.free[branch]
            and part[branches.from_bus[branch]] != part[branches.to_bus[branch]]
        ):
            name = model.id("branch", branch)
            states = [model.variable("closed", (name, s), 0, 1, whole=True) for s in range(stages)]
        for t in model.periods:
            model.record("closed", branch, t, states[t % stages])


def choose_parents(model: ModelBuilder) -> Feeds:
    """One closed switch feeds each rigid part but the sources': Home-Ortiz's (18)-(21)."""
    feeds: Feeds = {}
    for stage in range(model.domain.stages):
        feeding = defaultdict(list)
        for branch, closed, (start, end) in _switches(model, stage):
            at = model.id("branch", branch), stage
            forwards = model.variable("feeds_to_bus", at, 0, int(end != 0), whole=True)
            backwards = model.variable("feeds_from_bus", at, 0, int(start != 0), whole=True)
            model.require("one_direction", at, 0, forwards + backwards - closed, 0)
            feeding[end].append(forwards)
            feeding[start].append(backwards)
            feeds[branch, stage] = forwards, backwards
        for part, weights in feeding.items():
            if part != 0:
                model.require("fed_once", (_name(model, part), stage), 1, sum(weights), 1)
    return feeds


def trace_path(model: ModelBuilder, feeds: Feeds, bus: int) -> Feeds:
    """Those of the `feeds` that lead to a bus: a flow of 1 from the sources to its rigid part."""
    path: Feeds = {}
    name, goal = model.id("bus", bus), model.problem.network.rigid_part[bus]
    for stage in range(model.domain.stages):
        arriving = defaultdict(list)
        for branch, _, (start, end) in _switches(model, stage):
            at = name, model.id("branch", branch), stage
            forwards = model.variable("path_to_bus", at, 0, int(start != goal), whole=True)
            backwards = model.variable("path_from_bus", at, 0, int(end != goal), whole=True)
            model.require("path_forwards", at, None, forwards - feeds[branch, stage][0], 0)
            model.require("path_backwards", at, None, backwards - feeds[branch, stage][1], 0)
            arriving[end].append(forwards - backwards)
            arriving[start].append(backwards - forwards)
            path[branch, stage] = forwards, backwards
        for part, terms in arriving.items():
            if part != 0:
                ends = int(part == goal)
                model.require("path", (name, _name(model, part), stage), ends, sum(terms), ends)
    return path


def forbid_islands(model: ModelBuilder, feeds: Feeds, unloaded: np.ndarray) -> None:
    """Send a token from the sources to each part that may be `unloaded`, by bus, and so need none.

    Otherwise a ring of such parts, or one with a generator, could feed itself.
    """
    parts = set(model.problem.network.rigid_part[unloaded].tolist()) - {0}
    for stage in range(model.domain.stages if parts else 0):
        arriving = defaultdict(list)
        for branch, _, (start, end) in _switches(model, stage):
            at, (forwards, backwards) = (model.id("branch", branch), stage), feeds[branch, stage]
            tokens = model.variable("tokens", at, -len(parts), len(parts))
            model.require("most_tokens", at, None, tokens - len(parts) * forwards, 0)
            model.require("least_tokens", at, 0, tokens + len(parts) * backwards, None)
            arriving[end].append(tokens)
            arriving[start].append(-tokens)
        for part, terms in arriving.items():
            if part != 0:
                kept = int(part in parts)
                model.require("connected", (_name(model, part), stage), kept, sum(terms), kept)


def count_switches(model: ModelBuilder) -> None:
    """Σ y = buses − sources: Montoya's (10). It makes a tree only if every bus needs supply."""
    if closed := [state for _, state, _ in _switches(model, 0)]:
        fed = int(model.problem.network.rigid_part.max())
        model.require("closed_count", None, fed, sum(closed), fed)


def hold_if_closed(
    model: ModelBuilder,
    family: str,
    branch: int,
    t: int,
    v: dict[tuple[int, int], Linear],
    drop: Linear,
) -> None:
    """v(from) − v(to) = drop on a closed branch, with the least big-M that their bounds allow."""
    tail, head = (v[bus, t] for bus in model.network.tail[2 * branch :][:2].tolist())
    apart = Span.between(tail.lb - head.ub, tail.ub - head.lb)
    opened = 1 - model.quantity("closed", branch, t)
    model.confine(family, (branch, t), tail - head - drop, apart, opened)


def _switches(model: ModelBuilder, stage: int) -> list[tuple[int, Linear, tuple[int, int]]]:
    """Each branch whose state is a variable, with that and the rigid parts at its ends."""
    network = model.problem.network
    ends = network.rigid_part[[network.branches.from_bus, network.branches.to_bus]].T.tolist()
    states = (model.quantity("closed", branch, stage) for branch in range(len(ends)))
    return [(b, y, (ends[b][0], ends[b][1])) for b, y in enumerate(states) if not is_number(y)]


def _name(model: ModelBuilder, part: int) -> str | int:
    return model.id("bus", int((model.problem.network.rigid_part == part).argmax()))
