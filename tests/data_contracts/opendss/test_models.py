"""A model becomes a feeder's tables, and what cannot apply to it is refused by name."""

import polars as pl
import pytest

import feederplan
from data_contracts.opendss import engine
from tests.support.opendss import EXAMPLE, levels, study_of, write_model

MASTER = EXAMPLE / "model" / "Master.dss"


def refusals(master=MASTER, **keys):
    with pytest.raises(feederplan.InputError) as error:
        study_of(master, **keys)
    return error.value.findings


def test_the_example_is_read_into_tables():
    study = feederplan.load_study(EXAMPLE)
    feeder = study.feeder
    assert study.warnings == () and {"Master.dss", "Loads.dss"} < {f.name for f in study.files}
    switches = feeder.branches.filter("switchable")
    assert switches.filter(~pl.col("closed"))["branch"].to_list() == ["line.tie"]
    assert switches.height == 4 and feeder.transformers["tap_scheduled"].sum() == 4
    assert feeder.capacitors["bank", "step_kvar", "steps"].row(1) == ("capacitor.south", 300, 2)
    assert feeder.loads.filter(load="load.n1")["p_kw", "row"].row(0) == (600, 2)


def test_what_cannot_apply_is_refused_by_name():
    siting = {
        "module_kvar": 300,
        "max_modules": 1,
        "module_cost": 1,
        "candidates": ["hill", "mill"],
    }
    found = refusals(
        curves=levels(1.0, load_q=[0.5]),
        capacitor_model="constant_q",
        load_models={"default": {"p": {"z": 1}}},
        loads="loads.csv",
        siting=siting,
        solver={"method": "misocp"},
        opendss={"banks": ["nroth"]},
    )
    assert sorted(finding.column for finding in found) == [
        *("capacitor_model", "curves", "load_models", "loads", "opendss.banks"),
        *("siting.candidates", "siting.candidates", "solver.method"),
    ]
    assert any("did you mean 'capacitor.north'" in finding.cause for finding in found)


def test_what_is_not_modelled_is_listed(tmp_path):
    more = """
        New XYCurve.vv npts=2 xarray=[.9 1.1] yarray=[1 -1]
        New InvControl.smart mode=voltvar vvc_curve1=vv
        New Storage.own bus1=s1 kv=12.47 kwrated=50
        New Line.island bus1=far bus2=farther
        Close Line.tie 2
        Show voltages
    """
    study = study_of(write_model(tmp_path, more), topology="single")
    told = "\n".join(map(str, study.warnings))
    for words in ("'invcontrol.smart'", "'storage.own'", "'far', 'farther'", "'show'", "on a loop"):
        assert words in told
    assert "Master.dss, line 21: these controls" in told
    assert not study.feeder.branches["switchable"].any()


@pytest.mark.parametrize(
    ("limit", "value", "line"),
    [
        ("MEMORY_LIMIT_MB", 1000, "new loadshape.huge npts=900000000 mult=[1]"),
        ("TIME_LIMIT_S", 1.0, "set maxiterations=999999999 miniterations=999999999\nsolve"),
    ],
)
def test_a_script_runs_within_limits(tmp_path, monkeypatch, limit, value, line):
    monkeypatch.setattr(engine, limit, value)
    (finding,) = refusals(write_model(tmp_path, line))
    assert finding.file.endswith(".dss") and ("limit" in finding.cause or "memory" in finding.cause)
