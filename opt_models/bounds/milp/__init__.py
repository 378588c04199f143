"""Branch and cut on the Pyomo model, with HiGHS. It covers `formulations.COVERS`."""

from opt_models.bounds.milp.entry import applies, prove, relaxed_candidates, warm_up

__all__ = ["applies", "prove", "relaxed_candidates", "warm_up"]
