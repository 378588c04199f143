import numpy as np

import feederplan
from feederplan.building.horizon import build_horizon
from opt_models.evaluation.incumbent import Incumbent
from opt_models.heuristics.runners_up import offer_runners_up
from opt_models.heuristics.search.strategy import search
from opt_models.problem.plan import baseline
from opt_models.runtime.clock import Clock
from tests.support.ring import CURVES, LEVELS, MODULES, ring_study


def incumbent_for(study):
    problem = build_horizon(feederplan.load_study(study)).problem
    return Incumbent(problem, 0.0, Clock(np.inf), keep=5)


def test_every_other_tree_of_a_ring_is_found_from_one(tmp_path):
    incumbent = incumbent_for(ring_study(tmp_path))
    incumbent.offer(baseline(incumbent.problem))
    offer_runners_up(incumbent, 5)
    opened = [int(entry.plan.closed[:, 0].argmin()) for entry in incumbent.entries]
    assert opened == [2, 1, 3, 4, 0]


def test_banks_are_varied_only_within_what_is_on_sale(tmp_path):
    settings = CURVES + MODULES + 'candidates = ["c", "d"]\n'
    searched, incumbent = (
        incumbent_for(ring_study(tmp_path, settings, curves=LEVELS)) for _ in "ab"
    )
    search(searched)
    incumbent.offer(searched.best)
    offer_runners_up(incumbent, 5)
    bought = {bank for entry in incumbent.entries for bank in entry.plan.new_banks}
    assert len(bought) == 5 and all(entry.feasible for entry in incumbent.entries)
    assert {bank.bus for bank in bought} == {3, 4}
