"""The rows of a linear programme, as they were written."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from opt_models.arrays import Flags, Floats, Ints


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
