"""The warm linear programme: min −x − y over the unit square, with rows that come and go."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from opt_models.bounds.milp.matrix import Rows
from opt_models.bounds.milp.programme import Programme
from opt_models.intervals import Span


def at_most(coefficients, most):
    return np.array([-np.inf]), csr_array([coefficients]), np.array([most])


@pytest.fixture
def programme():
    lasting = Rows(*at_most([1.0, 0.0], 0.75), names=np.array([0]))
    return Programme(-np.ones(2), Span(np.zeros(2), np.ones(2)), lasting)


def test_a_basis_brings_back_the_rows_dropped_since(programme):
    programme.add_new(*at_most([1.0, 2.0], 2.0))
    assert programme.solve().bound == pytest.approx(-1.375)
    basis, y = programme.basis(), np.array([1])
    programme.set_range(y, Span(np.zeros(1), np.zeros(1)))
    programme.solve()
    programme.drop(programme.idle(1))
    assert len(programme.rows) == 1

    programme.set_range(y, Span(np.zeros(1), np.ones(1)))
    programme.restore(basis)
    assert programme.solve().bound == pytest.approx(-1.375)
    assert programme.highs.getInfo().simplex_iteration_count == 0


def test_a_row_that_is_still_there_is_not_added_twice(programme):
    programme.add_new(*at_most([1.0, 2.0], 2.0))
    programme.solve()
    programme.restore(programme.basis())
    assert len(programme.rows) == 2


def test_rows_that_nothing_satisfies_give_an_infinite_bound(programme):
    programme.add_new(*at_most([-1.0, -1.0], -1.9))
    assert programme.solve().bound == np.inf
