"""Energy, peaks, penalties and batteries, over days and over a year."""

import pytest
from upath import UPath

from data_contracts.errors import InputError
from data_contracts.results import COST_PARTS
from feederplan.operation.annual import plan_year
from feederplan.operation.calendar import DAY, day_range
from feederplan.operation.daily import read_study
from feederplan.operation.outcome import Monitor
from feederplan.operation.rollups import write_rollups
from feederplan.operation.store import DayStore
from tests.support.stamped import (
    JUNE,
    backfill,
    edit,
    kinds,
    scenario_of,
    stored_day,
    write_changes,
    write_feeder_of_five,
    write_quarters,
)

ONE, TWO, THREE = JUNE
CHEAP_EVENING = (0.3, 0.2, 0.2, 0.05)


def with_battery(folder, more="", prices=CHEAP_EVENING, days=JUNE):
    study = write_feeder_of_five(folder / "study", f'objective = "energy"\n{more}', "fixed")
    battery = "storage,bus,max_kw,capacity_kwh,energy_kwh\nB,Quarry,200,1000,200\n"
    study.with_name("storage.csv").write_text(battery)
    write_quarters(study.with_name("curves.csv"), days, price_per_kwh=prices)
    return study


def start_and_end_kwh(out, day):
    storage = stored_day(out, day)["storage"]
    return storage["start_kwh"][0], storage["energy_kwh"][-1]


def total_cost(outcomes):
    return sum(outcome.summary["total_cost"] for outcome in outcomes)


def test_a_look_ahead_charges_for_tomorrow_and_every_day_keeps_its_reserve(tmp_path):
    study, out = with_battery(tmp_path / "a", "daily.look_ahead_days = 2"), tmp_path / "out"
    blind = total_cost(backfill(with_battery(tmp_path / "b"), tmp_path / "blind", JUNE))
    assert total_cost(backfill(study, out, JUNE)) < blind - 100
    energy = [kwh for day in JUNE for kwh in start_and_end_kwh(out, day)]
    assert energy == pytest.approx([200, 1000, 1000, 1000, 1000, 200], abs=0.05)


@pytest.mark.parametrize("load", ["9", "x"])
def test_energy_carries_across_a_day_with_no_plan(tmp_path, load):
    study, out = with_battery(tmp_path, prices=(0.1, 0.1, 0.1, -0.1)), tmp_path / "out"
    edit(study.with_name("curves.csv"), f"{TWO}T06:00,0.7", f"{TWO}T06:00,{load}")
    assert [outcome.failed for outcome in backfill(study, out, JUNE)] == [False, True, False]
    assert start_and_end_kwh(out, THREE)[0] == pytest.approx(1000, abs=0.05)


def test_a_measured_energy_is_the_start_and_not_the_target(tmp_path):
    study, out = with_battery(tmp_path), tmp_path / "out"
    write_changes(study, f"{TWO},,storage,B,energy_kwh,20")
    assert kinds(backfill(study, out, JUNE[:2])) == ["planned"] * 2
    assert start_and_end_kwh(out, TWO) == pytest.approx((20, 200), abs=0.05)


def test_a_look_ahead_still_shaves_the_peak_of_a_day_before_a_higher_one(tmp_path):
    costs = []
    for ahead in (0, 1):
        more = f"costs.peak_per_kw = 1\ndaily.look_ahead_days = {ahead}"
        study = with_battery(tmp_path / str(ahead), more, prices=[0.1] * 4)
        edit(study.with_name("curves.csv"), f"{TWO}T12:00,0.8", f"{TWO}T12:00,1.3")
        first, second = backfill(study, tmp_path / str(ahead) / "out", JUNE[:2])
        assert first.summary["peak_kw"] < first.result.kpis["baseline_peak_kw"] - 100
        costs.append(total_cost([first, second]))
    assert costs[1] <= costs[0] * 1.0001


def test_the_parts_of_the_bill_roll_up(tmp_path):
    more = "costs.peak_per_kw = 0.3\npenalties.voltage = 100\nlimits.vmin_pu = 0.96"
    outcomes = list(backfill(with_battery(tmp_path, more), tmp_path / "out", JUNE[:2]))
    tables = write_rollups({"s": DayStore(UPath(tmp_path / "out"))}, UPath(tmp_path / "rollups"))
    year = tables["yearly_kpis"].row(0, named=True)
    assert sum(year[part] for part in COST_PARTS) == pytest.approx(total_cost(outcomes))
    assert min(year["peak_cost"], year["penalty_cost"], year["penalised_violations"]) > 0
    assert year["peak_kw"] == max(outcome.summary["peak_kw"] for outcome in outcomes)


def test_a_year_with_a_battery_is_reduced_to_days_and_never_to_levels(tmp_path):
    days = day_range(ONE, ONE + 5 * DAY)
    study = with_battery(tmp_path, "annual.count = 2", CHEAP_EVENING[::-1], days)
    edit(study.with_name("curves.csv"), f"{THREE}T18:00,1.0", f"{THREE}T18:00,1.1")
    scenario = scenario_of(study, tmp_path / "out")
    result = plan_year(scenario, read_study(scenario), 2025, Monitor()).result
    assert result["reduction"]["period"].to_list() == [0, 1, 2, 3, 8, 9, 10, 11]
    energy = result["storage"]["energy_kwh"].to_numpy().reshape(6, 4)
    assert energy[:, 0] == pytest.approx([1000] * 6, abs=0.05)
    assert energy[:, -1] == pytest.approx([200] * 6, abs=0.05)
    assert abs(result.summary["reduction_cost_error"]) < 0.01
    edit(study, "annual.count = 2", 'annual.reduce_to = "levels"')
    with pytest.raises(InputError, match=r"annual\.reduce_to: load levels are no sequence"):
        plan_year(scenario, read_study(scenario), 2025, Monitor())


def test_a_years_peak_is_shaved_and_lower_ones_are_left_alone(tmp_path):
    days = day_range(ONE, ONE + 8 * DAY)
    study = with_battery(tmp_path, "annual.count = 2\ncosts.peak_per_kw = 5", [0.1] * 4, days)
    edit(study.with_name("curves.csv"), f"{days[8]}T12:00,0.8", f"{days[8]}T12:00,1.3")
    scenario = scenario_of(study, tmp_path / "out")
    result = plan_year(scenario, read_study(scenario), 2025, Monitor()).result
    assert result.kpis["peak_kw"] < result.kpis["baseline_peak_kw"] - 150
    assert result["storage"]["p_kw"][:28].abs().max() < 20
