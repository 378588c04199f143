import io
from datetime import date

import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from data_contracts.errors import InputError
from data_contracts.schemas import TABLE_SCHEMAS
from data_contracts.study import (
    load_study,
    make_study,
    read_actuals,
    read_settings,
    read_table,
)
from tests.support.inputs import TABLES, curve_study, place, write_study

IDS = dict.fromkeys(("bus", "from_bus", "to_bus"), pl.String)
FRAMES = {name: pl.read_csv(io.StringIO(t), schema_overrides=IDS) for name, t in TABLES.items()}
HOURS = "time,load\n2025-06-01 00:00,0.5\n2025-06-01 01:00,0.75\n"


@pytest.mark.parametrize("kind", ["clone", "lazy", "to_pandas", "to_arrow"])
def test_frames_give_the_study_that_files_give(tmp_path, kind):
    curves = pl.read_csv(io.StringIO(HOURS), try_parse_dates=True)
    tables = {name: getattr(frame, kind)() for name, frame in (FRAMES | {"curves": curves}).items()}
    made = make_study({"curves": {"timezone": "Europe/Madrid"}, "currency": "€"}, **tables)
    read = load_study(curve_study(tmp_path, HOURS, 'timezone = "Europe/Madrid"'))
    for name in TABLE_SCHEMAS:
        assert_frame_equal(made.feeder.table(name).drop("row"), read.feeder.table(name).drop("row"))
    assert_frame_equal(made.curves.periods, read.curves.periods)
    assert_frame_equal(made.curves.profiles, read.curves.profiles)
    assert made.settings.currency == "€"


def test_pandas_indexes_and_mixed_columns_are_read_beside_files(tmp_path):
    write_study(tmp_path, loads=None)
    changes = {"from": date(2025, 6, 1), "table": "branches", "id": "a"}
    study = make_study(
        {"feeder": tmp_path, "topology": "single"},
        loads=FRAMES["loads"].to_pandas().set_index("bus"),
        curves=pd.DataFrame({"load": [1, 2]}, pd.date_range("2025-06-01", periods=2, freq="h")),
        changes=pd.DataFrame(changes | {"column": ["max_a", "switchable"], "value": [90.5, False]}),
    )
    branch = study.on(date(2025, 6, 1)).feeder.branches.row(0, named=True)
    assert (branch["max_a"], branch["switchable"]) == (90.5, False)
    assert study.feeder.loads["bus"].to_list() == ["007", "mill"]
    assert study.curves.profile("load").tolist() == [1, 2]


def test_every_fault_of_the_keys_and_frames_comes_at_once():
    tables = FRAMES | {"loads": FRAMES["loads"].with_columns(p_kw=float("nan"))[:1]}
    tables |= {"sources": None, "curves": "curves.csv", "generator": pl.DataFrame()}
    with pytest.raises(InputError) as raised:
        make_study({"topolgy": "single"}, **tables)
    assert set(map(place, raised.value.findings)) == {
        ("generator", None, None),
        ("settings", None, "topolgy"),
        ("sources", None, None),
        ("loads", 1, "p_kw"),
        ("curves", None, None),
    }


def test_a_table_read_alone_has_only_its_own_faults(tmp_path):
    settings = read_settings(write_study(tmp_path, loads="bus,p_kw,q_kvar\nmill,lots,1\n"))
    tables = {name: read_table(settings, name) for name in TABLE_SCHEMAS}
    assert [name for name, table in tables.items() if table.log.errors] == ["loads"]
    assert [name for name, table in tables.items() if table.value.file] == list(TABLES)


@pytest.mark.parametrize(
    ("actuals", "load", "errors"),
    [(None, None, 0), ("time,load\n", None, 0), ("\0\1\2\3", None, 1), (HOURS, [0.5, 0.75], 0)],
)
def test_actuals_never_stop_a_study_from_loading(tmp_path, actuals, load, errors):
    path = curve_study(tmp_path, HOURS, '[actuals]\nfile = "actuals.csv"', actuals=actuals)
    reading = read_actuals(load_study(path))
    assert (reading.value and reading.value.profile("load").tolist()) == load
    assert len(reading.log.errors) == errors
