"""Sparse LU on packs of complex lanes, as flat lists of products that need no inner loop."""

from typing import NamedTuple

from opt_models.arrays import Complexes, Floats, Ints
from opt_models.runtime.jit import step
from opt_models.runtime.simd import PACK, get, put
from opt_models.runtime.structs import struct

RE, IM = 0, PACK  # where a row's real and imaginary parts begin


@struct
class Products(NamedTuple):
    """In turn, row `to` loses `value` × row `of`."""

    to: Ints
    of: Ints
    value: Complexes


@struct
class VariedProducts(NamedTuple):
    """The same, with a value for each lane in row `slot` of another array."""

    to: Ints
    of: Ints
    slot: Ints


@struct
class Matrix(NamedTuple):
    """Nodes in their order of elimination: `passive` ones, loaded ones, the tail, and the earth.

    The factors before the tail are fixed; `inverse` has their loaded nodes' pivots, inverted.
    Nothing is injected at a passive node, so only the `last` products of a solution reach them.

    The tail's slots are its pivots, its columns of L and its rows of U. Those of pivot k begin at
    `begins[k]`, and update the slots in `updates`. They start as `schur`, to which varying entry v
    adds y[`first[v]` + `stride[v]` × the level of `setting[v]`], in `slot[v]`.
    """

    passive: int
    forward: Products
    inverse: Complexes
    backward: Products
    last: Products
    schur: Complexes
    begins: Ints
    updates: Ints
    tail_forward: VariedProducts
    tail_backward: VariedProducts
    y: Complexes
    first: Ints
    stride: Ints
    setting: Ints
    slot: Ints


@step
def subtract(out: Floats, x: Floats, products: Products) -> None:
    for k in range(len(products.to)):
        to, of, value = products.to[k], products.of[k], products.value[k]
        re, im = get(x, (of, RE)), get(x, (of, IM))
        put(out, (to, RE), get(out, (to, RE)) - (re * value.real - im * value.imag))
        put(out, (to, IM), get(out, (to, IM)) - (re * value.imag + im * value.real))


@step
def _subtract_one(out: Floats, to: int, x: Floats, of: int, values: Floats, slot: int) -> None:
    re, im = get(x, (of, RE)), get(x, (of, IM))
    a, b = get(values, (slot, RE)), get(values, (slot, IM))
    put(out, (to, RE), get(out, (to, RE)) - (re * a - im * b))
    put(out, (to, IM), get(out, (to, IM)) - (re * b + im * a))


@step
def subtract_varied(out: Floats, x: Floats, values: Floats, products: VariedProducts) -> None:
    for k in range(len(products.to)):
        _subtract_one(out, products.to[k], x, products.of[k], values, products.slot[k])


@step
def _multiply(x: Floats, row: int, values: Floats, slot: int) -> None:
    re, im = get(x, (row, RE)), get(x, (row, IM))
    a, b = get(values, (slot, RE)), get(values, (slot, IM))
    put(x, (row, RE), re * a - im * b)
    put(x, (row, IM), re * b + im * a)


@step
def factorise(matrix: Matrix, settings: Ints, values: Floats, lu: Floats) -> None:
    """The tail, for each lane's settings. A node with no supply may have no pivot, and gets 0."""
    for slot in range(len(lu)):
        put(lu, (slot, RE), matrix.schur[slot].real)
        put(lu, (slot, IM), matrix.schur[slot].imag)
    for v in range(len(values)):
        for lane in range(PACK):
            y = matrix.y[matrix.first[v] + matrix.stride[v] * settings[matrix.setting[v], lane]]
            values[v, RE + lane], values[v, IM + lane] = y.real, y.imag
    for v in range(len(values)):
        slot = matrix.slot[v]
        put(lu, (slot, RE), get(lu, (slot, RE)) + get(values, (v, RE)))
        put(lu, (slot, IM), get(lu, (slot, IM)) + get(values, (v, IM)))
    begins, done = matrix.begins, 0
    to_u = begins[-1] - begins[0]
    for k in range(len(begins) - 1):
        re, im = get(lu, (k, RE)), get(lu, (k, IM))
        size = re * re + im * im + 1e-60
        put(lu, (k, RE), re / size)
        put(lu, (k, IM), 0.0 - im / size)
        for lower in range(begins[k], begins[k + 1]):
            _multiply(lu, lower, lu, k)
            for upper in range(begins[k] + to_u, begins[k + 1] + to_u):
                _subtract_one(lu, matrix.updates[done], lu, lower, lu, upper)
                done += 1
        for upper in range(begins[k] + to_u, begins[k + 1] + to_u):
            _multiply(lu, upper, lu, k)


@step
def solve(matrix: Matrix, lu: Floats, x: Floats) -> None:
    """Turns currents into voltages at all nodes but the passive ones."""
    subtract(x, x, matrix.forward)
    subtract_varied(x, x, lu, matrix.tail_forward)
    for k in range(len(matrix.inverse)):
        node, pivot = matrix.passive + k, matrix.inverse[k]
        re, im = get(x, (node, RE)), get(x, (node, IM))
        put(x, (node, RE), re * pivot.real - im * pivot.imag)
        put(x, (node, IM), re * pivot.imag + im * pivot.real)
    for k in range(len(matrix.begins) - 1):
        _multiply(x, matrix.passive + len(matrix.inverse) + k, lu, k)
    subtract_varied(x, x, lu, matrix.tail_backward)
    subtract(x, x, matrix.backward)


@step
def solve_passive(matrix: Matrix, x: Floats) -> None:
    for node in range(matrix.passive):
        put(x, (node, RE), 0.0)
        put(x, (node, IM), 0.0)
    subtract(x, x, matrix.last)
