"""A Pyomo model in the making, with the cones and choices that Pyomo cannot hand to HiGHS."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from opt_models.arrays import Floats, Ints
from opt_models.bounds.milp.bands import ROUNDING, Span
from opt_models.bounds.milp.domain import ChoiceKey, EmptyDomainError
from opt_models.bounds.milp.rows import Rows

Linear = Any  # a Pyomo variable or linear expression
HUGE = 1e6  # a bound beyond this would only upset the simplex method


@dataclass(frozen=True, eq=False)
class Choice:
    """Exactly one of `columns` is 1. Each stands for one of the `options`, which are in order."""

    key: ChoiceKey
    options: Ints
    columns: Ints


@dataclass(frozen=True)
class Cone:
    """p² + q² ≤ gain × v × square, by column. One unit too little of `square` saves `worth`."""

    p: int
    q: int
    v: int
    square: int
    gain: float
    worth: float
    place: int  # period × arcs + arc, or -1 if it is no arc's


def column(variable: Linear) -> int:
    return int(variable.index()) - 1


class Sheet:
    """Every variable is bounded, which is what lets any dual vector prove a bound."""

    def __init__(self) -> None:
        self.model = pyo.ConcreteModel()
        self.model.x = pyo.VarList()
        self.one = self.variable(1, 1)
        self.cones: list[Cone] = []
        self.choices: list[Choice] = []
        self.costs: list[Linear] = []
        self._families: dict[tuple[str, bool], pyo.ConstraintList] = {}

    def variable(self, low: Any, high: Any) -> Linear:
        variable = self.model.x.add()
        variable.bounds = float(low), float(high)
        return variable

    def require(self, family: str, low: Any, body: Linear, high: Any, lazy: bool = False) -> None:
        """low ≤ body ≤ high. A `lazy` row joins the programme only while it is needed."""
        if (family, lazy) not in self._families:
            self._families[family, lazy] = pyo.ConstraintList()
            self.model.add_component(family + "_lazy" * lazy, self._families[family, lazy])
        self._families[family, lazy].add((float(low), body + 0 * self.one, float(high)))

    def add_cone(
        self, power: Any, v: Linear, square: Linear, gain: float, worth: float, place: int
    ) -> None:
        """See `Cone`. `power` is the variables p and q."""
        p, q = map(column, power)
        self.cones.append(Cone(p, q, column(v), column(square), gain, worth, place))

    def choose(
        self, key: ChoiceKey, options: Iterable[int], whole: bool = True
    ) -> dict[int, Linear]:
        """A weight for each option, summing to 1. They may stay fractional unless `whole`."""
        options = [int(option) for option in options]
        if not options:
            raise EmptyDomainError
        if len(options) == 1:
            weights = {options[0]: self.one}
        else:
            weights = {option: self.variable(0, 1) for option in options}
            self.require("one_option", 1, sum(weights.values()), 1)
        if whole:
            columns = np.array([column(weight) for weight in weights.values()])
            self.choices.append(Choice(key, np.array(options), columns))
        return weights

    def switched(self, family: str, span: Span, weight: Linear) -> Linear:
        """A variable that is in `span` when `weight` is 1, and is 0 when it is 0."""
        if weight is self.one:
            return self.variable(span.low, span.high)
        variable = self.variable(min(span.low, 0), max(span.high, 0))
        self.confine(family, variable, span, weight, lazy=True)
        return variable

    def confine(self, family: str, body: Linear, span: Span, weight: Linear, lazy: bool) -> None:
        """low × weight ≤ body ≤ high × weight."""
        if span.low > -HUGE:
            self.require(family, 0, body - float(span.low) * weight, np.inf, lazy)
        if span.high < HUGE:
            self.require(family, -np.inf, body - float(span.high) * weight, 0, lazy)

    def share(self, v: Span, weight: Linear) -> Linear:
        """v × weight, given that the shares of all of a choice's options are made to sum to v."""
        share, width = float(v.low) * weight, float(v.width)
        if width < ROUNDING:
            return share
        rise = self.variable(0, width)
        if weight is not self.one:
            self.require("voltage_share", -np.inf, rise - width * weight, 0)
        return share + rise

    def bounds(self) -> Span:
        return Span(*np.array([variable.bounds for variable in self.model.x.values()], float).T)

    def objective(self) -> Floats:
        self.model.cost = pyo.Objective(expr=sum(self.costs) + 0 * self.one)
        return np.asarray(self._matrix([self.model.cost.expr]).toarray()[0])

    def rows(self, lazy: bool) -> Rows:
        families = [rows for (_, deferred), rows in self._families.items() if deferred == lazy]
        triples = [row.to_bounded_expression() for rows in families for row in rows.values()]
        low = np.array([-np.inf if low is None else low for low, _, _ in triples], float)
        high = np.array([np.inf if high is None else high for _, _, high in triples], float)
        return Rows(low, self._matrix([body for _, body, _ in triples]), high, np.arange(len(low)))

    def _matrix(self, bodies: list[Linear]) -> csr_array:
        """Constants become coefficients of `one`."""
        starts, columns, values = [0], [], []
        place = {id(variable): at for at, variable in enumerate(self.model.x.values())}
        for body in bodies:
            terms = generate_standard_repn(body, quadratic=False)
            columns += [0, *(place[id(variable)] for variable in terms.linear_vars)]
            values += [terms.constant, *terms.linear_coefs]
            starts.append(len(columns))
        matrix = csr_array((np.array(values, float), columns, starts), (len(bodies), len(place)))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix
