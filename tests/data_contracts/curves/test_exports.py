"""Layouts of meters' and markets' exports, with their right readings."""

import pytest

from data_contracts.study import load_study
from tests.data_contracts.curves.test_forms import BERLIN, FILL, lines, read
from tests.support.inputs import curve_study, only_finding, utc

LONDON = 'timezone = "Europe/London"\n'
HOURS = [f"{h:02}:00" for h in range(24)]


def rows(*records):
    return "\n".join(",".join(map(str, record)) for record in records)


def test_titles_that_mark_the_end(tmp_path):
    stamps = ["2024-01-25 01:00", "2024-01-25 02:00"]
    ends = "Read Date and End Time|end_time|Date de fin|Horodate (fin de pas)|IntervalEnd|Bis"
    ends += "|Zeit (Intervallende)|Time To|SETTLEMENTDATE|Stamps are hour ending\nTime"
    starts = "Start Time|Weekend time|End date,2024-02-01\nTime"
    for titles, first in ((ends, "00:00"), (starts, "01:00")):
        for title in titles.split("|"):
            start = read(tmp_path, lines(f"{title},kW", stamps))[0]
            assert start == utc(f"2024-01-25 {first}"), title


QUARTERS = [f"2024-01-{25 + q // 96} {q % 96 // 4}:{q % 4 * 15:02}" for q in range(1, 97)]
ENDS = {
    "a column of its own": lines("Date,End Time,kW", ["2024-01-25,1:00", "2024-01-25,2:00"]),
    "24:00": lines("time,kW", [f"2024-01-25 {h}:00" for h in range(1, 25)]),
    "columns to 00:00": rows(["date", *HOURS[1:], "00:00"], ["2024-01-25", *range(24)]),
    "a second short": lines("time,kW", ["2024-01-25 00:59:59", "2024-01-25 01:59:59"]),
    "a minute short": lines("time,kW", ["2024-01-25 00:59", "2024-01-25 01:59"]),
    "whole days": lines("time,kW", QUARTERS),
}


@pytest.mark.parametrize("text", ENDS.values(), ids=ENDS)
def test_stamps_that_show_the_end(tmp_path, text):
    assert read(tmp_path, text)[0] == utc("2024-01-25")


@pytest.mark.parametrize(
    "titles",
    [
        [f"HH{n}" for n in range(1, 49)],
        [f"hh_{n}" for n in range(48)],
        [f"Period {n}" for n in range(1, 49)],
        [f"Interval {n} (kW)" for n in range(1, 97)],
        [f"Wert{n:02}" for n in range(1, 25)],
        [f"kw_{n // 2:02}{n % 2 * 30:02}" for n in range(48)],
    ],
)
def test_numbered_columns(tmp_path, titles):
    count = len(titles)
    days = [[17, f"{25 + d}/01/2024", *range(d * count, (d + 1) * count)] for d in (0, 1)]
    expected = utc("2024-01-25"), [24 / count] * 2 * count, list(range(2 * count))
    assert read(tmp_path, rows(["MPAN", "Date", *titles], *days)) == expected


def test_numbered_columns_stay_series_if_the_study_names_one(tmp_path):
    days = [[f"2024-01-{d}", *range(d, d + 24)] for d in (25, 26)]
    text = rows(["date", *(f"meter {n}" for n in range(1, 25))], *days)
    assert read(tmp_path, text, 'columns.load = "meter 2"')[1:] == ([24, 24], [26, 27])


@pytest.mark.parametrize(
    ("day", "count", "titles", "padding"),
    [
        ("2024-03-31", 46, range(1, 51), ""),
        ("2024-03-31", 46, range(1, 51), 0),
        ("2024-03-31", 46, range(48), ""),
        ("2024-10-27", 50, range(1, 51), 0),
        ("2024-10-27", 50, range(1, 49), ""),
    ],
)
def test_numbered_columns_on_a_day_of_change(tmp_path, day, count, titles, padding):
    eve, values = f"{day[:-2]}{int(day[-2:]) - 1}", list(range(1, 49 + count))
    days = [[eve, *values[:48]], [day, *values[48:]]]
    days = [[*record, *[padding] * (len(titles) + 1 - len(record))] for record in days]
    text = rows(["Date", *(f"HH{n}" for n in titles)], *days)
    assert read(tmp_path, text, LONDON)[1:] == ([0.5] * len(values), values)


def test_a_flag_after_each_numbered_column(tmp_path):
    header = [title for n in range(1, 25) for title in (f"Hour {n}", f"Flag {n}")]
    cells = [cell for n in range(24) for cell in ((0, "Missing") if n == 5 else (n, "A"))]
    text = rows(["date", *header], ["2024-01-25", *cells])
    assert read(tmp_path, text, FILL)[2] == list(range(24))


NEM12 = rows(
    [100, "NEM12", 202401180900, "MDP1", "RET1"],
    [200, "NMI0000001", "E1B1", "E1", "E1", "N1", "M1", "kWh", 30, ""],
    [300, 20240115, *[1] * 48, "A", "", "", 20240116030000, ""],
    [300, 20240116, 1, 0, 0, *[1] * 45, "V", "", "", 20240117030000, ""],
    [400, 1, 1, "A"],
    [400, 2, 3, "N"],
    [400, 4, 48, "S14", 9],
    [500, "O", "S01", 20240117030000],
    [200, "NMI0000001", "E1B1", "B1", "B1", "N2", "M1", "Wh", 15, ""],
    [300, 20240115, *[250] * 96, "A"],
    [200, "NMI0000001", "E1B1", "B1", "B1", "N2", "M1", "kWh", 30, ""],
    [300, 20240116, *[0.5] * 48, "A"],
    [900],
)


