"""Steps the engine through periods. It runs in a child process, on a script that was vetted."""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from dss import DSS, DSSException

from data_contracts.opendss.model import Floats, Script


def confine_engine(scratch: Path) -> None:
    DSS.AllowEditor = DSS.AllowDOScmd = DSS.AllowForms = DSS.AllowChangeDir = False
    DSS.DataPath = str(scratch)


def step(
    send: Callable[[Floats], None],
    script: Script,
    steps: Sequence[Sequence[str]],
    wanted: Sequence[str],
    solve: bool,
) -> None:
    """Sends, for each list of commands, two numbers for each wanted element.

    They are a bank's steps on, the tap that a RegControl moves, a unit's kW and kvar, or the
    "circuit"'s kW of loss. Controls that do not settle leave their devices where
    the engine gave up.
    """
    with tempfile.TemporaryDirectory(prefix="feederplan-dss-") as scratch:
        for name, data in script.data:
            Path(scratch, name).write_bytes(data)
        DSS.ClearAll()
        confine_engine(Path(scratch))
        for command in ("set defaultbasefrequency=60", *script.commands):
            with suppress(DSSException):  # reading has told of these
                DSS.Text.Command = command
    found = np.zeros((len(steps), len(wanted), 2))
    for row, commands in zip(found, steps, strict=True):
        for command in commands:
            DSS.Text.Command = command
        if solve or not DSS.YMatrix.SolutionInitialized or DSS.YMatrix.SystemYChanged:
            with suppress(DSSException):
                DSS.ActiveCircuit.Solution.SolveSnap()
        else:
            DSS.YMatrix.LoadsNeedUpdating = True
            DSS.YMatrix.GetPCInjCurr()
        row[:] = np.reshape([_state(DSS.ActiveCircuit, element) for element in wanted], (-1, 2))
    send(found)


def _state(circuit: Any, element: str) -> tuple[float, float]:
    kind, _, name = element.partition(".")
    if kind == "circuit":
        return circuit.Losses[0] / 1e3 if circuit.Solution.Converged else np.nan, 0
    if kind == "capacitor":
        circuit.Capacitors.Name = name
        return sum(circuit.Capacitors.States) * (not circuit.ActiveCktElement.IsOpen(1, 0)), 0
    if kind == "regcontrol":
        circuit.RegControls.Name = name
        unit, winding = circuit.Transformers, circuit.RegControls.TapWinding
        unit.Name = circuit.RegControls.Transformer
        unit.Wdg = winding
        return unit.Tap, 0
    units = circuit.PVSystems if kind == "pvsystem" else circuit.Generators
    units.Name = name
    return units.kW, units.kvar
