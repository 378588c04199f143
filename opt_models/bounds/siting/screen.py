"""A first bound for every tree, whose work does not grow with periods or banks.

It lets reactive power be had for nothing, and merges the periods into one. Let W be their weights,
s the shape of the total load, scaled so that ΣWs² = 1, and a bar the mean with weights Ws². By the
Cauchy–Schwarz inequality, a branch's losses cost at least

    r (ΣWsP)² / w̄  +  r Q̄² / (w_max ΣWs⁴),

and P is at least the least demand beyond the branch. The first term is convex in w̄, so it is
above its tangent at the voltage that the active power alone would leave. Each Q̄ then appears only
in a quadratic, which sets the voltage it can add against the losses it causes.
"""

from typing import NamedTuple

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds.siting.loading import Loading
from opt_models.bounds.siting.tree import Graph, Records, Tree, build_tree
from opt_models.runtime.jit import lean_kernel, step
from opt_models.runtime.structs import struct

LOWEST_TANGENT_W = 0.25

# A node's sums over itself and all beyond it, its w̄ with no reactive flow, and what a rise in w̄ at
# it and beyond it would save.
SCREENED = np.dtype([(name, float) for name in ("projected_kw", "mean_kw", "w", "w_value")])


@struct
class MergedPeriods(NamedTuple):
    """By node, but for the last two."""

    projected_kw: Floats  # ΣWs × the least demand
    mean_kw: Floats
    mean_w_max: Floats
    q_weight: float  # 1 / (w_max ΣWs⁴)
    generation_cost: float


def merge_periods(loading: Loading) -> MergedPeriods:
    limits = np.stack([loading.sites["w_min"], loading.sites["w_max"]])
    at_limits = (loading.p * limits[..., None] ** loading.power).sum(-1)
    least_kw = at_limits.min(0) - (limits[1] - limits[0]) ** 2 / 8 * loading.sites["p_bend_hi"]
    shape = np.maximum(least_kw.sum(0), 1e-6)
    shape /= np.sqrt(loading.weight @ shape**2)
    mean = loading.weight * shape**2
    return MergedPeriods(
        least_kw @ (loading.weight * shape),
        least_kw @ mean,
        limits[1] @ mean,
        float(1 / (limits.max() * (mean @ shape**2))),
        loading.generation_cost,
    )


@lean_kernel
def screen_trees(
    graph: Graph, merged: MergedPeriods, opened: Ints, tree: Tree, sums: Records, bounds: Floats
) -> None:
    for row in range(len(opened)):
        fixed = merged.generation_cost + build_tree(graph, opened[row], tree)
        bounds[row] = fixed + _least_losses(merged, tree, sums)


@step
def _least_losses(merged: MergedPeriods, tree: Tree, sums: Records) -> float:
    root, at_w_max, at_tangents = len(tree.order), 0.0, 0.0
    for node in range(root):
        sums[node].projected_kw, sums[node].mean_kw = (
            merged.projected_kw[node],
            merged.mean_kw[node],
        )
    for position in range(root - 1, -1, -1):
        node = tree.order[position]
        here, above = sums[node], sums[tree.nodes[node].parent]
        above.projected_kw += here.projected_kw
        above.mean_kw += here.mean_kw
    for node in tree.order:
        here, feed, w_max = sums[node], tree.nodes[node], merged.mean_w_max[node]
        fed = feed.gain * sums[feed.parent].w - 2 * feed.r * here.mean_kw
        here.w = w_max if feed.parent == root else fed
        cost, touch = feed.r * max(here.projected_kw, 0.0) ** 2, max(here.w, LOWEST_TANGENT_W)
        here.w_value = cost / touch**2
        at_tangents += here.w_value * (2 * touch - here.w)
        at_w_max += cost / w_max
    for position in range(root - 1, -1, -1):
        node = tree.order[position]
        here, feed = sums[node], tree.nodes[node]
        sums[feed.parent].w_value += feed.gain * here.w_value
        if here.w_value * feed.x > 0:
            at_tangents -= (here.w_value * feed.x) ** 2 / (feed.r * merged.q_weight)
    return max(at_w_max, at_tangents)
