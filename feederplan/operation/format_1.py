"""The fingerprints that days and annual plans of format 1 hold, so that they can stay current.

Those hash the solver's arrays in the order that they then had, which is set down here for good.
Two steps behind the arrays round differently from one processor to another: the tangent of a
generator's power factor, and the complex products of a transformer's π section. Their possible
outcomes are tried in turn, so a match is always exact.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from itertools import combinations, islice, product
from math import sqrt
from operator import attrgetter

import numpy as np
import polars as pl

from feederplan.building.horizon import Horizon
from opt_models.arrays import Complexes, Floats
from opt_models.problem import Problem
from opt_models.solve import Options

_ULPS = (1, -1, 2, -2, 3, -3)
_MOST_TANGENTS = 500

_BUSES = ("bus", "name", "kv", "x", "y", "vmin_pu", "vmax_pu", "source", "load_kw")
_BRANCHES = ("branch", "name", "kind", "from_bus", "to_bus", "switchable", "max_a")


def fingerprints(horizon: Horizon, options: Options) -> Iterator[str]:
    """Each that format 1 may have given these inputs; none if they use what it did not have."""
    problem, units = horizon.problem, horizon.problem.generators
    is_newer = len(problem.storage) or problem.peak_per_kw or problem.penalties.any
    one_limit = np.array_equal(units.lagging_q_per_p, units.leading_q_per_p)
    if is_newer or problem.objective != "losses" or not one_limit:
        return
    rest = _framed(_after_tangents(horizon, options))
    for z_ohm in _impedances(horizon):
        begun = hashlib.sha256(_framed(_before_tangents(problem, z_ohm)))
        for tangents in islice(_nearby(units.lagging_q_per_p), _MOST_TANGENTS):
            digest = begun.copy()
            digest.update(_framed([tangents]))
            digest.update(rest)
            yield digest.hexdigest()


def _before_tangents(problem: Problem, z_ohm: Complexes) -> Iterator[object]:
    network = problem.network
    yield from _of(network.buses, "kv vmin_pu vmax_pu")
    yield from (*_of(network.branches, "from_bus to_bus"), z_ohm)
    yield from _of(
        network.branches, "y_siemens ratio shift_degree max_a open_end closed switchable"
    )
    yield from _of(network.sources, "bus v_pu angle_degree max_kva")
    yield from _of(problem.loads, "bus p_kw q_kvar shape exponent p_factor q_factor")
    yield from _of(problem.generators, "bus p_kw q_kvar dispatchable")


def _after_tangents(horizon: Horizon, options: Options) -> Iterator[object]:
    problem, elements, siting = horizon.problem, horizon.elements, horizon.problem.siting
    yield from _of(problem.generators, "max_kva q_min_kvar q_max_kvar cost_per_kwh")
    yield from _of(problem.banks, "bus step_kvar steps switchable steps_on")
    yield from _of(problem.taps, "branch step_pu lowest highest position")
    yield from _of(problem, "hours price_per_kwh topology bank_exponent")
    yield siting and siting.candidates
    if siting:
        for kind in siting.types:
            yield from _of(kind, "step_kvar steps switchable annual_cost")
        yield from _of(siting, "max_banks max_kvar")
    yield from _of(problem.operations, "switch_cost bank_cost tap_cost max_switch max_bank max_tap")
    yield from _of(problem, "source_min_pf source_absorbs_q")
    yield from (elements.buses.select(_BUSES), elements.branches.select(_BRANCHES))
    yield from _of(elements, "generator bank tap tap_neutral")
    yield horizon.periods.select("name", "time")
    yield from _of(options, "method gap time_limit_s prove solver alternatives relaxed_candidates")


def _of(owner: object, names: str) -> tuple[object, ...]:
    return attrgetter(*names.split())(owner)


def _framed(values: Iterable[object]) -> bytes:
    return b"".join(len(part).to_bytes(8) + part for part in map(_bytes, values))


def _bytes(value: object) -> bytes:
    if isinstance(value, np.ndarray):
        return repr(value.shape).encode() + value.tobytes()
    if isinstance(value, pl.DataFrame):
        return value.write_csv().encode()
    return repr(value.to_list() if isinstance(value, pl.Series) else value).encode()


def _nearby(values: Floats) -> Iterator[Floats]:
    """The values; then with one distinct value a few last digits off, then with two, and so on."""
    distinct = np.unique(values[values != 0])
    for count in range(len(distinct) + 1):
        for chosen, ulps in product(combinations(distinct, count), _steps(count)):
            bits = values.view(np.int64).copy()
            for value, step in zip(chosen, ulps, strict=True):
                bits[values == value] += step
            yield bits.view(np.float64)


def _steps(count: int) -> Iterator[tuple[int, ...]]:
    return islice(product(_ULPS, repeat=count), _MOST_TANGENTS)


def _impedances(horizon: Horizon) -> Iterator[Complexes]:
    """As here; then as a processor with fused multiply-add has them, and as one without."""
    here = horizon.problem.network.branches.z_ohm
    yield here
    units = horizon.study.feeder.in_service().transformers.to_dicts()
    for times in (_fused, _unfused) if units else ():
        there = np.r_[here[: -len(units)], [_impedance(unit, times) for unit in units]]
        if not np.array_equal(here, there):
            yield there


def _impedance(unit: dict, times: Callable[[complex, complex], complex]) -> complex:
    """`network.transformer_pi`, operation for operation."""
    kv = unit["lv_kv"]
    if unit["tap_side"] == "lv":
        steps = (unit["tap_pos"] - unit["tap_neutral"]) * np.float64(unit["tap_step_percent"])
        kv = unit["hv_kv"] if unit["tap_scheduled"] else kv * (1 + steps / 100)
    vk, vkr, i0 = unit["vk_percent"], unit["vkr_percent"], unit["i0_percent"] / 100
    g = unit["pfe_kw"] / unit["rated_kva"]
    z = complex(np.complex128(vkr, sqrt(vk * vk - vkr * vkr)) / 100)
    stretch = 1 + times(z, complex(g, -sqrt(max(i0 * i0 - g * g, 0)))) / 4
    return times(z, stretch) * (1e3 * (kv * kv) / unit["rated_kva"])


def _unfused(a: complex, b: complex) -> complex:
    return complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


def _fused(a: complex, b: complex) -> complex:
    real = Fraction(a.real) * Fraction(b.real) - Fraction(a.imag * b.imag)
    return complex(real, Fraction(a.real) * Fraction(b.imag) + Fraction(a.imag * b.real))
