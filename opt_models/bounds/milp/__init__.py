"""The Pyomo model on HiGHS, which improves plans and bounds their cost for any problem."""

from opt_models.bounds.milp.entry import bound_quickly, prove, relaxed_candidates, warm_up

__all__ = ["bound_quickly", "prove", "relaxed_candidates", "warm_up"]
