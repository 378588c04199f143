"""What a curve leaves ambiguous or gets wrong, and the settings that resolve it."""

import pickle

import pytest

from data_contracts.schemas import PERIODS
from data_contracts.study import load_study
from tests.support.inputs import curve_study, findings, only_finding, place, starts_utc, utc

FILL = 'missing = "interpolate"\n'
LEVELS = "period,hours,load\npeak,760,1\nlight,8000,0.5\n"


def hourly(*values, day="2024-01-25", title="load"):
    """A value of None leaves its row out."""
    rows = (f"{day} {hour:02}:00,{v}" for hour, v in enumerate(values) if v is not None)
    return "\n".join([f"time,{title}", *rows])


def load(folder, text, keys=""):
    return load_study(curve_study(folder, text, keys)).curves.profile("load").tolist()


FAULTS = {
    "gap": (hourly(1, 2, None, 4, 5), 4, "time", 'missing = "interpolate"'),
    "gap in wavering stamps": (
        "time,load\n"
        + "".join(f"2024-01-{25 + h // 24} {h % 24}:0{h * h % 5},1\n" for h in range(40) if h != 9),
        *(11, "time", "1 period of"),
    ),
    "gap between ranges": (
        "time,load\n2024-01-25 00:00-01:00,1\n2024-01-25 02:00-03:00,1\n2024-01-25 03:00-04:00,1",
        *(3, "time", "missing"),
    ),
    "empty cell": (hourly(1, "", 3), 3, "load", 'missing = "interpolate"'),
    "mark": (hourly(1, "N/A", "N/A", 3), 3, "load", "missing value ('N/A')"),
    "NaN": (hourly(1, "NaN", 3), 3, "load", "missing value"),
    "sentinel": (hourly(1, -9999, 3), 3, "load", "missing value"),
    "infinity": (hourly(1, "inf", 3), 3, "load", "finite"),
    "word": (hourly(1, "high", 3), 3, "load", "not 'high'"),
    "duplicate": (hourly(1, 2, 3) + "\n2024-01-25 01:00,2", 5, "time", "also in row 3"),
    "date order": (hourly(1, 2, day="03/04/2024"), 2, "time", "date_order"),
    "no such date": (hourly(1, 2) + "\n2024-02-30 02:00,3", 4, "time", "not a date"),
    "no such time": (hourly(1, 2) + "\n2024-01-25 26:00,3", 4, "time", "not a date"),
    "first stamp spoilt": (hourly(1, 2, 3).replace("01-25 00", "1x-25 00"), 2, "time", "not a"),
    "stamp is a word": (hourly(1, 2, 3).replace("2024-01-25 01:00", "soon"), 3, "time", "'soon'"),
    "stamp is empty": (hourly(1, 2) + "\n,3", 4, "time", "stamp is missing"),
    "one stamp": (hourly(1), 2, "time", "no length"),
    "unquoted decimal comma": (hourly(1, "0,5", 1), 3, None, "no header"),
    "mistyped year": (
        "time,load\n" + "".join(f"2024-01-25 0:0{m},1\n" for m in range(10)) + "2124-01-25 0:10,1",
        *(11, None, "too large"),
    ),
    "no periods": ("time,load\n", 1, None, "no periods"),
    "no hours": ("period,huors,load\npeak,1,1", 1, "hours", "'huors'"),
    "no stamps": ("load\n1\n2", 1, None, "`time`"),
    "zero hours": (LEVELS.replace("760", "0"), 2, "hours", "above 0"),
    "level without a value": (LEVELS.replace("0.5", ""), 3, "load", "missing"),
    "level twice": (LEVELS.replace("light", "peak"), 3, "period", "duplicate"),
    "mistyped price": (hourly("1,2", "1,2", title="load,price_per_kw"), 1, "price_per_kw", "kwh"),
    "mistyped Q": (hourly("1,2", "1,2", title="load,laod_q"), 1, "laod_q", "'load_q'"),
    "two of a name": (hourly("1,2", "1,2", title="load,load"), 1, "load", "duplicate"),
    "source in kV": (hourly("1,1", "1,11", title="load,source_v_pu"), 3, "source_v_pu", "per unit"),
}


