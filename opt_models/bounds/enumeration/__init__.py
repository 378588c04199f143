"""Proves a plan optimal by accounting for every tree and every setting, if they are few."""

from opt_models.bounds.enumeration.prove import applies, is_quick, prove, warm_up

__all__ = ["applies", "is_quick", "prove", "warm_up"]
