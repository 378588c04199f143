"""Random problems that have a plan, so that no test of a bound passes for want of one."""

from math import inf

import pytest

from tests.support.brute_force import brute_force
from tests.support.networks import random_problem


def solvable(kind, first_seed, **options):
    """The first problem of a kind that has a plan, and the least cost that brute force finds."""
    for seed in range(first_seed, first_seed + 20):
        problem = random_problem(seed, **kind)
        if (optimum := brute_force(problem, **options)) < inf:
            return problem, optimum
    pytest.fail("no problem of this kind has a plan")
