from datetime import date

import pytest

from data_contracts.changes import change_dates, measured_on, returning_on
from data_contracts.errors import InputError
from data_contracts.study import load_study
from tests.support.inputs import curve_study, findings, only_finding, place, write_study

HEADER = "from,until,table,id,column,value\n"
EQUIPMENT = {
    "capacitors": "bank,bus,step_kvar,steps,switchable\nc,mill,100,3,true\nfixed,007,50,2,false\n",
    "generators": "generator,bus,p_kw,profile,in_service\npv,mill,200,sun,false\n",
}


def changed(folder, rows, topology="single", **tables):
    return write_study(
        folder, f'topology = "{topology}"', changes=HEADER + rows, **EQUIPMENT | tables
    )


def june(day):
    return date(2025, 6, day)


def column_by_day(study, table, column, position, days):
    return [study.on(june(day)).feeder.table(table)[column][position] for day in days]


def test_a_change_holds_on_both_its_days_and_a_later_one_overrides_one_with_no_end(tmp_path):
    rows = (
        "2025-06-04,2025-06-05,Branches,a,Max A,none\n"
        '2025-06-02,,branches,a,max_a,"1,250.5"\n'
        "2025-06-03,9999-12-31,loads,mill,p_kw,450\n"
    )
    study = load_study(changed(tmp_path, rows))
    ratings = column_by_day(study, "branches", "max_a", 0, range(1, 7))
    assert ratings == [None, 1250.5, 1250.5, None, None, 1250.5]
    assert column_by_day(study, "loads", "p_kw", 1, (2, 3, 30)) == [300, 450, 450]
    assert change_dates(study.feeder) == {june(2): 3, june(3): 4, june(4): 2, june(6): 2}
    assert study.on(june(4)).feeder.changes.is_empty()


def test_a_measured_state_stays_in_the_feeder_while_no_plan_can_move_it(tmp_path):
    rows = (
        "2025-06-02,,branches,tie,closed,closed\n2025-06-02,,branches,b,closed,open\n"
        "2025-06-02,2025-06-03,branches,b,switchable,no\n2025-06-02,,capacitors,c,steps_on,1\n"
        "2025-06-02,,capacitors,fixed,steps_on,0\n"
    )
    study = load_study(changed(tmp_path, rows))
    assert measured_on(study.feeder, june(2)) == {
        "closed": {"tie": True, "b": False},
        "steps_on": {"c": 1, "fixed": 0},
        "tap_pos": {},
        "energy_kwh": {},
    }
    assert not any(measured_on(study.feeder, june(3)).values())
    assert column_by_day(study, "branches", "closed", 1, (1, 2, 3, 4)) == [True, False, False, True]
    assert study.on(june(9)).feeder.capacitors["steps_on"].to_list() == [3, 0]


def test_a_branch_returns_open_and_a_bank_keeps_within_its_steps(tmp_path):
    rows = (
        "2025-06-02,2025-06-03,branches,b,in_service,false\n"
        "2025-06-02,,capacitors,c,steps,2\n2025-06-02,,capacitors,fixed,steps,4\n"
    )
    study = load_study(changed(tmp_path, rows))
    back = [returning_on(study.feeder, june(day), "single") for day in (2, 3, 4, 5)]
    assert back == [set(), set(), {"b"}, set()]
    assert study.on(june(2)).feeder.capacitors["steps_on"].to_list() == [2, 4]


def test_a_plant_that_enters_service_has_its_curve_read(tmp_path):
    path = curve_study(
        tmp_path,
        "time,load,sun\n2025-06-01 00:00,1,0.25\n2025-06-01 01:00,1,0.5\n",
        changes=HEADER + "2025-06-01,,generators,pv,in_service,true\n",
        **EQUIPMENT,
    )
    assert load_study(path).curves.profile("sun").tolist() == [0.25, 0.5]


@pytest.mark.parametrize(
    ("first", "last"),
    [
        ("2025-06-02 00:00:00", "2025/6/30"),
        ("02.06.2025", "30.06.2025"),
        ("6/2/2025", "6/30/2025"),
        ("02/06/2025", "30/06/2025"),
        ("20250602", "30-Jun-2025"),
    ],
)
def test_days_are_read_as_spreadsheets_write_them(tmp_path, first, last):
    study = load_study(changed(tmp_path, f"{first},{last},branches,a,max_a,100\n"))
    assert study.feeder.changes.select("from", "until").row(0) == (june(2), june(30))


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [
        ("06/02/2025,,branches,a,max_a,1", "from", "written as 2025-06-30"),
        ("2025-06-02 14:00,,branches,a,max_a,1", "from", "a whole day"),
        ("2025-06-02,2025-06-01,branches,a,max_a,1", "until", "before `from`"),
        ("2025-06-02,,lines,a,max_a,1", "table", "must be one of buses"),
        ("2025-06-02,,branches,tye,max_a,1", "id", "did you mean 'tie'"),
        ("2025-06-02,,storage,a,max_kw,1", "id", "no 'a' in storage"),
        ("2025-06-02,,branches,a,max_amp,1", "column", "no column 'max_amp'"),
        ("2025-06-02,,branches,a,branch,z", "column", "an id cannot change"),
        ("2025-06-02,,branches,a,max_a,", "value", "missing"),
        ("2025-06-02,,branches,a,max_a,-5", "value", "must be above 0"),
        ("2025-06-02,,branches,a,closed,maybe", "value", "true or false"),
        ("2025-06-02,,capacitors,c,steps_on,1.5", "value", "whole number"),
        ("2025-06-02,,capacitors,c,steps_on,none", "value", "whole number"),
        ("2025-06-02,,capacitors,c,steps_on,4", "value", "above the steps of 'c', 3"),
        ("2025-06-02,,loads,mill,bus,pond", "value", "unknown bus 'pond'"),
        ("2025-06-02,,sources,S,in_service,no", "value", "needs a source"),
        ("2025-06-02,,branches,b,max_a,7", "from", "contradicts row 2"),
    ],
)
def test_a_faulty_change_is_named_by_row_and_column(tmp_path, row, column, words):
    sound = "2025-06-01,2025-06-09,branches,b,max_a,200\n"
    finding = only_finding(changed(tmp_path, sound + row))
    assert place(finding) == ("changes.csv", 3, column)
    assert words in finding.cause


def test_the_change_that_cuts_a_bus_off_is_blamed_once(tmp_path):
    rows = (
        "2025-06-01,2025-06-09,branches,b,in_service,false\n2025-06-05,,branches,a,max_a,90\n"
        "2025-06-05,2025-06-06,branches,tie,in_service,false\n2025-06-06,,branches,a,max_a,80\n"
    )
    (finding,) = findings(changed(tmp_path, rows))
    assert place(finding) == ("changes.csv", 4, "value")
    assert "from 2025-06-05" in finding.cause
    assert "'mill'" in finding.cause
    study = load_study(tmp_path, keep_faulty=True)
    assert study.faulty_days == ((june(5), june(6), finding),)
    assert study.on(june(7)).feeder.in_service().branches.height == 2
    with pytest.raises(InputError, match="no switch can supply"):
        study.on(june(6))
