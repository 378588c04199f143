"""The banks of an annual plan, as daily runs use and pay for them."""

from dataclasses import replace

import polars as pl
from upath import UPath

from data_contracts.errors import refusal
from data_contracts.results import result_table
from data_contracts.study import Study
from data_contracts.tables.files import beside
from feederplan.operation.scenarios import Scenario
from feederplan.operation.store import read_intact, stored_years, year_path
from feederplan.results.result import Result
from feederplan.storage import locate
from opt_models.problem import HOURS_A_YEAR

OWN_ANNUAL_PLANS = "annual"


def banks_by_year(scenario: Scenario, study: Study) -> dict[int, pl.DataFrame]:
    """The `investments` that hold from each year on. The earliest also hold before their year."""
    folder = _source(scenario, study)
    if folder is None:
        return {0: result_table("investments")}
    paths = {year: year_path(folder, year) for year in stored_years(folder)} or {0: folder}
    plans = {year: read_intact(path, ["investments"]) for year, path in paths.items()}
    banks = {year: plan["investments"] for year, plan in plans.items() if plan and plan.has_plan}
    if not banks:
        advice = (
            "make the annual plan first, or name its folder with daily.banks_from or --banks-from"
        )
        raise refusal(str(folder), f"there is no plan here to take banks from; {advice}")
    return banks


def charge_banks(result: Result, investments: pl.DataFrame) -> Result:
    """List the banks, and add the day's share of their cost, which no plan of the day can avoid."""
    if investments.is_empty():
        return result
    result = replace(result, tables=result.tables | {"investments": investments})
    if result.summary["total_cost"] is None:
        return result
    kpis = result.kpis
    share = banks_share(investments, kpis["hours"])
    costs = ("total_cost", "investment_cost", "baseline_cost", "lower_bound")
    figures = {name: kpis[name] + share for name in costs if kpis[name] is not None}
    if kpis["as_given_saving"] is not None:  # the feeder as given has no such banks
        figures["as_given_saving"] = kpis["as_given_saving"] - share
    if "lower_bound" in figures and (total := figures["total_cost"]):
        figures["gap"] = max(total - figures["lower_bound"], 0) / abs(total)
    if baseline := figures.get("baseline_cost"):
        figures["saving_percent"] = 100 * kpis["saving"] / abs(baseline)
    alternatives = result["alternatives"].with_columns(pl.col("total_cost") + share)
    result = replace(result, tables=result.tables | {"alternatives": alternatives})
    return result.with_summary(**figures)


def banks_share(investments: pl.DataFrame, hours: float) -> float:
    return float(investments["annual_cost"].sum()) * hours / HOURS_A_YEAR


def _source(scenario: Scenario, study: Study) -> UPath | None:
    named = study.settings.daily.banks_from
    if scenario.banks_from is not None or named is None:
        return scenario.banks_from
    if named == OWN_ANNUAL_PLANS:
        return scenario.years
    return locate(named if "://" in named else beside(study.path, named))
