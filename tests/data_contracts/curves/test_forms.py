"""Each form in which a curve is published, with its right reading."""

from datetime import UTC, date, datetime, time, timedelta

import openpyxl
import polars as pl
import pytest

from data_contracts.study import load_study
from tests.support.inputs import curve_study, starts_utc, utc, write_study

BERLIN = 'timezone = "Europe/Berlin"\n'
NEW_YORK = 'timezone = "America/New_York"\n'
ENDS = 'stamps = "end"\n'
FILL = 'missing = "interpolate"\n'


def read(folder, text, keys=""):
    study = load_study(curve_study(folder, text, keys))
    return starts_utc(study)[0], study.curves.periods["hours"].to_list(), load(study)


def load(study):
    return study.curves.profile("load").tolist()


def lines(header, stamps, values=None):
    values = values or range(1, len(stamps) + 1)
    return header + "".join(f"\n{s},{v}" for s, v in zip(stamps, values, strict=True))


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%dT%H:%M:%S+00:00", "%Y-%m-%dT%H:%MZ", "%Y-%m-%d %H:%M:%S.000", "%Y/%m/%d %H:%M"),
        *("%d.%m.%Y %H:%M", "%d.%m.%y %H:%M", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M %p"),
        *("%m/%d/%y %I:%M:%S %p", "%d-%b-%Y %H:%M", "%d%b%Y:%H:%M:%S", "%d %B %Y %H:%M"),
        *('"%b %d, %Y %I:%M %p"', '"%a, %d %b %Y %H:%M:%S GMT"', "%Y%m%d%H%M", "%Y%m%dT%H%M%SZ"),
        *("%Y%m%d:%H%M", "%Y-%m-%d %H:%M UTC", "%Y-%m-%d %H:%M:%S +0000", "%d.%m.%Y %H.%M Uhr"),
        *("%Y-%m-%d %H", "%Y年%m月%d日 %H:%M", "%A %d/%m/%Y %Hh%M", "%Y-%m-%d %H:%M:%S+00"),
    ],
)
def test_ways_to_write_a_stamp(tmp_path, form):
    first = datetime(2024, 1, 25, 23)
    stamps = [(first + timedelta(hours=n)).strftime(form) for n in range(3)]
    expected = utc("2024-01-25 23:00"), [1, 1, 1], [1, 2, 3]
    assert read(tmp_path, lines("time,load", stamps)) == expected


