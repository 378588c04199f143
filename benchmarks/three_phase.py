"""A year of hourly power flows on OpenDSS models, beside the engine's own yearly solve."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from dss import DSS

from benchmarks.measuring import best_of
from benchmarks.setting import Row, Setting
from benchmarks.synthetic import hourly_load
from data_contracts.opendss.model import Model
from feederplan import make_study
from feederplan.building import build_problem
from opt_models.arrays import Floats
from opt_models.powerflow.solver import read_plan
from opt_models.problem.plan import idle_plan

HOURS = 8760
_TOLERANCE_PU = 1e-4  # the engine's default, for both
_COMPARED_HOURS = 24


def rows(setting: Setting, hours: int = HOURS) -> Iterator[Row]:
    """With controls off. Only feederplan's time includes handing back every voltage."""
    for _, path in setting.studies("dss-123", "dss-8500"):
        master, curves = setting.feeder(path), hourly_load(hours)
        keys = {"feeder": str(master), "opendss": {"ratings": "none"}}
        study = make_study(keys, curves=curves)
        problem, _ = build_problem(study)
        plan = idle_plan(problem)
        ours_s, flow = best_of(3, partial(read_plan, problem, plan, _TOLERANCE_PU, False))
        assert study.feeder.model is not None
        engine_s = _yearly_solve(study.feeder.model, curves["load"], setting.scratch)
        compared = np.linspace(0, hours - 1, _COMPARED_HOURS).astype(int)
        exact = [_exact_voltages(study.feeder.model, hour) for hour in compared]
        yield {
            "model": master.parent.name,
            "nodes": len(flow.v_pu),
            "feederplan s": f"{ours_s:.3f}",
            "engine s": f"{engine_s:.2f}",
            "ratio": f"{engine_s / ours_s:.0f}",
            "largest difference, pu": f"{abs(flow.v_pu[:, compared].T - exact).max():.0e}",
        }


def _yearly_solve(model: Model, load: pl.Series, scratch: Path) -> float:
    """The seconds of one `Solve` in yearly mode, which leaves the model in the engine."""
    for name, data in model.script.data:
        (scratch / name).write_bytes(data)
    DSS.AllowChangeDir, DSS.DataPath = False, str(scratch)
    DSS.Text.Commands(["clear", *model.script.commands])
    shape = " ".join(map(str, load))
    DSS.Text.Command = f"new loadshape.year npts={len(load)} interval=1 mult=[{shape}]"
    DSS.Text.Command = "batchedit load..* yearly=year"
    DSS.Text.Command = f"set mode=yearly number={len(load)} controlmode=off maxiterations=100"
    DSS.Text.Command = f"set tolerance={_TOLERANCE_PU}"
    started = time.perf_counter()
    DSS.ActiveCircuit.Solution.Solve()
    return time.perf_counter() - started


def _exact_voltages(model: Model, hour: int) -> Floats:
    """Of the live phases, solved far more tightly than in the timed run."""
    DSS.Text.Command = f"solve number=1 hour={hour} sec=0 tolerance=1e-8"
    circuit = DSS.ActiveCircuit
    by_name = dict(zip(circuit.AllNodeNames, circuit.AllBusVolts.view(complex), strict=True))
    nodes = zip(model.node_bus, model.node_number, strict=True)
    volts = np.array([*(by_name.get(f"{bus}.{number}", 0) for bus, number in nodes), 0])
    return np.asarray(abs(volts[model.phases[:, 0]] - volts[model.phases[:, 1]]) / model.base_volts)
