"""Readings that are no readings, and those that are unlikely to be right."""

import pytest

from data_contracts.curves import body, places
from tests.data_contracts.curves.test_units import FILL, load, read, table, warned
from tests.support.inputs import curve_study, only_finding

AMPS = [98, 112, 85, 76, 100, 140, 128, 150, 210, 220, 290, 180]


def with_fifth(cell):
    return table("time,load", [*AMPS[:4], cell, *AMPS[5:]])


def test_status_words_and_overflow_codes_are_filled(tmp_path):
    words = "I/O Timeout|Bad|Bad Input|No Data|#VALUE!|#DIV/0!|Pt Created|Comm Fail|Shutdown|???"
    marks = [*words.split("|"), "[-11059] No Good Data", "#WERT!", "n.v.", "offen", "-1.0"]
    marks += ["32767", "-32768", "65535", "9999", "3276.7", "3.4e38"]
    text = table("time,load", [cell for mark in marks for cell in (2, mark)] + [2])
    study = read(tmp_path, text, FILL + 'missing_marks = ["Offen", "-1"]')
    assert load(study) == [2] * (2 * len(marks) + 1)
    assert (study.curves.filled_values, warned(study, "overflow")) == (len(marks), [33])


@pytest.mark.parametrize(("cell", "words"), [("Bad", "missing value"), (32767, "overflow")])
def test_they_are_errors_unless_filled(tmp_path, cell, words):
    finding = only_finding(curve_study(tmp_path, with_fifth(cell), 'scale = "peak"'))
    assert (finding.row, words in finding.cause) == (6, True)


def test_a_code_among_readings_of_its_size_is_a_reading(tmp_path):
    study = read(tmp_path, table("time,load", [9000, 9999, 8000]), "scale = 1e4")
    assert load(study) == [0.9, 0.9999, 0.8]


FLAGS = {
    "words": ("Quality", "Good Bad Good"),
    "OPC": ("quality", "192 24 192"),
    "truths": ("valid", "true false true"),
    "null data": ("QualityMethod", "A N A"),
    "German": ("Status", "W gestört W"),
}


@pytest.mark.parametrize(("title", "flags"), FLAGS.values(), ids=FLAGS)
def test_a_bad_flag_disowns_its_reading(tmp_path, title, flags):
    cells = [f"{value},{flag}" for value, flag in zip((1, 0, 3), flags.split(), strict=True)]
    assert load(read(tmp_path, table(f"time,Value,{title}", cells), FILL)) == [1, 2, 3]


def test_a_flag_belongs_to_its_own_column_and_an_estimate_is_kept(tmp_path):
    cells = ["1,1,A,Good", "0.5,1,E,Bad", "1,1,A,Good"]
    study = read(tmp_path, table("time,load,other,load_quality,other_quality", cells))
    assert (load(study), warned(study, "'E'")) == ([1, 0.5, 1], [3])


DOUBTS = {
    "spike": (with_fifth(2500), 6, "spike"),
    "dropout": (with_fifth(0), 6, "load is 0"),
    "sign": (table("time,load", [-a for a in AMPS]), 12, "negative"),
    "stuck": (table("time,load", [*AMPS, *[99] * 30, *AMPS]), 14, "stuck"),
    "volts": (table("time,U (V)", AMPS), 2, "no power"),
    "price per MWh": (table("time,load,price_per_kwh", ["1,45", "1,61"]), 3, "per MWh"),
    "one price": (table("time,load,price_per_kwh", ["1,0.05", "1,61", "1,0.04"]), 3, "median"),
}


@pytest.mark.parametrize(("text", "row", "words"), DOUBTS.values(), ids=DOUBTS)
def test_what_is_implausible_gets_a_warning_with_its_row(tmp_path, text, row, words):
    (warning,) = read(tmp_path, text, 'scale = "peak"').warnings
    assert (warning.row, words in warning.cause) == (row, True)


def test_periods_are_counted_before_they_are_read(tmp_path, monkeypatch):
    for module in (body, places):
        monkeypatch.setattr(module, "MAX_PERIODS", 10)
    monkeypatch.setattr(body, "_found", pytest.fail)
    path = curve_study(tmp_path, table("time,load", [1] * 300, 5))
    assert "too large: 300 periods" in only_finding(path).cause
