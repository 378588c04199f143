"""format_1/store was written by the first release, and is never made anew."""

import shutil
from dataclasses import replace
from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import pandera.polars as pa
import polars as pl
import pytest
from upath import UPath

from data_contracts.schemas import FEEDER_SCHEMAS
from data_contracts.study import load_study
from feederplan.building import branches
from feederplan.building.horizon import build_horizon
from feederplan.operation.annual import plan_year
from feederplan.operation.backfill import stale_days
from feederplan.operation.daily import prepare_days, read_study
from feederplan.operation.outcome import Monitor
from feederplan.operation.rollups import write_rollups
from feederplan.operation.store import DayStore
from feederplan.results.provenance import fingerprint
from opt_models.solve import Options
from tests.support.stamped import backfill, edit, kinds, scenario_of

STORED = [date(2025, 6, 1), date(2025, 6, 2)]
EDITS = [
    ("generators.csv", "0.95", "0.950001"),
    ("transformers.csv", "6.3", "6.4"),
    ("branches.csv", "c,3,1,1,1", "c,3,1,1.5,1"),
    ("loads.csv", "2,500", "2,501"),
    ("curves.csv", "1.0,0.3", "1.0,0.31"),
    ("study.toml", "max_tap_operations = 2", "max_tap_operations = 3"),
    ("study.toml", "z = 0.3, i = 0.2", "z = 0.2, i = 0.3"),
    ("study.toml", "[costs]", "[costs]\nloss_per_kwh = 0.07"),
    ("study.toml", "[costs]", "[costs]\npeak_per_kw = 1"),
    ("study.toml", "[costs]", "[penalties]\nvoltage = 1\n[costs]"),
    ("study.toml", "topology", 'objective = "energy"\ntopology'),
    ("study.toml", "prove = false", "prove = true"),
]


@pytest.fixture
def scenario(tmp_path):
    shutil.copytree(Path(__file__).with_name("format_1"), tmp_path, dirs_exist_ok=True)
    return scenario_of(tmp_path / "study" / "study.toml", tmp_path / "store")


def stale(scenario):
    daily = prepare_days(scenario, read_study(scenario))
    return list(stale_days(daily, DayStore(scenario.days), STORED))


def fingerprint_of(study):
    return fingerprint(build_horizon(load_study(study)), Options())


def round_otherwise(monkeypatch):
    def transformer_pi(*plate):
        z_ohm, y_siemens = pi(*plate)
        return np.nextafter(z_ohm.real, 0) + 1j * z_ohm.imag, y_siemens

    tan, pi = np.tan, branches.transformer_pi
    monkeypatch.setattr(branches, "transformer_pi", transformer_pi)
    monkeypatch.setattr(np, "tan", lambda x: np.nextafter(tan(x), 9 * (x > 0.4)))


@pytest.mark.parametrize("other_processor", [False, True])
def test_days_and_years_of_format_1_stay_current(scenario, monkeypatch, other_processor):
    if other_processor:
        round_otherwise(monkeypatch)
    assert plan_year(scenario, read_study(scenario), 2025, Monitor()).kind == "current"
    assert kinds(backfill(scenario.study, scenario.days, STORED)) == ["current"] * 2
    assert stale(scenario) == []


def test_a_changed_value_changes_the_fingerprint_of_either_format(scenario):
    store = DayStore(scenario.days)
    start, summary = store.start_state(STORED[1]), store.read(STORED[1]).summary
    usual = prepare_days(scenario, read_study(scenario)).day(STORED[1], start)
    assert usual.gave(summary)
    for name, old, new in EDITS:
        file = scenario.study.with_name(name)
        text = file.read_text()
        edit(file, old, new)
        day = prepare_days(scenario, read_study(scenario)).day(STORED[1], start)
        assert not day.gave(summary), new
        assert day.fingerprint != usual.fingerprint, new
        file.write_text(text)
    edit(scenario.study.with_name("loads.csv"), "2,500", "2,501")
    assert stale(scenario) == STORED


def test_the_fingerprint_is_the_same_in_every_release_and_on_every_processor(scenario, monkeypatch):
    """If this fails, every stored day would go stale. Mend the code, and leave the value."""
    round_otherwise(monkeypatch)
    assert fingerprint_of(scenario.study)[:16] == "3b198694845f22ec"


def test_defaults_spelt_out_and_elements_out_of_service_change_nothing(scenario):
    before = fingerprint_of(scenario.study)
    edit(
        scenario.study, "[costs]", "[penalties]\n[limits]\nvmin_pu = 0.9\n[costs]\npeak_per_kw = 0"
    )
    loads = "p_kw,q_kvar,bus,in_service\n500.0,250,2,\n700,400,3,\n1,1,3,false\n200,90,4,true\n"
    scenario.study.with_name("loads.csv").write_text(loads)
    assert fingerprint_of(scenario.study) == before


def test_a_column_of_a_later_release_counts_only_once_it_is_set(scenario, monkeypatch):
    study = load_study(scenario.study)
    before = fingerprint(build_horizon(study), Options())
    later = FEEDER_SCHEMAS["loads"].add_columns({"flexible": pa.Column(pl.Boolean, default=False)})
    monkeypatch.setitem(FEEDER_SCHEMAS, "loads", later)
    for flexible in (False, True):
        feeder = replace(study.feeder, loads=study.feeder.loads.with_columns(flexible=flexible))
        after = fingerprint(build_horizon(replace(study, feeder=feeder)), Options())
        assert (after != before) == flexible


def test_days_of_both_formats_chain_roll_up_and_are_queried_together(scenario, tmp_path):
    (third,) = backfill(scenario.study, scenario.days, [date(2025, 6, 3)])
    assert (third.kind, third.summary["start_from"]) == ("planned", "day before")
    tables = write_rollups({"s": DayStore(scenario.days)}, UPath(tmp_path / "rollups"))
    assert tables["kpis_by_day"]["format_version"].to_list() == [1, 1, 2]
    year = tables["yearly_kpis"].row(0, named=True)
    assert (year["days"], year["peak_cost"]) == (3, 0)
    assert year["saving"] == pytest.approx(year["as_given_cost"] - year["total_cost"])
    assert year["saving"] == pytest.approx(tables["kpis_by_day"]["as_given_saving"].sum())
    files = f"{scenario.days}/date=*/kpis.parquet"
    query = "SELECT sum(total_cost) FROM read_parquet(?, union_by_name = true)"
    days = pl.scan_parquet(files, missing_columns="insert", extra_columns="ignore").collect()
    assert duckdb.execute(query, [files]).fetchone()[0] == pytest.approx(year["total_cost"])
    assert days["total_cost"].sum() == pytest.approx(year["total_cost"])
