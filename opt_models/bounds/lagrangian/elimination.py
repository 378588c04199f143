"""Solves symmetric equations whose unknowns come in small blocks, coupled like a sparse graph.

The matrix is held densely, but only its upper triangle's blocks in the pattern are ever touched.
"""

from typing import NamedTuple

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.runtime.jit import step
from opt_models.runtime.structs import struct

WIDTH = 4  # of a block


@struct
class Pattern(NamedTuple):
    """Block b's row has entries from the columns `later[at[b] : at[b + 1]]` on, its own first."""

    at: Ints
    later: Ints


def order_blocks(blocks: int, pairs: Ints) -> tuple[Ints, Pattern]:
    """Each block's place in an order of minimum degree, and the pattern in that order."""
    near: dict[int, set[int]] = {block: set() for block in range(blocks)}
    for a, b in pairs[pairs[:, 0] != pairs[:, 1]].tolist():
        near[a].add(b)
        near[b].add(a)
    place, rows = np.empty(blocks, np.int64), list[list[int]]()
    while near:
        block = min(near, key=lambda each: len(near[each]))
        place[block], others = len(rows), near.pop(block)
        rows.append([block, *others])
        for other in others:
            near[other] = (near[other] | others) - {other, block}
    later = np.concatenate([np.sort(place[row]) for row in rows])
    return place, Pattern(np.cumsum([0, *map(len, rows)]), WIDTH * later)


@step
def clear(matrix: Floats, pattern: Pattern) -> None:
    for row in range(len(matrix)):
        for entry in range(pattern.at[row // WIDTH], pattern.at[row // WIDTH + 1]):
            for k in range(WIDTH):
                matrix[row, np.uint64(pattern.later[entry] + k)] = 0.0


@step
def solve(matrix: Floats, pattern: Pattern, vector: Floats) -> float:
    """Gaussian elimination, in place. Gives the product of the vector and the solution."""
    product, later = 0.0, pattern.later
    for pivot in range(len(matrix)):
        start, stop = pattern.at[pivot // WIDTH], pattern.at[pivot // WIDTH + 1]
        inverse = 1 / matrix[pivot, pivot] if matrix[pivot, pivot] > 0 else 0.0
        for entry in range(start, stop):
            for row in range(max(later[entry], pivot + 1), later[entry] + WIDTH):
                below = np.uint64(row)  # which spares the test for a negative index
                factor = matrix[pivot, below] * inverse
                vector[below] -= factor * vector[pivot]
                for other in range(entry, stop):
                    for k in range(WIDTH):
                        column = np.uint64(later[other] + k)
                        matrix[below, column] -= factor * matrix[pivot, column]
        product += vector[pivot] ** 2 * inverse
        matrix[pivot, pivot] = inverse
    for pivot in range(len(matrix) - 1, -1, -1):
        rest = vector[pivot]
        for entry in range(pattern.at[pivot // WIDTH], pattern.at[pivot // WIDTH + 1]):
            for known in range(max(later[entry], pivot + 1), later[entry] + WIDTH):
                rest -= matrix[pivot, known] * vector[known]
        vector[pivot] = rest * matrix[pivot, pivot]
    return product
