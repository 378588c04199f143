"""Seeded properties: what is written is what is read, and damage never crashes a reader."""

import csv
import io
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest

from data_contracts.errors import InputError
from data_contracts.study import load_study
from tests.support.inputs import TABLES, curve_study, starts_utc, write_study

CHANGES = {
    "Europe/Berlin": ("2024-03-31", "2024-10-27"),
    "America/New_York": ("2023-03-12", "2023-11-05"),
    "Australia/Sydney": ("2024-04-07", "2024-10-06"),
    "America/Santiago": ("2024-04-07", "2024-09-08"),
    "Asia/Kolkata": ("2024-02-29", "2023-12-31"),
}


def as_text(rng, rows):
    """Rows in some dialect and encoding, under a title and among empty rows."""
    separator, decimal = rng.choice([",.", ";,", ";.", "\t.", "\t,", "|.", ",,"])
    out = io.StringIO()
    writer = csv.writer(
        out,
        delimiter=separator,
        lineterminator=rng.choice(["\n", "\r\n"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )
    writer.writerows(rng.choice([[], [["Export für Süd"]], [["Report"], [], ["unit", "kW"], []]]))
    for row in rows:
        writer.writerow(
            f"{c:.4f}".replace(".", decimal) if isinstance(c, float) else c for c in row
        )
        writer.writerows([[""] * rng.choice([0, len(row)])] * (rng.random() < 0.05))
    return out.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


@pytest.mark.parametrize("seed", range(30))
def test_a_table_reads_back_in_any_form(tmp_path, seed):
    rng = random.Random(seed)
    names = ["Peña", "a;b", "x, y", '6" main', "007", "1e3", "NA", "=1+1", "#4"]
    loads = [
        (rng.choice(names), rng.choice(["007", "mill"]), *(round(rng.uniform(-9, 2e3), 4),) * 2)
        for _ in range(rng.randint(1, 30))
    ]
    columns = ["name", "bus", "p_kw", "q_kvar"]
    header = [rng.choice([str, str.upper, " {} ".format])(name) for name in columns]
    path = write_study(tmp_path, loads=None)
    table = pl.DataFrame(loads, header, orient="row")
    if seed % 6 == 0:
        table.write_parquet(tmp_path / "loads.parquet")
    elif seed % 6 == 1:
        table.write_excel(tmp_path / "loads.xlsx")
    else:
        (tmp_path / "loads.csv").write_bytes(as_text(rng, [header, *loads]))
    assert load_study(path).feeder.loads.select(columns).rows() == loads


@pytest.mark.parametrize("seed", range(40))
def test_a_curve_reads_back_across_a_change_of_clocks(tmp_path, seed):
    rng = random.Random(seed)
    zone = rng.choice(list(CHANGES))
    step = timedelta(minutes=rng.choice([10, 15, 30, 60]))
    day = datetime.fromisoformat(rng.choice(CHANGES[zone])).replace(tzinfo=ZoneInfo(zone))
    first = (day - timedelta(days=1)).astimezone(UTC)
    starts = [first + n * step for n in range(timedelta(days=3) // step)]
    values = [round(rng.uniform(0.1, 1), 4) for _ in starts]
    kind = rng.choice(["start", "end", "end by the old clock"])
    date = rng.choice(["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"])
    clock = rng.choice(["%H:%M", "%H:%M:%S", "%I:%M %p", "%H:%M:%S%z"])
    is_split = rng.random() < 0.5

    def stamp(start):
        local = (start + step * (kind == "end")).astimezone(ZoneInfo(zone))
        if kind == "end by the old clock":
            local = datetime.fromisoformat(local.isoformat()) + step
        parts = [local.strftime(date), local.strftime(clock)]
        return parts if is_split else [" ".join(parts)]

    rows = [[*stamp(start), value] for start, value in zip(starts, values, strict=True)]
    header = rng.choice([[], [["Date", "Time", "Demand"][not is_split :]]])
    text = as_text(rng, header + rows[:: rng.choice([1, 1, -1])])
    keys = f'timezone = "{zone}"\nstamps = "{kind.split()[0]}"'
    study = load_study(curve_study(tmp_path, text, keys))
    assert starts_utc(study) == starts
    assert study.curves.profile("load").tolist() == values
    assert study.curves.periods["hours"].sum() == pytest.approx(72)


FILES = TABLES | {
    "curves": "date,hour,load,price_per_kwh\n"
    + "".join(f"2024-03-31,{h},0.5,1\n" for h in (1, 2, 4)),
    "capacitors": "bank,bus,step_kvar,steps\nc,mill,100,2\n",
    "generators": "generator,bus,p_kw,profile,dispatchable\ng,mill,100,load,true\n",
}
KEYS = (
    'timezone = "Europe/Berlin"\n[load_models.default]\nmix = [{ share = 1, alpha = 1, beta = 2 }]'
)
DEBRIS = ["", "", ",", "\n", '"', ";", "-", "0", "9" * 25, "nan", "é", ":", "{", "[", "=", ".", " "]


@pytest.mark.parametrize("seed", range(60))
def test_damage_gives_findings_or_a_whole_study(tmp_path, seed):
    rng = random.Random(seed)
    path = curve_study(tmp_path, keys=KEYS, **FILES)
    victim = rng.choice([*sorted(tmp_path.iterdir()), *[tmp_path / "curves.csv"] * 3])
    text = victim.read_text("utf-8")
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(DEBRIS) + text[at + rng.choice([0, 1, 1, 4, 30]) :]
    victim.write_text(text, "utf-8")
    try:
        study = load_study(path)
    except InputError as error:
        assert error.findings
        assert all(finding.file and finding.cause for finding in error.findings)
    else:
        numbers = *study.curves.profiles, study.curves.periods["hours"], study.feeder.loads["p_kw"]
        assert all(column.is_finite().all(ignore_nulls=False) for column in numbers)