FORMS = {
    "titles and trailer": (
        "Load report\nMade,2024-02-01 09:00\n\nTime,Demand\n2024-01-25 23:00,1\n"
        "2024-01-26 00:00,2\n2024-01-26 01:00,3\nTotal,6\n3 lines\n2024-02-01 09:00",
        "",
    ),
    "record types and two headers": (
        "C,Hourly report\nH,Date,Hour Ending,Total\nH,Date,HE,MWh\nD,01/25/2024,24,1\n"
        "D,01/26/2024,01,2\nD,01/26/2024,02,3\nT,3 lines",
        'columns = { load = "total" }',
    ),
    "no header": ("25.01.2024;23:00;1,0\n26.01.2024;00:00;2\n26.01.2024;01:00;3", ""),
    "no header, numbered hours": ("2024-01-25,24,1\n2024-01-26,1,2\n2024-01-26,2,3", ""),
    "repeated header": (
        "time,load\n2024-01-25 23:00,1\ntime,load\n2024-01-26 00:00,2\n2024-01-26 01:00,3",
        "",
    ),
    "date and time": ("Date,Time,kW\n2024-01-25,23:00,1\n2024-01-26,0:00,2\n2024-01-26,1:00,3", ""),
    "date given once": ("Date,Time,kW\n2024-01-25,23:00,1\n2024-01-26,0:00,2\n,1:00,3", ""),
    "packed time": ("Date,Time,kW\n20240125,2300,1\n20240126,0,2\n20240126,100,3", ""),
    "hours from 0": ("date,hour,kW\n2024-01-25,23,1\n2024-01-26,0,2\n2024-01-26,1,3", ""),
    "parts of a date": (
        "Year,Month,Day,Hour,Minute,kW\n2024,1,25,23,0,1\n2024,1,26,0,0,2\n2024,1,26,1,0,3",
        "",
    ),
    "ranges": (
        "Interval,MW\n25.01.2024 23:00 - 26.01.2024 00:00,1\n"
        "26.01.2024 00:00 - 26.01.2024 01:00,2\n26.01.2024 01:00 - 26.01.2024 02:00,3",
        ENDS,
    ),
    "ranges of times": (
        "Day,Slot,MW\n25.01.2024,23:00-24:00,1\n26.01.2024,00:00-01:00,2\n26.01.2024,01:00-02:00,3",
        "",
    ),
    "ISO intervals": (
        "time,MW\n2024-01-25T23:00Z/2024-01-26T00:00Z,1\n2024-01-26T00:00Z/2024-01-26T01:00Z,2\n"
        "2024-01-26T01:00Z/2024-01-26T02:00Z,3",
        BERLIN,
    ),
    "from and to": (
        "Date;From;To;kW\n25.01.2024;23:00;00:00;1\n26.01.2024;00:00;01:00;2\n"
        "26.01.2024;01:00;02:00;3",
        "",
    ),
    "end before start": (
        "End,Start,kW\n2024-01-26 00:00,2024-01-25 23:00,1\n2024-01-26 01:00,2024-01-26 00:00,2\n"
        "2024-01-26 02:00,2024-01-26 01:00,3",
        "",
    ),
    "24:00": ("time,kW\n2024-01-25 24:00,1\n2024-01-26 01:00,2\n2024-01-26 02:00,3", ENDS),
    "hour ending": (
        "Hour Ending,kW\n01/25/2024 24:00,1\n01/26/2024 01:00,2\n01/26/2024 02:00,3",
        "",
    ),
    "ends a second short": (
        "time,kW\n2024-01-25 23:59:59,1\n2024-01-26 00:59:59,2\n2024-01-26 01:59:59,3",
        ENDS,
    ),
    "midnight left out": ("time,kW\n2024-01-25 23:00,1\n2024-01-26,2\n2024-01-26 01:00,3", ""),
    "newest first": ("time,kW\n2024-01-26 01:00,3\n2024-01-26 00:00,2\n2024-01-25 23:00,1", ""),
    "UTC in the title": (
        "Time (UTC),kW\n2024-01-25 23:00,1\n2024-01-26 00:00,2\n2024-01-26 01:00,3",
        BERLIN,
    ),
    "offset west": (
        "time,kW\n2024-01-25 18:00-05:00,1\n2024-01-25 19:00-05:00,2\n2024-01-25 20:00-05:00,3",
        "",
    ),
    "offset in a column": (
        "time,offset,kW\n2024-01-26 00:00,+01:00,1\n2024-01-26 01:00,+01:00,2\n"
        "2024-01-26 02:00,+01:00,3",
        "",
    ),
    "Unix seconds": ("timestamp,kW\n1706223600,1\n1706227200,2\n1706230800,3", BERLIN),
    "spreadsheet days": ("time,kW\n45316.958333,1\n45317,2\n45317.041667,3", ""),
    "stamp of a revision": (
        "Date,Revised,Time,kW\n2024-01-25,2024-02-01 07:10,23:00,1\n"
        "2024-01-26,2024-02-02 07:10,0:00,2\n2024-01-26,2024-02-02 07:10,1:00,3",
        "",
    ),
    "index column": (
        ",time,kW\n0,2024-01-25 23:00,1\n1,2024-01-26 00:00,2\n2,2024-01-26 01:00,3",
        "",
    ),
    "untitled stamps": (",load\n2024-01-25 23:00,1\n2024-01-26 00:00,2\n2024-01-26 01:00,3", ""),
    "long table": (
        "time,zone,id,MW\n"
        + "\n".join(
            f"{stamp},{zone},{code},{n * size}"
            for n, stamp in enumerate(
                ("2024-01-25 23:00", "2024-01-26 00:00", "2024-01-26 01:00"), 1
            )
            for zone, code, size in (("West", 7, 10), ("N.Y.C.", 8, 1))
        ),
        'columns = { load = "N.Y.C." }',
    ),
    "long table of profiles": (
        "time,series,value\n2024-01-25 23:00,load,1\n2024-01-26 00:00,load,2\n"
        "2024-01-26 01:00,load,3\n2024-01-25 23:00,sun,0\n2024-01-26 00:00,sun,0\n"
        "2024-01-26 01:00,sun,0",
        "",
    ),
    "long table of meters and quantities": (
        "time,meter,P,Q\n2024-01-25 23:00,41,1,9\n2024-01-26 00:00,41,2,8\n"
        "2024-01-26 01:00,41,3,7\n2024-01-25 23:00,42,5,6\n2024-01-26 00:00,42,6,5\n"
        "2024-01-26 01:00,42,7,4",
        'columns = { load = "41 / P" }',
    ),
}


