"""A study's periods, and the profiles over them."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from data_contracts.curves.sequence import are_consecutive
from data_contracts.curves.units import Unit
from data_contracts.errors import Finding
from data_contracts.names import key

CONSTANT_PROFILE = "constant"
PRICE, SOURCE_VOLTAGE = "price_per_kwh", "source_v_pu"

_HOURS_A_YEAR = 8760.0


class Peak(NamedTuple):
    """If the `unit` is one of energy, the `value` is so much an hour."""

    value: float
    unit: Unit | None


@dataclass(frozen=True, eq=False)
class Curves:
    """`periods` fits `schemas.PERIODS`; its `source_v_pu` is null where each source keeps its own.

    `profiles` has the scaled curves that the study uses, each under `names.key` of its name.
    `faults` pairs a period with what is wrong in it, if faulty periods were to be kept.
    `peaks` has what `scale = "peak"` divided each profile by.
    `sequence` is None where neither the study nor the form of the table settles `is_sequence`.
    """

    periods: pl.DataFrame
    profiles: pl.DataFrame
    filled_values: int = 0
    faults: tuple[tuple[int, Finding], ...] = ()
    peaks: dict[str, Peak] = field(default_factory=dict)
    sequence: bool | None = None

    @classmethod
    def nominal(cls, price_per_kwh: float) -> Self:
        """One year-long period with every profile at 1."""
        periods = pl.select(
            name=pl.lit("nominal"),
            time=pl.lit(None, pl.Datetime("us", "UTC")),
            hours=_HOURS_A_YEAR,
            price_per_kwh=price_per_kwh,
            source_v_pu=pl.lit(None, pl.Float64),
        )
        return cls(periods, pl.DataFrame())

    @property
    def is_sequence(self) -> bool:
        """Whether the periods follow one another; load levels and weighted days do not."""
        if self.sequence is not None:
            return self.sequence
        names, times, hours = self.periods.select("name", "time", "hours")
        return not times.has_nulls() or are_consecutive(names.to_list(), hours.to_list())

    def profile(self, name: str | None) -> NDArray[np.float64]:
        """What multiplies P in each period: 1 throughout for no name, or one that has no curve."""
        if name is None or key(name) not in self.profiles:
            return np.ones(self.periods.height)
        return self.profiles[key(name)].to_numpy(writable=True)

    def reactive_profile(self, name: str | None) -> NDArray[np.float64]:
        """What multiplies Q in each period."""
        own = f"{name}_q"
        return self.profile(own if name is not None and key(own) in self.profiles else name)
