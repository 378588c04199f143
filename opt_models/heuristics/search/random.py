"""Seeded random numbers and hashing inside kernels (SplitMix64), the same on every machine."""

import numpy as np

from opt_models.heuristics.search.state import SearchState
from opt_models.runtime.jit import step

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@step
def scramble(number: int | np.integer) -> int:
    """52 bits that look random."""
    bits = (np.uint64(number) + np.uint64(1)) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return int(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)))


@step
def uniform(state: SearchState) -> float:
    """In the open interval (0, 1)."""
    state.random[0] += np.uint64(1)
    return (scramble(state.random[0]) + 0.5) * 2.0**-52


@step
def below(state: SearchState, count: int) -> int:
    return int(uniform(state) * count)
