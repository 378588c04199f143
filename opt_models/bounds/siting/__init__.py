"""A lower bound for capacitor siting on radial networks. See docs/bound.md."""

from opt_models.bounds.siting.proof import prove
from opt_models.bounds.siting.scope import applies
from opt_models.bounds.siting.warming import warm_up

__all__ = ["applies", "prove", "warm_up"]
