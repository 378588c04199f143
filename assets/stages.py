"""The stages that a run, a day and a year share: what each is, shows and hands on."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import dagster as dg

from assets import metadata
from assets.names import Names
from feederplan.results.result import Result

FOLDER, TABLE = "feederplan/folder", "table"


@dataclass(frozen=True)
class Stage:
    """`table` is that of the result which an asset downstream gets, unless it names another."""

    description: str
    table: str
    shows: Callable[[Result], metadata.Metadata]

    def spec(
        self, names: Names, name: str, part: str, folder: str, deps: Iterable[str | dg.AssetDep]
    ) -> dg.AssetSpec:
        """`folder` is that of the store in which the results are."""
        spec = dg.AssetSpec(
            names.key(name),
            deps=[names.key(dep) if isinstance(dep, str) else dep for dep in deps],
            description=self.description,
            **names.placing(part),
            kinds={"parquet"},
            metadata={FOLDER: folder, TABLE: self.table},
        )
        return spec.with_io_manager_key(names.results)


PERIODS = Stage("The periods to plan, with their hours and prices.", "periods", metadata.of_periods)
START = Stage(
    "The state that the day starts from: as measured, else as the day before ended.",
    "network_branches",
    metadata.of_start,
)
PLAN = Stage(
    "The least-cost steps found, checked in AC, and the bound on the optimum.",
    "switching_order",
    metadata.of_plan,
)
BANKS = Stage("The banks to buy, which days may then operate.", "investments", metadata.of_banks)
AC_RESULTS = Stage(
    "The plan's exact AC power flow: voltages, flows and broken limits.",
    "voltages",
    metadata.of_ac_results,
)
KPIS = Stage("Costs, savings, losses, extremes and operations.", "kpis", metadata.of_kpis)
STORED = Stage(
    "The stored result and its report, which appear whole or not at all.", "kpis", metadata.of_plan
)
SCORE = Stage(
    "The day's plan carried out on what was metered, beside its promise and the best in hindsight.",
    "kpis",
    metadata.of_score,
)
