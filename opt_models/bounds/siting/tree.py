"""One tree of the network, oriented from a root that stands above all the sources.

The nodes are the buses, then one stub for each existing switchable bank, then the root. A stub
hangs from its bank's bus by no impedance, so that no node ever holds two banks.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from opt_models.arrays import Flags, Floats, Ints
from opt_models.problem import Problem
from opt_models.problem.network import Network, OpenEnd
from opt_models.runtime.jit import step
from opt_models.runtime.structs import struct
from opt_models.tolerances import TOLERANCE
from opt_models.topology.orientation import NO_LINK, Links, make_links, orient
from opt_models.topology.trees import backbone

# Arrays of a structured type, whose fields kernels read and write as attributes.
Record = Any
Records = NDArray[Any]

_LINK = np.dtype(
    [(name, np.int64) for name in ("start", "end", "in_backbone", "given")]
    + [(name, float) for name in ("r", "x", "ratio2", "max_i")]
    + [(name, complex) for name in ("y_end", "y_open_start", "y_open_end")]
)

# A node and the branch that feeds it. With w = V², and P, Q and ℓ = (P² + Q²) / w as they arrive:
#     gain × w(parent) = w + 2(rP + xQ) + (r² + x²)ℓ.
# The branches' shunts at the node draw g × w and give b × w. The branch's limit keeps √ℓ within
# max_i + charging × V.
_NODE = np.dtype(
    [("parent", np.int64)]
    + [(name, float) for name in ("r", "x", "gain", "g", "b", "max_i", "charging")]
)


@struct
class Graph(NamedTuple):
    """The branches, then the stubs' links."""

    links: Records
    ends: Links
    sources: Ints
    switch_cost: float
    max_switch: float


@struct
class Tree(NamedTuple):
    """`order` lists every node but the root, parents first. `closed` is by link."""

    order: Ints
    via: Ints
    nodes: Records
    closed: Flags


def make_graph(problem: Problem, stub_bus: Ints) -> Graph:
    network, branches = problem.network, problem.network.branches
    links = np.zeros(len(branches) + len(stub_bus), _LINK)
    real, stubs = links[: len(branches)], links[len(branches) :]
    real["start"], real["end"] = branches.from_bus, branches.to_bus
    real["in_backbone"], real["given"] = backbone(problem), branches.closed
    real["r"], real["x"] = network.z_pu.real, network.z_pu.imag
    real["ratio2"], real["max_i"] = branches.ratio**2, _most_current(network) * (1 + TOLERANCE)
    real["y_end"] = network.y_end_pu
    real["y_open_start"] = network.y_open_pu * (branches.open_end == OpenEnd.TO)
    real["y_open_end"] = network.y_open_pu * (branches.open_end == OpenEnd.FROM)
    stubs["start"], stubs["end"] = stub_bus, len(network.buses) + np.arange(len(stub_bus))
    stubs["in_backbone"], stubs["given"], stubs["ratio2"], stubs["max_i"] = 1, 1, 1, np.inf
    return Graph(
        links,
        make_links(links["start"], links["end"], len(network.buses) + len(stub_bus)),
        np.array(network.sources.bus, np.int64),
        float(problem.operations.switch_cost),
        float(problem.operations.max_switch),
    )


def _most_current(network: Network) -> Floats:
    """The rating, or what opposed voltages would drive: this keeps every interval finite."""
    highest_pu = max(network.buses.vmax_pu.max(), network.sources.v_pu.max())
    across_pu = highest_pu * (1 + 1 / network.branches.ratio)
    with np.errstate(divide="ignore"):
        return np.minimum(network.max_i_pu, across_pu / abs(network.z_pu))


def make_tree(graph: Graph) -> Tree:
    root = len(graph.ends.first) - 1
    order, via = np.zeros((2, root), np.int64)
    return Tree(order, via, np.zeros(root + 1, _NODE), np.zeros(len(graph.links), bool))


_orient = step(orient)


@step
def build_tree(graph: Graph, opened: Ints, tree: Tree) -> float:
    """Fill `tree` with the backbone less `opened`. Gives the cost of switching to it, or inf."""
    for link in range(len(graph.links)):
        tree.closed[link] = graph.links[link].in_backbone != 0
    for link in opened:
        tree.closed[link] = False
    _orient(graph.ends, tree.closed, graph.sources, tree.order, tree.via)
    _describe_feeds(graph, tree)
    operations = 0
    for link in range(len(graph.links)):
        line, closed = graph.links[link], tree.closed[link]
        operations += closed != (line.given != 0)
        at_start = line.y_end if closed else line.y_open_start
        at_end = line.y_end if closed else line.y_open_end
        start, end = tree.nodes[line.start], tree.nodes[line.end]
        start.g += at_start.real / line.ratio2
        start.b += at_start.imag / line.ratio2
        end.g += at_end.real
        end.b += at_end.imag
    return operations * graph.switch_cost if operations <= graph.max_switch else np.inf


@step
def _describe_feeds(graph: Graph, tree: Tree) -> None:
    for at, link in enumerate(tree.via):
        node = tree.nodes[at]
        node.g = node.b = 0.0
        if link == NO_LINK:
            node.parent, node.max_i = len(tree.order), np.inf
            continue
        line = graph.links[link]
        # A ratio at the far end is moved to the near one, which scales what lies between.
        scale = 1.0 if line.end == at else line.ratio2
        node.parent, node.r, node.x = line.start + line.end - at, line.r * scale, line.x * scale
        node.gain = 1 / line.ratio2 if line.end == at else line.ratio2
        node.max_i = line.max_i / np.sqrt(scale)
        node.charging = (abs(line.y_end.real) + abs(line.y_end.imag)) / scale
