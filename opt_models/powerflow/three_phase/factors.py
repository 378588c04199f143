"""Orders a circuit's nodes, and factorises the part of its matrix that no setting reaches.

An admittance matrix needs no pivoting, so the order depends on its pattern alone.
"""

import heapq
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from opt_models.arrays import Complexes, Flags, Ints
from opt_models.powerflow.three_phase.linear import Matrix, Products, VariedProducts
from opt_models.problem.circuit import GROUND, NONE, Circuit

_LEAK_SIEMENS = 1e-12  # from each node to earth, so that none is without a pivot
_WIDEST = 14  # neighbours of a node that is eliminated for being cheap

Rows = list[dict[int, complex]]


class Factors(NamedTuple):
    """`position` is each node's row in a solution, and ends with the earth's.

    `varied` says which of the circuit's entries vary; the matrix lists those in their order.
    """

    matrix: Matrix
    position: Ints
    varied: Flags


class _Pivot(NamedTuple):
    node: int
    inverse: complex
    others: list[int]
    lower: list[complex]
    upper: list[complex]


@lru_cache(maxsize=4)
def factors_of(circuit: Circuit, with_sites: bool) -> Factors:
    """`with_sites` lets current be injected wherever a new bank could go."""
    parts, legs, count = circuit.admittances, circuit.legs, len(circuit.phase)
    entries = parts.entries
    varied = parts.settings[entries.element] > 1
    rows = _rows(circuit, varied)
    in_tail, loaded = np.zeros((2, count + 1), bool)
    in_tail[entries.row[varied]] = True
    loaded[np.r_[legs.start, legs.end, parts.node[parts.source_amps != 0]]] = True
    if with_sites:
        loaded[circuit.sites] = True
    passive = _eliminate(rows, np.flatnonzero(~(in_tail | loaded)[:count]), cheaply=True)
    in_tail[[pivot.node for pivot in passive]] = True
    fixed = _eliminate(rows, np.flatnonzero(~in_tail[:count]), cheaply=True)
    left = np.setdiff1d(np.arange(count), [pivot.node for pivot in passive + fixed])
    schur = {(a, b): value for a in left.tolist() for b, value in rows[a].items()}
    for node in left.tolist():  # only the tail's pattern matters from here on
        rows[node] = dict.fromkeys(rows[node], 0j) | {node: 1 + 0j}
    tail = _eliminate(rows, left, cheaply=False)

    height = np.zeros(count, np.int64)  # products of one height do not wait for each other
    for pivot in passive + fixed + tail:
        height[pivot.others] = np.maximum(height[pivot.others], height[pivot.node] + 1)
    passive, fixed, tail = (sorted(p, key=lambda k: height[k.node]) for p in (passive, fixed, tail))
    position = np.full(count + 1, count)
    position[[pivot.node for pivot in passive + fixed + tail]] = np.arange(count)
    slots = {(pivot.node, pivot.node): k for k, pivot in enumerate(tail)}
    below = [(other, pivot.node) for pivot in tail for other in pivot.others]
    slots |= {pair: len(tail) + k for k, pair in enumerate(below + [p[::-1] for p in below])}
    in_tail_order = np.arange(len(below)) + len(tail)
    ends = zip(entries.row[varied].tolist(), entries.column[varied].tolist(), strict=True)
    matrix = Matrix(
        len(passive),
        Products(*_forward(fixed, position, height, _joined(p.lower for p in fixed))),
        np.array([pivot.inverse for pivot in fixed], complex),
        Products(*_backward(fixed, position, height, _joined(p.upper for p in fixed))),
        Products(*_backward(passive, position, height, _joined(p.upper for p in passive))),
        np.array([schur.get(pair, 0j) for pair in slots], complex),
        len(tail) + np.cumsum([0, *(len(pivot.others) for pivot in tail)]),
        np.array([slots[a, b] for p in tail for a in p.others for b in p.others], np.int64),
        VariedProducts(*_forward(tail, position, height, in_tail_order)),
        VariedProducts(*_backward(tail, position, height, in_tail_order + len(below))),
        parts.y,
        entries.first[varied],
        entries.stride[varied],
        setting_rows(circuit)[entries.element[varied]],
        np.array([slots[pair] for pair in ends], np.int64),
    )
    return Factors(matrix, position, varied)


