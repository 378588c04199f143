"""What an OpenDSS model's loads draw, and its generators give, in each period."""

from dataclasses import replace

import numpy as np
import polars as pl

from data_contracts.opendss.model import Model
from data_contracts.opendss.periods import shape_at, shape_hours
from data_contracts.schemas import DEFAULT_PROFILE
from data_contracts.study import Study
from feederplan.building.columns import floats, positions
from feederplan.building.elements import Elements
from feederplan.building.three_phase.controls import EngineControls
from opt_models.arrays import Floats
from opt_models.devices.generators import Generators
from opt_models.problem.loads import Loads

_FIXED_Q_MODELS = (6, 7)


def build_loads(study: Study, model: Model, elements: Elements) -> Loads:
    """A row for each load. How it follows its voltage is the circuit's concern."""
    loads, curves = study.feeder.in_service().loads, study.curves
    shapes = study.settings.opendss and study.settings.opendss.shapes
    hours = shape_hours(curves.periods, shapes or "daily")
    multiplier = curves.profile(DEFAULT_PROFILE)
    if DEFAULT_PROFILE not in curves.profiles:
        multiplier = multiplier * model.load_mult
    p_kw, q_kvar = floats(loads["p_kw"]), floats(loads["q_kvar"])
    kinds: dict[tuple[str | None, bool, bool], int] = {}
    kind = np.empty(loads.height, np.int64)
    for row, (name, profile) in enumerate(loads["load", "profile"].rows()):
        shape, kvar_per_kw = model.load_shapes.get(name, (None, 0.0))
        has_fixed_q = model.injectors[name].model in _FIXED_Q_MODELS
        if shape and model.shapes[shape].actual:
            own_kvar = kvar_per_kw if model.shapes[shape].q is None else 1.0
            p_kw[row], q_kvar[row] = 1.0, q_kvar[row] if has_fixed_q else own_kvar
        kind[row] = kinds.setdefault((shape, profile == DEFAULT_PROFILE, has_fixed_q), len(kinds))

    def factors(shape: str | None, scaled: bool, has_fixed_q: bool) -> tuple[Floats, Floats]:
        ones = np.ones(len(hours))
        p, q = shape_at(model.shapes[shape], hours) if shape else (ones, None)
        scale = multiplier if scaled and not (shape and model.shapes[shape].actual) else ones
        return p * scale, ones if has_fixed_q else (p if q is None else q) * scale

    both = np.reshape([factors(*key) for key in kinds], (len(kinds), 2, 1, len(hours)))
    bus = positions(loads["bus"], elements.bus)
    return Loads(bus, p_kw, q_kvar, kind, np.zeros(1), both[:, 0].copy(), both[:, 1].copy())


def with_outputs(units: Generators, elements: Elements, controls: EngineControls) -> Generators:
    """The engine knows each unit's shapes, efficiency, cut-in and limit of kVA, so it is asked."""
    if not controls.varying:
        return units
    rows = positions(pl.Series(controls.varying), elements.generator)
    p_kw, q_kvar = units.p_kw.copy(), units.q_kvar.copy()
    p_kw[rows], q_kvar[rows] = controls.outputs()
    return replace(units, p_kw=p_kw, q_kvar=q_kvar)
