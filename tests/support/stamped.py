"""A six-bus study with stamped curves, small enough to plan for many days in a test."""

import math
import threading
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from upath import UPath

from feederplan.operation.backfill import plan_days
from feederplan.operation.calendar import DAY, day_range
from feederplan.operation.daily import prepare_days, read_study
from feederplan.operation.scenarios import Scenario
from feederplan.operation.store import DayStore
from feederplan.results.result import read_result

FIRST = date(2024, 2, 27)
LAST = date(2024, 3, 2)
DAYS = day_range(FIRST, LAST)
JUNE = day_range(date(2025, 6, 1), date(2025, 6, 3))

# A ring: bus 4 is best fed from the side that is the less loaded.
_TABLES = {
    "buses": "bus,kv\n" + "".join(f"{bus},11\n" for bus in range(1, 7)),
    "branches": "branch,from_bus,to_bus,r_ohm,x_ohm,closed\n"
    "a,1,2,2,1,true\nb,2,3,2,1,true\nc,3,4,1,1,true\n"
    "d,4,5,1,1,false\ne,5,6,2,1,true\nf,6,1,2,1,true\n",
    "sources": "bus\n1\n",
    "loads": "bus,p_kw,q_kvar,profile\n"
    "2,300,150,west\n3,600,300,west\n4,300,150,flat\n5,600,300,east\n6,300,150,east\n",
    "capacitors": "bank,bus,step_kvar,steps,switchable,steps_on\nC3,3,100,3,true,0\n",
}

SITING = """
[siting]
max_banks = 1
module_kvar = 100
max_modules = 4
module_cost = 20
switchgear_cost = 5
"""


def swinging(moment):
    """The west is heavy at night and the east by day, each differently from day to day."""
    swing = math.cos(2 * math.pi * moment.hour / 24) * (0.3 + 0.02 * (moment.day % 5))
    return round(0.6 + swing, 4), round(0.6 - swing, 4)


def write_study(
    folder,
    first=FIRST,
    last=LAST,
    *,
    zone="Europe/Madrid",
    loads=swinging,
    topology="per_period",
    switch_cost=0.02,
    prove=False,
    more="",
):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in _TABLES.items():
        (folder / f"{name}.csv").write_text(text)
    write_curves(folder, first, last, zone, loads)
    (folder / "study.toml").write_text(
        f'feeder = "."\ntopology = "{topology}"\n'
        f'[curves]\nfile = "curves.csv"\ntimezone = "{zone}"\n'
        f"[costs]\nswitch_operation = {switch_cost}\nbank_operation = 0.01\n"
        f"[solver]\nprove = {str(prove).lower()}\n{more}"
    )
    return folder / "study.toml"


def write_curves(folder, first=FIRST, last=LAST, zone="Europe/Madrid", loads=swinging):
    local = ZoneInfo(zone)
    start, end = (
        datetime.combine(day, time(), local).astimezone(UTC) for day in (first, last + DAY)
    )
    hour = timedelta(hours=1)
    moments = [(start + n * hour).astimezone(local) for n in range((end - start) // hour)]
    rows = [",".join(map(str, (moment.isoformat(), *loads(moment), 1))) for moment in moments]
    (folder / "curves.csv").write_text("\n".join(["time,west,east,flat", *rows, ""]))


def except_on(day, values, hours=range(24)):
    """The usual loads, with `values` in some hours of one day."""
    return lambda t: values if t.date() == day and t.hour in hours else swinging(t)


def scenario_of(study, out, **more):
    return Scenario(study, UPath(out), UPath(out), **more)


def backfill(study, out, days=DAYS, stop=None, force=False, **more):
    """The outcomes, lazily."""
    scenario = scenario_of(study, out, **more)
    daily = prepare_days(scenario, read_study(scenario))
    return plan_days(daily, DayStore(scenario.days), days, stop or threading.Event(), force)


def kinds(outcomes):
    return [outcome.kind for outcome in outcomes]


def stored_day(out, day):
    return read_result(DayStore(UPath(out)).path(day))


def contents(out):
    """Every stored table of every day, apart from how long it took and which build made it."""
    return {
        (day, name): table.drop("solve_seconds", "code_version", strict=False).rows()
        for day in DayStore(UPath(out)).days()
        for name, table in stored_day(out, day).tables.items()
    }


def assert_chained(out):
    """Each stored day starts from the switches that the one before ended with."""
    days = DayStore(UPath(out)).days()
    for day in days[1:]:
        started = stored_day(out, day)["network_branches"]["branch", "closed_before"]
        assert dict(started.rows()) == stored_day(out, day - DAY).end_state.closed


def edit(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new))


def write_changes(study, *rows):
    study.with_name("changes.csv").write_text(
        "\n".join(["from,until,table,id,column,value", *rows])
    )


def write_feeder_of_five(folder, more="", topology="per_period"):
    """Three days of four periods, on which Quarry is best fed through the open Tie."""
    tables = {
        "buses": "bus,kv\nSubstation,11\nMill,11\nSchool,11\nFarm,11\nQuarry,11\n",
        "branches": "branch,from_bus,to_bus,r_ohm,x_ohm,closed,switchable\n"
        "North,Substation,Mill,0.9,0.8,true,\nLane,Mill,School,1.2,0.9,true,\n"
        "Ridge,School,Quarry,1.5,1.0,true,\nSouth,Substation,Farm,0.8,0.7,true,\n"
        "Tie,Farm,Quarry,1.1,0.8,false,\n",
        "sources": "bus\nSubstation\n",
        "loads": "bus,p_kw,q_kvar\nMill,900,500\nSchool,400,150\nFarm,300,120\nQuarry,800,600\n",
    }
    folder.mkdir(parents=True)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    write_quarters(folder / "curves.csv")
    (folder / "study.toml").write_text(
        f'feeder = "."\ntopology = "{topology}"\ncosts.switch_operation = 0.5\n{more}\n'
        '[curves]\nfile = "curves.csv"\n[solver]\nprove = false\n'
    )
    return folder / "study.toml"


def write_quarters(file, days=JUNE, **columns):
    """Each column has a value for each period of a day, the same on all `days`."""
    columns = {"load": (0.4, 0.7, 0.8, 1.0)} | columns
    step = 24 // len(columns["load"])
    rows = [
        ",".join(map(str, (f"{day}T{step * period:02}:00", *values)))
        for day in days
        for period, values in enumerate(zip(*columns.values(), strict=True))
    ]
    file.write_text("\n".join([",".join(["time", *columns]), *rows, ""]))
