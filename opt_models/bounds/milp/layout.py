"""The names under which `entry.py` imports the decomposition."""

from opt_models.formulations.enclosure.decomposition import Decomposition as Layout
from opt_models.formulations.enclosure.decomposition import decompose as lay_out

__all__ = ["Layout", "lay_out"]