def test_nem12_keeps_market_time_and_its_flags(tmp_path):
    keys = f'timezone = "Australia/Sydney"\ncolumns.load = "E1"\n{FILL}'
    assert read(tmp_path, NEM12, keys) == (utc("2024-01-14 14:00"), [0.5] * 96, [2] * 96)
    assert only_finding(curve_study(tmp_path, NEM12, 'columns.load = "E1"')).row == 4


def test_a_nem12_channel_may_change_its_step_and_unit(tmp_path):
    found = read(tmp_path, f"Your data\n{NEM12}", 'columns.load = "NMI0000001 B1"')
    assert found[1:] == ([0.25] * 96 + [0.5] * 48, [1000] * 144)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (NEM12, "'NMI0000001 E1', 'NMI0000001 B1'"),
        (NEM12.replace("20240115,1,", "20240115,"), "48 readings"),
        (NEM12.replace("NEM12", "NEM13"), "NEM13"),
    ],
)
def test_nem12_that_cannot_be_read_as_it_is(tmp_path, text, words):
    assert words in only_finding(curve_study(tmp_path, text)).cause


def blocks(heading, days=(25, 26)):
    """Of each day, what was delivered and then what was received."""
    return "Usage report\n" + "\n".join(
        heading.format(way=way, day=day)
        + "".join(f"\n2024-01-{day} {h}:00,{size * (day - 24)}" for h in range(24))
        for day in days
        for way, size in (("Delivered", 1), ("Received", 7))
    )


@pytest.mark.parametrize(
    "heading",
    ["Data for 2024-01-{day}\n{way} time,Usage {way} (kWh)", "{way} on 2024-01-{day}\nTime,kWh"],
)
def test_blocks_are_series_to_choose_from(tmp_path, heading):
    cause = only_finding(curve_study(tmp_path, blocks(heading))).cause
    assert "Delivered" in cause
    assert "Received" in cause
    assert read(tmp_path, blocks(heading), 'columns.load = "Received"')[2] == [7] * 24 + [14] * 24
    assert read(tmp_path, blocks(heading), 'duplicates = "first"')[2] == [1] * 24 + [2] * 24


@pytest.mark.parametrize("later", ["time,MW,other", "time,other,kW"])
def test_joined_files_must_keep_their_columns_and_units(tmp_path, later):
    text = f"time,kW,other\n2024-01-25 0:00,1,2\n2024-01-25 1:00,1,2\n{later}\n2024-01-25 2:00,1,2"
    finding = only_finding(curve_study(tmp_path, text, 'columns.load = "kW"'))
    assert (finding.row, "header changes" in finding.cause) == (4, True)


def test_a_long_table_with_two_columns_of_names(tmp_path):
    records = [
        [f"2024-01-25 {h}:00", meter, way, 10 * m + w + h]
        for h in range(3)
        for m, meter in enumerate(("Elm", "Oak"))
        for w, way in ((0, "Import"), (5, "Export"))
    ]
    text = rows(["time", "meter", "way", "kW"], *records)
    assert (
        "'Oak / Import'" in only_finding(curve_study(tmp_path, text, 'columns.load = "Oak"')).cause
    )
    assert read(tmp_path, text, 'columns.load = "Oak / Export"')[2] == [15, 16, 17]


SERIES = [["Demand forecast", *[9] * 24], ["Demand", *range(24)]]
TURNED = {
    "date in the corner": rows(["Demand 01/25/2024", *HOURS], *SERIES),
    "date above": rows(["Report for 2024-01-25"], ["Hour", *range(1, 25)], *SERIES),
    "whole stamps": rows(["", *(f"2024-01-25 {h}" for h in HOURS)], *SERIES),
    "two rows": rows(["Date", *["25.01.2024"] * 24], ["Time", *HOURS], *SERIES),
    "next midnight": rows(["2024-01-25", *HOURS, "00:00"], *SERIES),
}


@pytest.mark.parametrize("text", TURNED.values(), ids=TURNED)
def test_series_along_rows(tmp_path, text):
    found = read(tmp_path, text, BERLIN + 'columns.load = "Demand"')
    assert found == (utc("2024-01-24 23:00"), [1] * 24, list(range(24)))


def test_a_day_to_a_column(tmp_path):
    text = rows(["", "2024-01-25", "2024-01-26"], *([t, h, 24 + h] for h, t in enumerate(HOURS)))
    assert read(tmp_path, text) == (utc("2024-01-25"), [1] * 48, list(range(48)))


def test_numbered_series_of_a_day_with_no_date_are_not_turned(tmp_path):
    header = ["time", *(f"m{n}" for n in range(1, 25))]
    text = rows(header, *([time, h, *[0] * 23] for h, time in enumerate(HOURS)))
    curves = load_study(curve_study(tmp_path, text, 'columns.load = "column 2"')).curves
    assert curves.profile("load").tolist() == list(range(24))
