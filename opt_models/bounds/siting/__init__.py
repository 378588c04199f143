"""A lower bound for capacitor siting on radial networks. See docs/bound.md."""

from opt_models.bounds.siting.proof import prove, warm_up
from opt_models.bounds.siting.scope import applies

__all__ = ["applies", "prove", "warm_up"]
