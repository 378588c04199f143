"""A study's loads, generators, batteries and banks, and the banks that it may buy."""

from math import inf

import numpy as np
import polars as pl

from data_contracts.curves.model import Curves
from data_contracts.demand import resolve_demand
from data_contracts.feeder import Feeder
from data_contracts.settings import SitingSettings
from data_contracts.study import Study
from feederplan.building.columns import flags, floats, ints, positions
from opt_models.arrays import Floats
from opt_models.devices.banks import Banks
from opt_models.devices.generators import Generators
from opt_models.devices.siting import BankType, Siting
from opt_models.devices.storage import NO_STORAGE, Storage
from opt_models.problem.loads import Loads


def build_loads(study: Study, bus: pl.Series) -> Loads:
    demand = resolve_demand(study)
    return Loads(
        positions(demand.bus, bus),
        demand.p_kw,
        demand.q_kvar,
        demand.shape,
        demand.exponent,
        demand.p_factor,
        demand.q_factor,
    )


def build_generators(units: pl.DataFrame, curves: Curves, bus: pl.Series) -> Generators:
    shape = (units.height, curves.periods.height)
    p_factor = np.reshape([curves.profile(name) for name in units["profile"]], shape)
    q_factor = np.reshape([curves.reactive_profile(name) for name in units["profile"]], shape)
    dispatchable = flags(units["dispatchable"])
    p_kw = floats(units["p_kw"])[:, None] * p_factor
    return Generators(
        bus=positions(units["bus"], bus),
        p_kw=np.where(dispatchable[:, None], np.maximum(p_kw, 0), p_kw),
        q_kvar=floats(units["q_kvar"])[:, None] * q_factor,
        dispatchable=dispatchable,
        lagging_q_per_p=_q_per_p(units["min_pf_lagging"].fill_null(units["min_pf"])),
        leading_q_per_p=_q_per_p(units["min_pf_leading"].fill_null(units["min_pf"])),
        max_kva=floats(units["max_kva"], inf),
        q_min_kvar=floats(units["q_min_kvar"], -inf),
        q_max_kvar=floats(units["q_max_kvar"], inf),
        cost_per_kwh=floats(units["cost_per_kwh"]),
    )


def _q_per_p(power_factor: pl.Series) -> Floats:
    return np.tan(np.arccos(floats(power_factor)))


def build_storage(units: pl.DataFrame, curves: Curves, bus: pl.Series) -> Storage:
    if units.is_empty():
        return NO_STORAGE
    return Storage(
        bus=positions(units["bus"], bus),
        max_kw=floats(units["max_kw"]),
        max_kva=floats(units["max_kva"], inf),
        min_kwh=floats(units["min_kwh"]),
        capacity_kwh=floats(units["capacity_kwh"]),
        start_kwh=floats(units["energy_kwh"]),
        end_kwh=floats(units["energy_kwh"]),
        charge_efficiency=floats(units["charge_efficiency"]),
        discharge_efficiency=floats(units["discharge_efficiency"]),
        cost_per_kwh=floats(units["cost_per_kwh"]),
        duration_h=floats(curves.periods["hours"]),
        day=np.zeros(curves.periods.height, np.int64),
    )


def build_banks(banks: pl.DataFrame, bus: pl.Series) -> Banks:
    return Banks(
        bus=positions(banks["bus"], bus),
        step_kvar=floats(banks["step_kvar"]),
        steps=ints(banks["steps"]),
        switchable=flags(banks["switchable"]),
        steps_on=ints(banks["steps_on"]),
    )


def build_siting(study: Study, feeder: Feeder) -> Siting | None:
    """`feeder` is the part in service; a candidate outside it is passed over."""
    siting = study.settings.siting
    if siting is None:
        return None
    bus = feeder.buses["bus"]
    if isinstance(siting.candidates, tuple):
        allowed = bus.is_in(siting.candidates)
    else:
        allowed = ~bus.is_in(feeder.sources["bus"].to_list())
    installed_kvar = floats(feeder.capacitors["step_kvar"]) @ ints(feeder.capacitors["steps"])
    room_kvar = max(float(floats(feeder.loads["q_kvar"]).sum() - installed_kvar), 0.0)
    return Siting(
        candidates=np.flatnonzero(flags(allowed)),
        types=_bank_types(siting, study.catalog),
        max_banks=or_unlimited(siting.max_banks),
        max_kvar=room_kvar if study.settings.limits.banks_within_demand else inf,
    )


def or_unlimited(limit: float | None) -> float:
    return inf if limit is None else limit


def _bank_types(siting: SitingSettings, catalog: pl.DataFrame | None) -> tuple[BankType, ...]:
    if catalog is not None:
        sizes = catalog.select("size_kvar", "cost_per_kvar_year").sort("size_kvar").iter_rows()
        return tuple(
            BankType(kvar, 1, False, kvar * price + siting.site_cost) for kvar, price in sizes
        )
    assert siting.module_kvar and siting.max_modules and siting.module_cost is not None
    return tuple(
        BankType(
            siting.module_kvar,
            modules,
            switchable,
            modules * siting.module_cost + switchable * siting.switchgear_cost + siting.site_cost,
        )
        for switchable in (False, True)
        for modules in range(1, siting.max_modules + 1)
    )