@pytest.mark.parametrize(("text", "keys"), FORMS.values(), ids=FORMS)
def test_layouts(tmp_path, text, keys):
    assert read(tmp_path, text, keys) == (utc("2024-01-25 23:00"), [1, 1, 1], [1, 2, 3])


@pytest.mark.parametrize(
    ("titles", "keys"),
    [
        ([f"{h}:00" for h in range(24)], ""),
        ([f"{h}:00" for h in range(1, 25)], ENDS),
        ([f"{h % 24:02}:00" for h in range(1, 25)], ENDS),
        ([f"{h:02}:00-{h + 1:02}:00" for h in range(24)], ""),
        ([f"HE{h:02}" for h in range(1, 25)], ""),
        ([f"Hour {h}" for h in range(1, 25)], ""),
        ([str(n) for n in range(1, 49)], ""),
    ],
)
def test_a_day_to_a_row(tmp_path, titles, keys):
    count = len(titles)
    rows = [["site", "date", *titles, "total"]]
    rows += [["Elm", f"{25 + d}JAN2024", *range(d * count, (d + 1) * count), 99] for d in (0, 1)]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    expected = utc("2024-01-25 00:00"), [24 / count] * 2 * count, list(range(2 * count))
    assert read(tmp_path, text, keys) == expected


SKIPS = {
    "left out": ("01:00,1 03:00,2 04:00,3", ""),
    "empty": ("01:00,1 02:00, 03:00,2 04:00,3", ""),
    "marked": ("01:00,1 02:00,N/A 03:00,2 04:00,3", ""),
    "zero": ("01:00,1 02:00,0 03:00,2 04:00,3", ""),
    "ends by the old clock": ("02:00,1 04:00,2 05:00,3", ENDS),
    "ends by the new clock": ("03:00,1 04:00,2 05:00,3", ENDS),
    "ends, the later a zero": ("02:00,1 03:00,0 04:00,2 05:00,3", ENDS),
    "ends, the earlier empty": ("02:00, 03:00,1 04:00,2 05:00,3", ENDS),
    "offsets": ("01:00+01:00,1 03:00+02:00,2 04:00+02:00,3", ""),
    "zone names": ("01:00_CET,1 03:00_CEST,2 04:00_CEST,3", ""),
    "ranges": ("01:00-03:00,1 03:00-04:00,2 04:00-05:00,3", ""),
}
REPEATS = {
    "twice": ("02:00,1 02:00,2 03:00,3", ""),
    "letters": ("2B:00,2 2A:00,1 03:00,3", ""),
    "star": ("02:00,1 02:00*,2 03:00,3", ""),
    "ends by the old clock": ("03:00,1 03:00,2 04:00,3", ENDS),
    "ends with X": ("03,1 03X,2 04,3", ENDS),
    "ends with DST": ("03:00,1 03:00_DST,2 04:00,3", ENDS),
    "zone names": ("02:00_(CEST),1 02:00_(CET),2 03:00_(CET),3", ""),
    "newest first": ("04:00,4 03:00,3 02:00,2 02:00,1", ""),
}


def one_day(day, records):
    return "\n".join(["time,kW", *(f"{day} {r.replace('_', ' ')}" for r in records.split())])


@pytest.mark.parametrize(("records", "keys"), SKIPS.values(), ids=SKIPS)
def test_the_skipped_hour(tmp_path, records, keys):
    found = read(tmp_path, one_day("2024-03-31", records), BERLIN + keys)
    assert found == (utc("2024-03-31 00:00"), [1, 1, 1], [1, 2, 3])


@pytest.mark.parametrize(("records", "keys"), REPEATS.values(), ids=REPEATS)
def test_the_repeated_hour(tmp_path, records, keys):
    start, hours, values = read(tmp_path, one_day("2024-10-27", records), BERLIN + keys)
    assert (start, set(hours), values[:3]) == (utc("2024-10-27 00:00"), {1}, [1, 2, 3])


def test_the_repeated_hour_with_ends_by_the_new_clock(tmp_path):
    text = one_day("2024-10-27", "02:00,1 02:00,2 03:00,3")
    assert read(tmp_path, text, BERLIN + ENDS) == (utc("2024-10-26 23:00"), [1, 1, 1], [1, 2, 3])


