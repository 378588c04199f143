"""A plan as an OpenDSS script, to be run after the model that it was made for."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from data_contracts.errors import refusal
from feederplan.analysis.replay import PLAN_TABLES, horizon_of, read_plan
from feederplan.api import StudyLike, as_study
from feederplan.building.three_phase.controls import WITHOUT_CONTROLS, EngineControls
from feederplan.export.destination import refuse_existing
from feederplan.results.result import Result, read_result
from feederplan.results.violations import period_label
from feederplan.storage import Location
from feederplan.storage.single_file import write_whole
from opt_models.powerflow.solver import power_flow

_SAME_LOSS = 1e-3


@dataclass(frozen=True)
class ExportedScript:
    """What the engine should give after the script's last `Solve`, and reasons why it may not."""

    periods: int
    loss_kw: float
    source_kw: float
    warnings: tuple[str, ...]


def export_script(
    plan: Result | Location,
    out: str | Path,
    *,
    period: int | None = None,
    study: StudyLike | None = None,
    overwrite: bool = False,
) -> ExportedScript:
    """Write a `.dss` script that applies a period of `plan` and solves it, or steps through all.

    Args:
        period: the 0-based row of the plan's periods; all of them if None.
        study: the plan's study, if it is no longer where it was when the plan was made.
        overwrite: replace `out` if it exists. No file of the model is ever replaced.
    """
    out = Path(out).expanduser()
    saved = plan if isinstance(plan, Result) else read_result(plan, PLAN_TABLES)
    name, count = "the plan" if plan is saved else str(plan), saved["periods"].height
    if period is not None and period not in range(count):
        raise refusal(name, f"there is no period {period}; they run from 0 to {count - 1}")
    study = as_study(study or saved.summary["study"])
    if study.feeder.model is None:
        raise refusal(name, "a .dss script is only for a study whose feeder is an OpenDSS model")
    if out.is_dir() or out.resolve() in study.files:
        raise refusal(out, "the output must be a file, and none that the study reads")
    refuse_existing(out, overwrite)
    horizon = horizon_of(study, saved)
    if horizon.problem.periods != count:
        cause = f"the plan has {count} periods, and its study has {horizon.problem.periods}"
        raise refusal(name, cause)
    rows = np.arange(count) if period is None else np.array([period])
    decisions, notes = read_plan(horizon, saved)
    problem, decisions = horizon.problem.take(rows), decisions.take(rows)
    flow, stated = power_flow(problem, decisions), saved["periods"]["loss_kw"].to_numpy()[rows]
    if not np.allclose(flow.total_loss_kw, stated, _SAME_LOSS):
        notes.append("the study no longer gives the plan's losses: its model or curves differ")
    assert isinstance(problem.controls, EngineControls)
    steps = problem.controls.commands.steps(problem, decisions)
    steps[0].insert(1, WITHOUT_CONTROLS)  # setting the mode turns the controls on
    source_kw = flow.source_kw.sum(0)
    lines = [*_heading(Path(study.settings.feeder.replace("\\", "/")).name, out.name)]
    for k, row in enumerate(rows.tolist()):
        figures = f"{flow.total_loss_kw[k]:.3f} kW lost, of {source_kw[k]:.3f} kW from the sources"
        lines += ["", _comment(f"Period {row} ({period_label(saved, row)}): {figures}")]
        lines += [*steps[k], "solve"]
    write_whole(out, "\n".join([*lines, ""]).encode())
    last = float(flow.total_loss_kw[-1]), float(source_kw[-1])
    return ExportedScript(len(rows), *last, tuple(notes))


def _heading(master: str, own: str) -> Iterator[str]:
    yield _comment("A plan by feederplan. Run it once, on the model as its script leaves it:")
    yield _comment(f"    Compile {master}")
    yield _comment(f"    Redirect {own}")
    yield _comment("It turns all controls off, and sets every regulator and bank itself.")


def _comment(text: str) -> str:
    """Users' text stays on its line, and ends no block comment."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return "! " + printable.replace("*/", "* /")
