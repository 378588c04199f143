import errno
import os
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest

from data_contracts.errors import InputError
from data_contracts.results import SCHEMAS
from feederplan.operation.backfill import ranges_to_replan
from feederplan.operation.calendar import DAY, day_range
from feederplan.operation.prefetch import prefetched
from tests.support.stamped import (
    DAYS,
    FIRST,
    LAST,
    SITING,
    assert_chained,
    backfill,
    contents,
    except_on,
    kinds,
    stored_day,
    write_curves,
    write_study,
)

LEAP_DAY = date(2024, 2, 29)


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path / "study")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def unbroken(study):
    folder = study.parent.with_name("unbroken")
    list(backfill(study, folder))
    return contents(folder)


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    """What an unbroken backfill of the unchanged study stores."""
    return unbroken(write_study(tmp_path_factory.mktemp("usual") / "study"))


def test_each_day_starts_where_the_last_ended(study, out):
    assert kinds(backfill(study, out)) == ["planned"] * 5
    assert sorted(path.name for path in out.iterdir()) == [f"date={day}" for day in DAYS]
    assert LEAP_DAY in DAYS
    assert_chained(out)
    at_midnight = [
        stored_day(out, day)["operations"].filter(period=0, device="switch") for day in DAYS
    ]
    assert [moves.height for moves in at_midnight] == [2, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Madrid", date(2024, 3, 31), 23),
        ("Europe/Madrid", date(2024, 10, 27), 25),
        ("America/Santiago", date(2024, 9, 8), 23),  # it has no midnight
        ("Asia/Kolkata", LEAP_DAY, 24),
    ],
)
def test_a_day_is_as_long_as_its_local_clock_says(tmp_path, out, zone, day, hours):
    study = write_study(tmp_path / "study", day - DAY, day + DAY, zone=zone)
    assert kinds(backfill(study, out, [day])) == ["planned"]
    result = stored_day(out, day)
    assert result["periods"]["time"].dt.date().to_list() == [day] * hours
    assert result.summary["warnings"] == []


def test_a_day_that_is_partly_covered_says_so(study, out):
    curves = study.with_name("curves.csv")
    curves.write_text("\n".join(curves.read_text().splitlines()[:-6]))
    (outcome,) = backfill(study, out, [LAST])
    assert outcome.summary["warnings"] == [f"the curves cover 18 of the 24 hours of {LAST}"]


def test_current_days_are_skipped_unless_forced(study, out, usual):
    list(backfill(study, out, DAYS[:2]))
    assert kinds(backfill(study, out)) == ["current"] * 2 + ["planned"] * 3
    assert contents(out) == usual
    assert kinds(backfill(study, out, DAYS[:2], force=True)) == ["planned"] * 2
    assert kinds(backfill(study, out, [LAST], overrides={"gap": 0.5})) == ["planned"]


def test_a_change_replans_its_day_and_the_next_only_if_it_ends_differently(study, out):
    list(backfill(study, out))
    write_curves(study.parent, loads=except_on(DAYS[1], (0.31, 0.9), hours=[12]))
    assert kinds(backfill(study, out)) == ["current", "planned", "current", "current", "current"]
    write_curves(study.parent, loads=except_on(DAYS[1], (0.1, 1.0), hours=range(18, 24)))
    assert kinds(backfill(study, out, DAYS[:2])) == ["current", "planned", "stale"]
    assert kinds(backfill(study, out)) == ["current", "current", "planned", "current", "current"]
    assert contents(out) == unbroken(study)


def test_a_day_that_lost_a_file_is_planned_again(study, out):
    list(backfill(study, out))
    (out / f"date={DAYS[1]}" / "voltages.parquet").unlink()
    (out / f"date={DAYS[3]}" / "switches.parquet").write_bytes(b"")
    assert kinds(backfill(study, out)) == ["current", "planned", "current", "planned", "current"]


@pytest.mark.parametrize(
    ("values", "kind", "cause"),
    [
        ((4, 4), "no_plan", "oltage"),
        (("", 0.5), "bad_input", "missing"),
        (("x", 1), "bad_input", "west"),
    ],
)
def test_later_days_go_on_from_the_state_before_a_bad_one(study, out, usual, values, kind, cause):
    write_curves(study.parent, loads=except_on(LEAP_DAY, values, hours=[9]))
    outcomes = list(backfill(study, out))
    assert kinds(outcomes) == ["planned", "planned", kind, "planned", "planned"]
    assert cause in str(outcomes[2])
    bad = stored_day(out, LEAP_DAY)
    assert bad.summary["total_cost"] is None
    assert bad["voltages"].is_empty()
    assert bad.end_state == stored_day(out, DAYS[1]).end_state
    for name, schema in SCHEMAS.items():
        schema.validate(bad[name])
    assert_chained(out)

    write_curves(study.parent)
    assert kinds(backfill(study, out))[:3] == ["current", "current", "planned"]
    assert contents(out) == usual


