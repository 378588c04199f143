"""Linear rows that every plan keeps, and that spare a general solver most of its branching.

A switch carries what is drawn beyond it. That lies in a far narrower range once it is known
whether a large generator is beyond it, so binaries trace the path to each of those.
"""

import numpy as np

from opt_models.devices.base import Linear, weighted
from opt_models.formulations.branches import Flows
from opt_models.formulations.ceilings import Ceilings
from opt_models.formulations.model import ModelBuilder
from opt_models.formulations.per_unit import P
from opt_models.formulations.radiality import Feeds

_LARGE = 0.25  # of all the power that can flow back, so that at most three paths are traced


def large_exporters(model: ModelBuilder, ceilings: Ceilings) -> list[int]:
    """The buses beyond some switch that can give a large share of all that flows back."""
    part = model.problem.network.rigid_part
    given = np.maximum(-ceilings.draw.low[P, : len(part)], 0).max(1) * (part != 0)
    return np.flatnonzero(given > _LARGE * given.sum()).tolist()


def limit_flows(
    model: ModelBuilder, ceilings: Ceilings, flows: Flows, feeds: Feeds, paths: dict[int, Feeds]
) -> None:
    """Σ least draw ≤ the flow away from the source ≤ Σ most draw + losses, over the buses beyond.

    A bus with a path counts if the switch is on it, and any other if that widens the range.
    """
    traced, losses = list(paths), _add_losses(model, flows) if paths else {}
    own = ceilings.draw[:, traced]
    least_of_rest = -own.or_zero().low.sum(1) - ceilings.backflow
    most_of_rest = np.delete(ceilings.draw.or_zero().high, traced, axis=1).sum(1)
    for (branch, t), flow in flows.items():
        if (key := (branch, t % model.domain.stages)) not in feeds:
            continue
        at, (forwards, backwards) = (model.id("branch", branch), t), feeds[key]
        binaries = [feeds[key], *(path[key] for path in paths.values())]
        ways = [dict(enumerate(way)) for way in zip(*binaries, strict=True)]
        for side, (name, power) in enumerate(zip("pq", flow.series, strict=True)):
            least = [least_of_rest[side, t], *own.low[side, :, t]]
            low, high = weighted(ways[0], least), -weighted(ways[1], least)
            model.require(f"{name}_backflow_to", at, 0, power - low - power.lb * backwards, None)
            model.require(f"{name}_backflow_from", at, None, power - high - power.ub * forwards, 0)
            if paths and side == P:
                most = [most_of_rest[P, t], *own.high[P, :, t]]
                ahead, back = (weighted(way, most) + losses[t] for way in ways)
                model.require("p_drawn_to", at, None, power - high - ahead, 0)
                model.require("p_drawn_from", at, 0, power - low + back, None)


def _add_losses(model: ModelBuilder, flows: Flows) -> dict[int, Linear]:
    """By period, Σ rℓ over the branches with a positive resistance."""
    resistance, losses = model.network.z.real.clip(0), {}
    for t in model.periods:
        currents = {b: flows[b, t].current for b in range(len(resistance)) if (b, t) in flows}
        most = weighted({b: current.ub for b, current in currents.items()}, resistance)
        losses[t] = model.variable("series_loss", t, 0, most)
        model.require("series_loss_is", t, 0, losses[t] - weighted(currents, resistance), 0)
    return losses