@pytest.mark.parametrize(
    ("day", "numbers", "first"),
    [
        ("2024-03-10", range(1, 24), "05:00"),
        ("2024-03-10", [1, 2, *range(4, 25)], "05:00"),
        ("2024-03-10", [1, *range(3, 25)], "05:00"),
        ("2024-11-03", range(1, 26), "04:00"),
        ("2024-11-03", range(25), "04:00"),
        ("2024-11-03", [1, 2, 25, *range(3, 25)], "04:00"),
        ("2024-11-03", [1, 2, *range(2, 25)], "04:00"),
    ],
)
def test_numbered_hours_on_a_day_of_change(tmp_path, day, numbers, first):
    text = lines("date,hour,MW", [f"{day},{n}" for n in numbers])
    expected = utc(f"{day} {first}"), [1] * len(numbers), list(range(1, len(numbers) + 1))
    assert read(tmp_path, text, NEW_YORK) == expected


def test_settlement_periods_count_through_a_short_day(tmp_path):
    stamps = [
        f"2024-03-{day},{n}" for day, last in ((30, 48), (31, 46)) for n in range(1, last + 1)
    ]
    text = lines("SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND", stamps)
    found = read(tmp_path, text, 'timezone = "Europe/London"')
    assert found == (utc("2024-03-30 00:00"), [0.5] * 94, list(range(1, 95)))


def test_a_spare_column_for_the_25th_hour(tmp_path):
    header = "date," + ",".join(f"H{n}" for n in range(1, 26))
    days = {26: range(1, 25), 27: range(25, 50), 28: range(50, 74)}
    text = lines(
        header, [f"2024-10-{d}" for d in days], [str(list(v))[1:-1] for v in days.values()]
    )
    assert read(tmp_path, text, BERLIN) == (utc("2024-10-25 22:00"), [1] * 73, list(range(1, 74)))


def test_a_repeated_hour_that_was_left_out_is_filled(tmp_path):
    text = one_day("2024-10-27", "00:00,1 01:00,1 02:00,1 03:00,3 04:00,3")
    study = load_study(curve_study(tmp_path, text, BERLIN + FILL))
    assert (load(study), study.curves.filled_values) == ([1, 1, 1, 2, 3, 3], 1)


def test_uneven_steps_last_until_the_next_stamp(tmp_path):
    text = one_day("2024-01-25", "00:00,1 06:00,2 17:00,3 21:00,4")
    assert read(tmp_path, text)[1] == [6, 11, 4, 4]


def test_extra_stamps_and_a_change_of_step_are_no_gaps(tmp_path):
    minutes = [*range(0, 600, 60), *range(600, 750, 15), 741, *range(750, 900, 15)]
    stamps = [f"2024-01-25 {m // 60}:{m % 60:02}" for m in minutes]
    hours = read(tmp_path, lines("time,load", stamps))[1]
    assert (len(hours), sum(hours), hours[0], hours[-1]) == (31, pytest.approx(15), 1, 0.25)


@pytest.mark.parametrize("stamps", [["time", "00:00", "01:00"], ["hour", "1", "2"]])
def test_a_typical_day_needs_no_date(tmp_path, stamps):
    study = load_study(curve_study(tmp_path, lines(f"{stamps[0]},load", stamps[1:]), BERLIN))
    expected = [(name, None, 1) for name in stamps[1:]]
    assert study.curves.periods.select("name", "time", "hours").rows() == expected


@pytest.mark.parametrize("sheet_key", ["", 'sheet = "meter 7"'])
def test_a_workbooks_dates_and_times(tmp_path, sheet_key):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Meter 7")
    day = date(2024, 1, 2)
    records = [day, time(23), 1], [day, timedelta(hours=24), 2], [date(2024, 1, 3), time(1), 3]
    for row in (["Date", "Time", "kW"], *records):
        sheet.append(row)
    book.save(tmp_path / "meter.xlsx")
    keys = f'[curves]\nfile = "meter.xlsx"\n{sheet_key}\n{ENDS}'
    study = load_study(write_study(tmp_path, keys))
    assert (starts_utc(study)[0], load(study)) == (utc("2024-01-02 22:00"), [1, 2, 3])


def test_zoned_times_in_parquet(tmp_path):
    times = [datetime(2024, 10, 27, hour, tzinfo=UTC) for hour in range(3)]
    table = pl.DataFrame({"time": times, "load": pl.Series([0.1, 0.2, 0.3], dtype=pl.Float32)})
    zoned = table.with_columns(pl.col("time").dt.convert_time_zone("Europe/Berlin"))
    zoned.write_parquet(tmp_path / "curves.parquet")
    study = load_study(write_study(tmp_path, f'[curves]\nfile = "curves.parquet"\n{NEW_YORK}'))
    assert (starts_utc(study), load(study)) == (times, [0.1, 0.2, 0.3])
    assert study.curves.periods["time"].dtype.time_zone == "America/New_York"