@pytest.mark.parametrize(("text", "row", "column", "words"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_told_once_with_its_place(tmp_path, text, row, column, words):
    finding = only_finding(curve_study(tmp_path, text))
    assert place(finding) == ("curves.csv", row, column)
    assert words in finding.cause


def test_filled_values_are_counted(tmp_path):
    study = load_study(curve_study(tmp_path, hourly("-", 1, 2, None, "n/a", 5, 6), FILL))
    assert study.curves.profile("load").tolist() == [1, 1, 2, 3, 4, 5, 6]
    assert study.curves.filled_values == 3
    assert any("3 missing values" in warning.cause for warning in study.warnings)


def test_a_total_is_no_load_level(tmp_path):
    study = load_study(curve_study(tmp_path, LEVELS + "Total,8760,1.5"))
    assert (study.curves.periods["hours"].sum(), study.warnings[0].row) == (8760, 4)


def test_hours_beside_times_are_ignored_aloud(tmp_path):
    study = load_study(curve_study(tmp_path, hourly("9,1", "9,1", title="hours,load")))
    assert (study.curves.periods["hours"].sum(), study.warnings[0].column) == (2, "hours")


def test_a_word_is_not_filled(tmp_path):
    assert "'high'" in only_finding(curve_study(tmp_path, hourly(1, "high", 3), FILL)).cause


@pytest.mark.parametrize(("rule", "value"), [("first", 2), ("last", 4), ("mean", 3)])
def test_duplicates_can_be_resolved(tmp_path, rule, value):
    text = hourly(1, 2, 3) + "\n2024-01-25 01:00,4"
    assert load(tmp_path, text, f'duplicates = "{rule}"') == [1, value, 3]


@pytest.mark.parametrize(("order", "day"), [("dmy", "2024-04-03"), ("mdy", "2024-03-04")])
def test_date_order_can_be_set(tmp_path, order, day):
    path = curve_study(tmp_path, hourly(1, 2, day="03/04/2024"), f'date_order = "{order}"')
    assert starts_utc(load_study(path))[0] == utc(day)


def test_date_order_shows_where_days_follow_each_other(tmp_path):
    text = (
        "time,load\n03/04/2024 22:00,1\n03/04/2024 23:00,1\n03/05/2024 00:00,1\n03/05/2024 01:00,1"
    )
    study = load_study(curve_study(tmp_path, text))
    assert starts_utc(study)[0] == utc("2024-03-04 22:00")
    assert "month first" in study.warnings[0].cause


def test_date_order_shows_in_the_name_of_the_zone(tmp_path):
    text = "time,zone,load\n02/07/2024 00:00,EST,1\n02/07/2024 01:00,EST,1"
    study = load_study(curve_study(tmp_path, text, 'timezone = "America/New_York"'))
    assert starts_utc(study)[0] == utc("2024-02-07 05:00")


def test_a_reading_in_the_skipped_hour_suggests_standard_time(tmp_path):
    text = hourly(1, 2, 3, 4, day="2024-03-31")
    finding = only_finding(curve_study(tmp_path, text, 'timezone = "Europe/Berlin"'))
    assert finding.row == 4
    assert 'timezone = "Etc/GMT-1"' in finding.cause
    assert load(tmp_path, text, 'timezone = "Etc/GMT-1"') == [1, 2, 3, 4]


def test_a_missing_profile_is_told_where_it_is_named(tmp_path):
    loads = "bus,p_kw,q_kvar,profile\n007,90,9,HOME\nmill,90,9,wrok"
    text = hourly("1,2", "1,2", title="home,work")
    finding = only_finding(curve_study(tmp_path, text, loads=loads))
    assert place(finding) == ("loads.csv", 3, "profile")
    assert "did you mean 'work'" in finding.cause


def test_several_series_need_a_choice(tmp_path):
    text = "time,zone,MW\n" + "".join(f"2024-01-25 0{h}:00,{z},{h}\n" for h in (0, 1) for z in "EW")
    cause = only_finding(curve_study(tmp_path, text)).cause
    assert "'E', 'W'" in cause
    assert "columns" in cause


def test_a_series_that_lacks_a_stamp_of_the_others(tmp_path):
    rows = [f"2024-01-25 0{h}:00,{name},{h}" for h in range(3) for name in ("load", "load_q")]
    text = "\n".join(["time,series,value", *rows[:3], *rows[4:]])
    assert "missing" in only_finding(curve_study(tmp_path, text)).cause
    curves = load_study(curve_study(tmp_path, text, FILL)).curves
    assert curves.reactive_profile("load").tolist() == [0, 1, 2]


def test_an_unknown_column_in_the_settings(tmp_path):
    path = curve_study(tmp_path, hourly(1, 2, title="Total Load"), 'columns.load = "Totl Load"')
    assert "did you mean 'Total Load'" in only_finding(path).cause


def test_columns_that_nothing_follows_may_hold_anything(tmp_path):
    assert load(tmp_path, hourly("1,N/A", "2,x", title="load,forecast")) == [1, 2]


def test_scaling_leaves_prices_alone_and_they_may_be_negative(tmp_path):
    text = hourly("40,10,-0.02", "80,5,", title="load,load_q,price_per_kwh")
    curves = load_study(curve_study(tmp_path, text, 'scale = "peak"')).curves
    assert curves.profiles.rows() == [(0.5, 1), (1, 0.5)]
    assert PERIODS.validate(curves.periods)["price_per_kwh"].to_list() == [-0.02, 0.06]
    assert load(tmp_path, text, "scale = 160") == [0.25, 0.5]


def test_a_curve_left_in_megawatts_gets_a_warning(tmp_path):
    (warning,) = load_study(curve_study(tmp_path, hourly(900, 1200))).warnings
    assert place(warning) == ("curves.csv", 3, "load")
    assert "MW" in warning.cause


def test_availability_must_not_be_negative(tmp_path):
    units = "generator,bus,p_kw,profile,dispatchable\npv,mill,50,sun,true"
    text = hourly("1,0", "1,-0.1", title="load,sun")
    assert place(only_finding(curve_study(tmp_path, text, generators=units)))[1:] == (3, "sun")


def test_faulty_periods_can_be_kept(tmp_path):
    path = curve_study(tmp_path, hourly(1, 1, None, None, 1, "oops", 1, "", 1))
    assert len(findings(path)) == 3
    curves = pickle.loads(pickle.dumps(load_study(path, keep_faulty=True))).curves
    assert [(period, f.row) for period, f in curves.faults] == [(2, 4), (3, 4), (5, 5), (7, 7)]
    assert (curves.profile("load").tolist(), curves.filled_values) == ([1] * 9, 0)
