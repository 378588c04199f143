"""A feeder that changes: dated rows, measured states, edited tables, and the record of each day."""

import shutil
from datetime import date

import pytest

import feederplan
from data_contracts.errors import InputError
from feederplan.operation.annual import plan_year
from feederplan.operation.backfill import stale_days
from feederplan.operation.calendar import DAY
from feederplan.operation.daily import prepare_days, read_study
from feederplan.operation.outcome import Monitor
from feederplan.operation.store import DayStore
from tests.support.stamped import (
    JUNE,
    backfill,
    contents,
    edit,
    kinds,
    scenario_of,
    stored_day,
    write_changes,
    write_feeder_of_five,
    write_quarters,
)

ONE, TWO, THREE = JUNE


@pytest.fixture
def study(tmp_path):
    return write_feeder_of_five(tmp_path / "study")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def open_before(result):
    return result["network_branches"].filter(closed_before=False)["branch"].to_list()


def steps(result):
    return result["switching_order"]["action", "element"].rows()


def warnings(out, day):
    return " ".join(stored_day(out, day).summary["warnings"])


def test_a_day_starts_from_a_measured_state(study, out):
    list(backfill(study, out, JUNE))
    assert steps(stored_day(out, TWO)) == []
    write_changes(study, f"{TWO},,branches,Tie,closed,false", f"{TWO},,branches,Ridge,closed,true")
    assert kinds(backfill(study, out, JUNE)) == ["current", "planned", "current"]
    assert steps(stored_day(out, TWO)) == [("close", "Tie"), ("open", "Ridge")]
    origins = [stored_day(out, day).summary["start_from"] for day in JUNE]
    assert origins == ["study", "measured", "day before"]
    assert warnings(out, TWO) == ""


def test_half_a_measurement_is_reported(study, out):
    write_changes(study, f"{TWO},,branches,Ridge,closed,true")
    assert kinds(backfill(study, out, JUNE[:2])) == ["planned"] * 2
    assert "starts with a loop closed" in warnings(out, TWO)


def test_a_carried_state_that_contradicts_the_feeder_is_reported(study, out):
    list(backfill(study, out, JUNE[:2]))
    edit(study.with_name("branches.csv"), "0.8,false,", "0.8,false,false")
    (outcome,) = backfill(study, out, [THREE])
    assert "left Tie closed, which the feeder does not allow" in warnings(out, THREE)
    assert "no supply to bus" in warnings(out, THREE)
    assert "Quarry" in warnings(out, THREE)
    assert outcome.summary["saving"] is None
    assert steps(outcome.result) == [("close", "Ridge")]


def test_an_outage_is_planned_around_and_its_branch_returns_open(study, out):
    write_changes(study, f"{TWO},{TWO},branches,Lane,in_service,false")
    assert kinds(backfill(study, out, JUNE)) == ["planned"] * 3
    during, after = stored_day(out, TWO), stored_day(out, THREE)
    assert "Lane" not in during["switches"]["branch"]
    assert (steps(during), during.kpis["as_given_saving"]) == ([("close", "Ridge")], None)
    assert (open_before(after), warnings(out, THREE)) == (["Lane"], "")


def test_a_lock_out_holds_a_switch_where_it_stands_or_was_measured(study, out):
    lock = f"{TWO},{THREE},branches,Tie,switchable,false"
    write_changes(study, lock)
    list(backfill(study, out, JUNE))
    assert open_before(stored_day(out, THREE)) == ["Ridge"]
    assert "Tie is locked closed" in warnings(out, THREE)
    opened = f"{TWO},,branches,Tie,closed,false", f"{TWO},,branches,Ridge,closed,true"
    write_changes(study, lock, *opened)
    assert kinds(backfill(study, out, JUNE)) == ["current", "planned", "planned"]
    last = stored_day(out, THREE)
    assert (open_before(last), steps(last), warnings(out, THREE)) == (["Tie"], [], "")


