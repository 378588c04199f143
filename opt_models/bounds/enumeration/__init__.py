"""Proves a plan optimal by accounting for every tree and every setting, if they are few."""

from opt_models.bounds.enumeration.prove import applies, prove

__all__ = ["applies", "prove"]
