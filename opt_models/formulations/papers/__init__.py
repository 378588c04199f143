"""The methods of the papers that feederplan is built on, to set beside its own."""

from opt_models.formulations.papers.methods import require, run
from opt_models.formulations.papers.request import warm_up

__all__ = ["require", "run", "warm_up"]
