"""A study as a Pyomo model, to read, extend or write to a file; and a user's rules on it."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyomo.environ as pyo

from data_contracts.errors import Finding, InputError
from data_contracts.study import Study, load_study
from feederplan.building.horizon import Horizon, build_horizon
from opt_models.errors import UnsupportedError
from opt_models.formulations import COVERS
from opt_models.formulations.complete import complete_model
from opt_models.formulations.named import StudyIds, declare_named
from opt_models.formulations.user_rules import Rule, read_rule

_FORMATS = (".lp", ".mps", ".nl")
_LARGEST = 500_000  # branches × periods; each takes about 10 kB
_LARGEST_FOR_RULES = 5_000  # beyond this, building all of the model would take longer than a plan
_LONGEST_ID = 150  # solvers take names of 255 characters


def build_model(
    study: Study | str | PathLike[str], *, tight: bool | None = None
) -> pyo.ConcreteModel:
    """The study's whole curve as a mixed-integer conic branch-flow model, in the study's money.

    A `tight` model also has the rows, not convex, that make its power flow exact. By default it
    has them only where the cones alone could give a wrong optimum, as under an upper voltage limit.
    """
    return _build(_horizon(study), tight, str)


def write_model(
    study: Study | str | PathLike[str], out: str | PathLike[str], *, tight: bool | None = None
) -> pyo.ConcreteModel:
    """Write that model as `.lp`, `.mps` or `.nl`. In its names, ids are escaped as in a URL."""
    out = Path(out)
    if (suffix := out.suffix.lower()) not in _FORMATS:
        cause = f"a model is written as {', '.join(_FORMATS)}, so its name must end in one of those"
        raise InputError([Finding(str(out), None, None, cause)])
    model = _build(_horizon(study), tight, _escaped)
    options = {"symbolic_solver_labels": True} if suffix == ".nl" else {"labeler": _label}
    out.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=out.parent) as folder:
        model.write(str(draft := Path(folder, "model" + suffix)), io_options=options)
        if suffix == ".lp":  # SCIP cannot read a square as Pyomo spells it
            draft.write_bytes(draft.read_bytes().replace(b" ^ 2", b" ^2"))
        for file in Path(folder).iterdir():  # .nl has its names beside it, in .row and .col
            file.replace(out if file.suffix == suffix else out.with_suffix(file.suffix))
    return model


def with_rules(horizon: Horizon, rule: Rule) -> Horizon:
    """The horizon under the constraints that `rule(model)` adds, or an `UnsupportedError`."""
    if not callable(rule):
        raise TypeError(
            "constraints must be a function that adds Pyomo constraints to its argument"
        )
    _require_covered(horizon)
    problem, names = horizon.problem, _names(horizon, str)
    if _size(horizon) <= _LARGEST_FOR_RULES:
        model = complete_model(problem, names, to_solve=False).pyomo
    else:
        declare_named(model := pyo.ConcreteModel(), names, problem.periods)
    ruled = replace(problem, rules=read_rule(rule, model, problem, names))
    given = ruled if horizon.as_given is problem else replace(horizon.as_given, rules=ruled.rules)
    return replace(horizon, problem=ruled, as_given=given)


def _horizon(study: Study | str | PathLike[str]) -> Horizon:
    return build_horizon(study if isinstance(study, Study) else load_study(study))


def _size(horizon: Horizon) -> int:
    return len(horizon.problem.network.branches) * horizon.problem.periods


def _require_covered(horizon: Horizon) -> None:
    if features := sorted(feature.value for feature in horizon.problem.features - COVERS):
        raise UnsupportedError(f"the Pyomo model does not cover {'; '.join(features)}")


def _build(horizon: Horizon, tight: bool | None, spell: Callable[[str], str]) -> pyo.ConcreteModel:
    _require_covered(horizon)
    if (size := _size(horizon)) > _LARGEST:
        raise UnsupportedError(
            f"a model of {size:,} branches × periods would not fit in memory (the most is "
            f"{_LARGEST:,}): give the study a shorter curve, or load levels"
        )
    return complete_model(horizon.problem, _names(horizon, spell), tight).pyomo


def _names(horizon: Horizon, spell: Callable[[str], str]) -> StudyIds:
    kinds = ("bus", "branch", "bank", "tap", "generator", "storage")
    ids = {kind: [spell(name) for name in getattr(horizon.elements, kind)] for kind in kinds}
    return StudyIds(ids, horizon.elements.tap_neutral.tolist())


def _escaped(name: str) -> str:
    """In characters that every format takes, and unlike any other id."""
    text = re.sub(r"[^A-Za-z0-9_.]", lambda c: "".join(f"%{b:02X}" for b in c[0].encode()), name)
    if len(text) <= _LONGEST_ID:
        return text
    return f"{text[:_LONGEST_ID]}~{hashlib.sha256(name.encode()).hexdigest()[:16]}"


def _label(part: Any) -> str:
    """closed(7,0), or network.cone(7,0) within a block."""
    name, index, block = part.parent_component().local_name, part.index(), part.parent_block()
    if block is not None and block.parent_block() is not None:
        name = f"{block.index()}.{name}"
    if index is None:
        return name
    return f"{name}({','.join(map(str, index if isinstance(index, tuple) else [index]))})"
