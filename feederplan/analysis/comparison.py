"""Studies and stored results side by side."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from data_contracts.study import Study
from feederplan.analysis.replay import checked
from feederplan.analysis.sequential import ORDERS
from feederplan.api import Listener, StudyLike, as_study, solve_horizon, solver_options
from feederplan.building.horizon import build_horizon
from feederplan.results.result import Result, read_result
from feederplan.results.tabulation import tabulate
from feederplan.storage import Location

Comparable = StudyLike | Result | Location


def compare(
    studies: Sequence[Comparable],
    *,
    sequential: bool = False,
    method: str | None = None,
    gap: float | None = None,
    time_limit_s: float | None = None,
    prove: bool | None = None,
    on_progress: Listener | None = None,
) -> pl.DataFrame:
    """A row of KPIs for each study, which is solved, and for each result or result folder.

    With `sequential`, a study that both switches and buys banks gets two more rows, for choosing
    the tree first and for choosing the banks first. `extra_cost` is over the cheapest plan
    for as many hours, under the same objective.
    """
    if not studies or isinstance(studies, str):
        raise ValueError("compare takes a list of one or more studies or results")
    overrides = {"method": method, "gap": gap, "time_limit_s": time_limit_s, "prove": prove}
    opened = [_open(item) for item in studies]  # all of them, so that bad input shows at once
    rows = [
        _figures(label, approach, result)
        for label, item in zip(map(_label, studies), opened, strict=True)
        for approach, result in _results(item, sequential, overrides, on_progress)
    ]
    cost = pl.col("total_cost")
    cheapest = (
        cost.filter(pl.col("violations") == 0).min().over(pl.col("hours").round(6), "objective")
    )
    return pl.concat(rows, how="diagonal_relaxed").with_columns(extra_cost=cost - cheapest)


def _open(item: Comparable) -> Study | Result:
    if isinstance(item, Study | Result):
        return item
    path = Path(str(item))
    return as_study(path) if path.suffix == ".toml" or path.is_file() else read_result(item)


def _label(item: Comparable) -> str:
    if isinstance(item, Result):
        return item.summary["study"]
    return str(item.path if isinstance(item, Study) else item)


def _results(
    item: Study | Result, sequential: bool, overrides: dict[str, Any], listener: Listener | None
) -> Iterator[tuple[str, Result]]:
    if isinstance(item, Result):
        yield "stored", item
        return
    horizon, options = build_horizon(item), solver_options(item.settings, **overrides)
    problem = horizon.problem
    yield "joint", solve_horizon(horizon, options, listener)
    if sequential and problem.siting and problem.topology != "fixed":
        for approach, order in ORDERS.items():
            started = time.monotonic()
            plan = order(problem, options, listener)
            solution = checked(horizon, plan, started, failure="no_solution")
            yield approach, tabulate(horizon, solution, options)


def _figures(label: str, approach: str, result: Result) -> pl.DataFrame:
    chosen = result["alternatives"].head(1)
    return result["kpis"].select(
        pl.lit(label).alias("study"),
        pl.lit(approach).alias("approach"),
        pl.exclude("format_version"),
        pl.lit(chosen["open_branches"].first(), pl.String).alias("open_branches"),
        pl.lit(chosen["new_banks"].first(), pl.String).alias("banks_bought"),
    )
