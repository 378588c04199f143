"""The user's ids for a problem's elements, and the network as a result describes it."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from opt_models.arrays import Ints
from opt_models.devices.siting import NewBank


@dataclass(frozen=True, eq=False)
class Elements:
    """Each is in the order of the problem's arrays. `tap` names the scheduled transformers.

    `phases` has the `bus` and `phase` of each node of a three-phase feeder.
    """

    buses: pl.DataFrame
    branches: pl.DataFrame
    generator: pl.Series
    storage: pl.Series
    bank: pl.Series
    tap: pl.Series
    tap_neutral: Ints
    phases: pl.DataFrame | None = None

    @property
    def bus(self) -> pl.Series:
        return self.buses["bus"]

    @property
    def node_bus(self) -> pl.Series:
        return self.bus if self.phases is None else self.phases["bus"]

    @property
    def branch(self) -> pl.Series:
        return self.branches["branch"]

    def all_banks(self, bought: Sequence[NewBank]) -> pl.Series:
        """The existing banks' ids, then an unused one for each new bank."""
        ids = self.bank.to_list()
        for bank in bought:
            name = f"new-{self.bus[int(bank.bus)]}"
            while name in ids:
                name = f"new-{name}"
            ids.append(name)
        return pl.Series("bank", ids, pl.String)