def setting_rows(circuit: Circuit) -> Ints:
    """Each element's row among a point's settings: the switches, the banks, then the taps."""
    parts = circuit.admittances
    switches, banks = parts.is_switch.sum(), (parts.bank != NONE).sum()
    own = parts.is_switch.cumsum() - 1, switches + parts.bank, switches + banks + parts.tap
    return np.select([parts.is_switch, parts.bank != NONE, parts.tap != NONE], own, NONE)


def _rows(circuit: Circuit, varied: Flags) -> Rows:
    """The fixed part of the matrix, with a symmetric pattern that has room for the rest."""
    entries, legs, count = circuit.admittances.entries, circuit.legs, len(circuit.phase)
    value = np.where(varied, 0, circuit.admittances.y[entries.first])
    kept, every = varied | (value != 0), np.arange(count)
    a, b, y = legs.start, legs.end, legs.siemens
    row = np.r_[entries.row[kept], entries.column[kept], a, b, a, b, every]
    column = np.r_[entries.column[kept], entries.row[kept], a, b, b, a, every]
    value = np.r_[value[kept], 0 * value[kept], y, y, -y, -y, np.full(count, _LEAK_SIEMENS)]
    kept = (row != GROUND) & (column != GROUND)
    matrix = coo_array((value[kept], (row[kept], column[kept])), (count, count)).tocsr()
    begins, columns, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    spans = map(slice, begins, begins[1:])
    return [dict(zip(columns[span], values[span], strict=True)) for span in spans]


def _eliminate(rows: Rows, nodes: Ints, cheaply: bool) -> list[_Pivot]:
    """By least degree. `cheaply` leaves those that would add more entries than they remove."""
    waiting = set(nodes.tolist())
    queue = sorted((len(rows[node]), node) for node in waiting)
    pivots = []
    while queue:
        degree, node = heapq.heappop(queue)
        row = rows[node]
        if node not in waiting or degree != len(row) or (cheaply and not _is_cheap(rows, row)):
            continue
        waiting.remove(node)
        inverse = 1 / (row.pop(node) or _LEAK_SIEMENS)
        lower = [rows[other].pop(node) * inverse for other in row]
        for other, multiple in zip(row, lower, strict=True):
            updated = rows[other]
            for column, value in row.items():
                updated[column] = updated.get(column, 0j) - multiple * value
            if other in waiting:
                heapq.heappush(queue, (len(updated), other))
        pivots.append(_Pivot(node, inverse, list(row), lower, [v * inverse for v in row.values()]))
    return pivots


def _is_cheap(rows: Rows, row: dict[int, complex]) -> bool:
    if len(row) <= 4 or len(row) > _WIDEST:
        return len(row) <= 4
    return sum(len(row.keys() - rows[other].keys()) for other in row) <= 2 * len(row)


def _joined(values: Iterable[list[complex]]) -> Complexes:
    return np.array([value for part in values for value in part], complex)


def _pairs(pivots: list[_Pivot]) -> tuple[Ints, Ints, Ints]:
    """For each entry of L or U: its pivot, its other node, and its place among the pivot's."""
    counts = np.array([len(pivot.others) for pivot in pivots], np.int64)
    node = np.repeat(np.array([pivot.node for pivot in pivots], np.int64), counts)
    other = np.array([other for pivot in pivots for other in pivot.others], np.int64)
    return node, other, np.arange(len(node)) - np.repeat(counts.cumsum() - counts, counts)


def _forward(
    pivots: list[_Pivot], position: Ints, height: Ints, value: np.ndarray
) -> tuple[Ints, Ints, np.ndarray]:
    node, other, place = _pairs(pivots)
    order = np.lexsort((place, height[node]))
    return position[other[order]], position[node[order]], value[order]


def _backward(
    pivots: list[_Pivot], position: Ints, height: Ints, value: np.ndarray
) -> tuple[Ints, Ints, np.ndarray]:
    node, other, place = _pairs(pivots)
    order = np.lexsort((place, -height[node]))
    return position[node[order]], position[other[order]], value[order]