def test_an_outage_that_cuts_buses_off_spoils_only_its_day(study, out):
    write_changes(study, *(f"{TWO},{TWO},branches,{b},in_service,false" for b in ("Tie", "Ridge")))
    outcomes = list(backfill(study, out, JUNE))
    assert kinds(outcomes) == ["planned", "bad_input", "planned"]
    assert "Quarry" in str(outcomes[1])


def test_a_dated_change_makes_no_other_day_stale_even_with_a_look_ahead(tmp_path, out):
    study = write_feeder_of_five(tmp_path / "study", "daily.look_ahead_days = 1")
    list(backfill(study, out, JUNE))
    before = stored_day(out, TWO).summary["total_cost"]
    write_changes(study, f"{TWO},{TWO},loads,Farm,p_kw,450")
    assert kinds(backfill(study, out, JUNE)) == ["current", "planned", "current"]
    assert stored_day(out, TWO).summary["total_cost"] > before


def test_a_run_takes_its_first_days_changes_and_refuses_later_ones(study):
    write_changes(study, f"2025-05-01,{THREE},branches,Tie,in_service,false")
    assert "Tie" not in feederplan.solve(study)["switches"]["branch"]
    write_changes(study, f"{ONE},,branches,Tie,closed,true", f"{ONE},,branches,Lane,closed,false")
    assert open_before(feederplan.solve(study)) == ["Lane"]
    for dates in (f"{THREE},", f"{ONE},{TWO}"):
        write_changes(study, f"{dates},branches,Tie,in_service,false")
        with pytest.raises(InputError, match=f"changes.csv, row 2: .* on {THREE}"):
            feederplan.solve(study)


def test_an_annual_plan_takes_the_changes_that_last_and_names_the_rest(study, out):
    outage = f"{TWO},{TWO},branches,Lane,in_service,false"
    write_changes(study, "2025-01-01,,branches,Tie,max_a,500", outage)
    scenario = scenario_of(study, out)
    result = plan_year(scenario, read_study(scenario), 2025, Monitor()).result
    assert result["network_branches"]["max_a"].to_list() == [None] * 4 + [500]
    assert "row 3: the annual plan leaves out" in result.summary["warnings"][0]


def test_an_edit_of_the_tables_leaves_history_as_issued_unless_forced(study, out):
    list(backfill(study, out, JUNE))
    issued = contents(out)
    edit(study.with_name("loads.csv"), "Farm,300,120", "Farm,300,120\nFarm,150,60")
    scenario = scenario_of(study, out)
    assert stale_days(prepare_days(scenario, read_study(scenario)), DayStore(out), JUNE) == {}
    assert kinds(backfill(study, out, JUNE)) == ["kept"] * 3
    assert contents(out) == issued
    for _ in range(2):
        assert kinds(backfill(study, out, [ONE], force=True)) == ["planned"]
    assert contents(out) != issued
    record = feederplan.read_result(out / f"date={ONE}" / "issued")
    assert record["flows"].rows() == issued[ONE, "flows"]


def test_a_day_that_has_not_begun_is_replanned_and_leaves_no_record(study, out):
    tomorrow = date.today() + 2 * DAY
    write_quarters(study.with_name("curves.csv"), [tomorrow])
    list(backfill(study, out, [tomorrow]))
    edit(study.with_name("loads.csv"), "Farm,300", "Farm,450")
    (outcome,) = backfill(study, out, [tomorrow])
    assert (outcome.kind, outcome.summary["planned_ahead"]) == ("planned", True)
    assert list(out.glob("*/issued")) == []


def test_no_day_falls_back_on_the_studys_state_without_a_word(study, out):
    list(backfill(study, out, JUNE[:2]))
    (out / f"date={TWO}" / "summary.json").unlink()
    with pytest.raises(InputError, match=f"the state that {THREE} starts from cannot be read"):
        list(backfill(study, out, [THREE]))
    shutil.rmtree(out / f"date={TWO}")
    list(backfill(study, out, [THREE]))
    assert f"since {TWO} is not stored" in warnings(out, THREE)
