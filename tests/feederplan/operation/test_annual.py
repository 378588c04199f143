from datetime import date

import numpy as np
import pytest

from data_contracts.errors import InputError
from feederplan.building.horizon import build_horizon
from feederplan.operation.annual import plan_year
from feederplan.operation.calendar import build_calendar
from feederplan.operation.daily import read_study
from feederplan.operation.outcome import Monitor
from feederplan.operation.typical_days import typical_days
from feederplan.results.result import read_result
from tests.support.stamped import (
    DAYS,
    FIRST,
    SITING,
    backfill,
    except_on,
    kinds,
    scenario_of,
    stored_day,
    swinging,
    write_study,
)

PEAK, LIGHTEST = date(2024, 3, 31), date(2024, 3, 20)
SPRING = {"first": date(2024, 3, 10), "last": date(2024, 4, 5)}


def with_extremes(moment):
    rare = {(PEAK, 12): (1.1, 1.1), (LIGHTEST, 3): (0.05, 0.05)}
    return rare.get((moment.date(), moment.hour)) or swinging(moment)


def annual(study, out, year=2024):
    scenario = scenario_of(study, out)
    outcome = plan_year(scenario, read_study(scenario), year, Monitor())
    return outcome, read_result(out / f"year={year}")


@pytest.mark.usefixtures("brief_search")
@pytest.mark.parametrize(("reduce_to", "count"), [("levels", 8), ("days", 4)])
def test_the_reduction_keeps_the_extremes_and_reports_its_error(tmp_path, reduce_to, count):
    more = f'{SITING}[annual]\nreduce_to = "{reduce_to}"\ncount = {count}\n'
    study = write_study(
        tmp_path / "study", **SPRING, loads=with_extremes, topology="single", more=more
    )
    outcome, result = annual(study, tmp_path / "out")
    summary, reduction, periods = result.summary, result["reduction"], result["periods"]
    assert (outcome.kind, result.status, summary["lower_bound"]) == ("planned", "feasible", None)
    assert result["investments"].height == 1
    assert periods.height == round(reduction["hours"].sum()) == 27 * 24 - 1
    kept = {(t.date(), t.hour) for t in periods["time"].gather(reduction["period"])}
    assert {(PEAK, 12), (LIGHTEST, 3)} <= kept
    assert len(kept) <= (count if reduce_to == "levels" else 24 * count)
    error = summary["reduced_cost"] / summary["total_cost"] - 1
    assert summary["reduction_cost_error"] == pytest.approx(error)
    assert 0 < abs(error) < 0.15
    assert ("undercounted" in str(summary["warnings"])) == (reduce_to == "levels")
    assert annual(study, tmp_path / "out")[0].kind == "current"


def test_a_period_that_breaks_the_plan_joins_the_reduction(tmp_path):
    """An hour of middling load, all of it in the east, needs a bank that pays nowhere else."""
    dear = SITING.replace("module_cost = 20", "module_cost = 90000")
    more = f"{dear}[annual]\ncount = 2\n[limits]\nvmin_pu = 0.962\n"

    def loads(moment):
        return {(DAYS[1], 5): (0.0, 1.3), (DAYS[2], 5): (0.7, 0.7)}.get(
            (moment.date(), moment.hour), (0.3, 0.3)
        )

    study = write_study(tmp_path / "study", loads=loads, topology="fixed", more=more)
    _, result = annual(study, tmp_path / "out")
    assert result.has_plan
    assert 24 + 5 in result["reduction"]["period"]
    assert result["investments"]["bus"].to_list() in (["5"], ["6"])


def test_only_the_year_asked_for_is_read(tmp_path):
    gap = except_on(date(2023, 12, 30), ("", 1), [4])
    study = write_study(
        tmp_path / "study", date(2023, 12, 30), date(2024, 1, 2), loads=gap, more=SITING
    )
    assert annual(study, tmp_path / "out")[1]["periods"].height == 48
    with pytest.raises(InputError, match="missing"):
        annual(study, tmp_path / "out", 2023)
    with pytest.raises(InputError, match="no curves for 2025"):
        annual(study, tmp_path / "out", 2025)


def test_typical_days_find_each_kind_of_day_and_its_share(tmp_path):
    def loads(moment):
        return (0.9, 0.4) if moment.weekday() < 5 else (0.2, 0.5)

    study = read_study(
        scenario_of(
            write_study(tmp_path, date(2024, 1, 1), date(2024, 1, 14), loads=loads), tmp_path
        )
    )
    days = list(build_calendar(study).rows.values())
    rows, hours = typical_days(build_horizon(study).problem, days, 2)
    assert rows.tolist() == [*days[0], *days[5]]
    assert hours == pytest.approx(np.repeat([10, 4], 24))


@pytest.mark.parametrize("banks_from", ["annual", "../out", "../out/year=2024"])
def test_days_operate_and_pay_for_the_banks_of_an_annual_plan(tmp_path, banks_from):
    out, more = tmp_path / "out", f'{SITING}[daily]\nbanks_from = "{banks_from}"\n'
    study = write_study(tmp_path / "study", more=more)
    with pytest.raises(InputError, match="make the annual plan first"):
        backfill(study, out)
    bought = annual(study, out)[1]["investments"]
    assert kinds(backfill(study, out, DAYS[:2])) == ["planned"] * 2
    day = stored_day(out, FIRST)
    assert day["investments"].equals(bought)
    assert set(day["banks"]["bank"]) == {"C3", *bought["bank"]}
    summary = day.summary
    assert summary["investment_cost"] == pytest.approx(bought["annual_cost"].sum() / 365)
    parts = sum(summary[f"{part}_cost"] for part in ("loss", "operation", "investment"))
    assert summary["total_cost"] == pytest.approx(parts)
    assert summary["saving"] == pytest.approx(summary["baseline_cost"] - parts)
