"""The linear part of a Pyomo model, as arrays."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array, vstack

from opt_models.arrays import Flags, Floats, Ints
from opt_models.devices.base import Linear
from opt_models.formulations.model import ModelBuilder, is_number
from opt_models.intervals import Span


@dataclass(frozen=True, eq=False)
class Rows:
    """low ≤ matrix × x ≤ high. A name tells a row from the others that come and go with it."""

    low: Floats
    matrix: csr_array
    high: Floats
    names: Ints

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, chosen: Flags | Ints) -> "Rows":
        return Rows(self.low[chosen], self.matrix[chosen], self.high[chosen], self.names[chosen])

    def __add__(self, other: "Rows") -> "Rows":
        return Rows(
            np.concatenate([self.low, other.low]),
            vstack([self.matrix, other.matrix], format="csr"),
            np.concatenate([self.high, other.high]),
            np.concatenate([self.names, other.names]),
        )


class Columns:
    """One for each variable, after a fixed one for 1 and for each other number in a cone."""

    def __init__(self, model: ModelBuilder) -> None:
        entries = (x for cone in model.cones for x in (cone.p, cone.q, cone.v, cone.square))
        numbers = list(dict.fromkeys([1, *filter(is_number, entries)]))
        self._model, self._numbers = model, {number: at for at, number in enumerate(numbers)}
        self._places = {id(x): at for at, x in enumerate(model.variables, len(numbers))}
        ends = [*zip(numbers, numbers, strict=True), *(x.bounds for x in model.variables)]
        self.ranges = Span(*np.array(ends, float).T)

    def of(self, variables: Iterable[Linear]) -> Ints:
        found = [self._numbers[x] if is_number(x) else self._places[id(x)] for x in variables]
        return np.array(found, np.int64)

    def load(self, x: Floats) -> None:
        """Give the model's variables these values."""
        for variable, value in zip(
            self._model.variables, x[len(self._numbers) :].tolist(), strict=True
        ):
            variable.set_value(value, skip_validation=True)

    def rows(self, lazy: bool) -> Rows:
        triples = [row.to_bounded_expression() for row, late in self._model.rows if late == lazy]
        low = np.array([-np.inf if low is None else low for low, _, _ in triples], float)
        high = np.array([np.inf if high is None else high for _, _, high in triples], float)
        return Rows(low, self.matrix([body for _, body, _ in triples]), high, np.arange(len(low)))

    def matrix(self, bodies: list[Linear]) -> csr_array:
        """A row for each. Constants become coefficients of the first column."""
        starts, columns, values = [0], [], []
        for body in bodies:
            terms = generate_standard_repn(body, quadratic=False)
            assert terms.is_linear()
            columns += [0, *(self._places[id(variable)] for variable in terms.linear_vars)]
            values += [terms.constant, *terms.linear_coefs]
            starts.append(len(columns))
        shape = len(bodies), len(self.ranges.low)
        matrix = csr_array((np.array(values, float), columns, starts), shape)
        matrix.eliminate_zeros()
        return matrix
