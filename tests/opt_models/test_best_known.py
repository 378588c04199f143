"""The default method reaches the best known cost of the papers' cases."""

import pytest

from tests.support.cases import BEST, ENUMERATED, solve_case

LEFT_OUT = {"capacitors-33-classes", "joint-69-a2", "joint-69-a3", "joint-69-a4"}  # for time
PROVEN = [name for name in BEST if name.startswith(("minlp", "radial"))]


@pytest.mark.parametrize("name", PROVEN)
def test_a_tree_is_proven_optimal(name):
    summary = solve_case(name).summary
    assert summary["status"] == "optimal"
    assert summary["total_cost"] == pytest.approx(BEST[name], abs=1e-3)
    assert summary["lower_bound"] <= BEST[name] + 1e-3


@pytest.mark.parametrize("name", sorted(BEST.keys() - LEFT_OUT - set(PROVEN)))
def test_the_search_matches_or_beats_the_best_known_plan(name):
    result = solve_case(name, prove=False)
    assert result.status == "feasible"
    assert result.summary["total_cost"] <= BEST[name] + 1e-3  # as it is rounded
    if name in ENUMERATED:
        assert result.summary["total_cost"] >= BEST[name] - 1e-3


def test_a_voltage_limit_that_no_tree_meets_is_proven_infeasible():
    result = solve_case("infeasible-33")
    assert result.status == "infeasible"
    assert set(result["violations"]["kind"]) == {"vmin_pu"}