def test_a_day_that_is_missing_from_the_curves_is_reported_once(study, out):
    curves = study.with_name("curves.csv")
    curves.write_text(re.sub(f"{LEAP_DAY}.*\n", "", curves.read_text()))
    (outcome,) = backfill(study, out, [LEAP_DAY])
    (problem,) = outcome.problems
    assert "24 periods of 60 minutes missing" in problem


def test_a_day_that_turns_bad_keeps_its_plan(study, out):
    list(backfill(study, out))
    before = contents(out)
    write_curves(study.parent, loads=except_on(LEAP_DAY, (4, 4), hours=[9]))
    assert "earlier plan was kept" in str(list(backfill(study, out))[2])
    assert contents(out) == before


def test_days_beyond_the_curves_are_reported_and_not_stored(study, out):
    with pytest.raises(InputError, match=f"cover {FIRST} to {LAST}"):
        list(backfill(study, out, [LAST + DAY]))
    assert not out.exists()
    assert kinds(backfill(study, out, [LAST, LAST + DAY])) == ["planned", "bad_input"]
    assert len(list(out.iterdir())) == 1


def test_a_full_disk_leaves_whole_days_and_the_rest_resume(study, out, usual, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    list(backfill(study, out, DAYS[:2]))
    with monkeypatch.context() as patch, pytest.raises(OSError, match=f"No space.*{DAYS[2]}"):
        patch.setattr(os, "fsync", full)
        list(backfill(study, out))
    assert len(list(out.iterdir())) == 2
    assert kinds(backfill(study, out)) == ["current"] * 2 + ["planned"] * 3
    assert contents(out) == usual


def test_a_stop_stores_no_day_that_it_cut_short(study, out, usual):
    stop = threading.Event()
    for _ in backfill(study, out, stop=stop):
        stop.set()
    assert kinds(backfill(study, out)) == ["current"] + ["planned"] * 4
    assert contents(out) == usual


def test_the_next_item_is_made_meanwhile_and_halted_once_nobody_wants_it():
    begun, halted = threading.Event(), []

    def produce(halt):
        yield "first"
        begun.set()
        halted.append(halt.wait(60))
        yield "cut short"

    items = prefetched(produce, threading.Event())
    assert next(items) == "first"
    assert begun.wait(60)
    items.close()
    assert halted == [True]


def test_two_writers_leave_the_whole_of_one(tmp_path, study, out, usual):
    other = write_study(tmp_path / "other" / "study", loads=lambda t: (0.2, 0.9))
    with ThreadPoolExecutor() as pool:
        assert all(
            pool.map(lambda each: kinds(backfill(each, out)) == ["planned"] * 5, [study, other])
        )
    assert contents(out) in (usual, unbroken(other))


def test_a_tap_keeps_its_position_overnight_and_its_limit_each_day(tmp_path, out):
    """Constant-power loads lose least at the highest voltage, which the lowest position gives."""
    more = "[switching]\nmax_tap_operations = 1\n[limits]\nvmax_pu = 1.05\n"
    study = write_study(tmp_path / "study", more=more)
    buses = study.with_name("buses.csv")
    buses.write_text(buses.read_text() + "grid,33\n")
    study.with_name("sources.csv").write_text("bus\ngrid\n")
    study.with_name("transformers.csv").write_text(
        "transformer,hv_bus,lv_bus,rated_kva,hv_kv,lv_kv,vk_percent,vkr_percent,"
        "tap_min,tap_max,tap_step_percent,tap_scheduled\nT,grid,1,10000,33,11,6,0.5,-4,4,2,true\n"
    )
    assert kinds(backfill(study, out, DAYS[:2])) == ["planned"] * 2
    moves = [stored_day(out, day)["operations"].filter(device="tap") for day in DAYS[:2]]
    assert [table["period", "before", "after"].rows() for table in moves] == [[(0, 0, -2)], []]


def test_a_day_buys_no_banks(tmp_path, out):
    list(backfill(write_study(tmp_path / "study", more=SITING), out, [FIRST]))
    assert stored_day(out, FIRST)["investments"].is_empty()


def test_replanning_runs_to_the_end_of_each_stretch_and_fills_no_gap():
    later = day_range(LAST + 3 * DAY, LAST + 5 * DAY)
    assert ranges_to_replan(DAYS + later, {DAYS[1], DAYS[3]}) == [(DAYS[1], LAST)]
    assert ranges_to_replan(DAYS + later, {LAST, later[1]}) == [(LAST, LAST), tuple(later[1:])]
