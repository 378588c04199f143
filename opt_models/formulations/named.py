"""The variables that users know by name, in their own ids and units."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pyomo.core as pyo

from opt_models.problem.rules import Quantity

if TYPE_CHECKING:
    from opt_models.formulations.model import ModelBuilder


class Named(NamedTuple):
    name: str
    kind: str  # of the element that indexes it
    domain: Any = pyo.Reals
    by_period: bool = True


NAMED = {
    Quantity.CLOSED: Named("closed", "branch", pyo.Binary),
    Quantity.STEPS_ON: Named("steps_on", "bank", pyo.NonNegativeIntegers),
    Quantity.TAP: Named("tap_pos", "tap", pyo.Integers),
    Quantity.GENERATOR_P_KW: Named("generator_p_kw", "generator"),
    Quantity.GENERATOR_Q_KVAR: Named("generator_q_kvar", "generator"),
    Quantity.STORAGE_P_KW: Named("storage_p_kw", "storage"),
    Quantity.STORAGE_Q_KVAR: Named("storage_q_kvar", "storage"),
    Quantity.NEW_KVAR: Named("new_kvar", "bus", by_period=False),
    Quantity.P_KW: Named("p_kw", "branch"),
    Quantity.Q_KVAR: Named("q_kvar", "branch"),
    Quantity.V_SQUARED_PU: Named("v_squared_pu", "bus"),
}


class StudyIds(NamedTuple):
    """A study's ids for each kind of element, and the position that is each tap's neutral."""

    ids: Mapping[str, Sequence[str]]
    tap_neutral: Sequence[int]

    def origin(self, quantity: Quantity, element: int) -> int:
        """What the named variable holds when the problem's quantity is 0."""
        return int(self.tap_neutral[element]) if quantity == Quantity.TAP else 0


def declare_named(top: pyo.Model, names: StudyIds, periods: int) -> None:
    top.periods = pyo.RangeSet(0, periods - 1)
    top.buses, top.branches = (pyo.Set(initialize=names.ids[kind]) for kind in ("bus", "branch"))
    for name, kind, domain, by_period in NAMED.values():
        index = [pyo.Set(initialize=names.ids[kind], dimen=1), top.periods][: 1 + by_period]
        top.add_component(name, pyo.Var(*index, within=domain))


def add_named(model: "ModelBuilder", names: StudyIds) -> None:
    """Each equals the model's quantity, which is scaled for the solver."""
    declare_named(model.pyomo, names, len(model.periods))
    with model.block("named"):
        for quantity, (name, kind, _, by_period) in NAMED.items():
            variables = model.pyomo.component(name)
            for element, label in enumerate(names.ids[kind]):
                origin = names.origin(quantity, element)
                for t in model.periods[: None if by_period else 1]:
                    at = (label, t) if by_period else label
                    difference = variables[at] - model.quantity(name, element, t)
                    model.require(f"{name}_is", at, origin, difference, origin)
