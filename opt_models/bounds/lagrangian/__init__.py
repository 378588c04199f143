"""A Lagrangian bound for any balanced study, whose work grows with buses × periods."""

from opt_models.bounds.lagrangian.prove import COVERS, applies, prove, warm_up

__all__ = ["COVERS", "applies", "prove", "warm_up"]
