"""From a study's tables to the arrays of a `Problem`. What is out of service is left out."""

from math import inf, nan

import numpy as np
import polars as pl

from data_contracts.feeder import Feeder
from data_contracts.results import result_table
from data_contracts.settings import Limits, Settings
from data_contracts.study import Study
from feederplan.building.branches import branch_table, build_branches, build_taps
from feederplan.building.columns import floats, ints, positions
from feederplan.building.devices import (
    build_banks,
    build_generators,
    build_loads,
    build_siting,
    build_storage,
    or_unlimited,
)
from feederplan.building.elements import Elements
from opt_models.problem import Operations, PenaltyRates, Problem
from opt_models.problem.network import Buses, Network, Sources

__all__ = ["Elements", "build_problem"]


def build_problem(study: Study) -> tuple[Problem, Elements]:
    if (model := study.feeder.model) is None:
        return _from_tables(study)
    from feederplan.building.three_phase import single_line, with_phases  # few studies need it

    return with_phases(study, model, *_from_tables(single_line(study, model)))


def _from_tables(study: Study) -> tuple[Problem, Elements]:
    settings, feeder, periods = study.settings, study.feeder.in_service(), study.curves.periods
    buses = _bus_table(feeder, settings.limits)
    branches = branch_table(feeder.branches, feeder.transformers, buses)
    scheduled = feeder.transformers.filter("tap_scheduled")
    bus = buses["bus"]
    problem = Problem(
        network=Network(
            Buses(floats(buses["kv"]), floats(buses["vmin_pu"]), floats(buses["vmax_pu"])),
            build_branches(branches, bus),
            _sources(feeder.sources, periods, bus),
        ),
        loads=build_loads(study, bus),
        generators=build_generators(feeder.generators, study.curves, bus),
        banks=build_banks(feeder.capacitors, bus),
        taps=build_taps(scheduled, branches["branch"]),
        hours=floats(periods["hours"]),
        price_per_kwh=floats(periods["price_per_kwh"]),
        topology=settings.topology,
        bank_exponent=2 if settings.capacitor_model == "impedance" else 0,
        siting=build_siting(study, feeder),
        operations=_operations(settings),
        source_min_pf=settings.limits.source_min_pf or 0.0,
        source_absorbs_q=settings.limits.source_absorbs_q,
        storage=build_storage(feeder.storage, study.curves, bus),
        objective=settings.objective,
        peak_per_kw=settings.costs.peak_per_kw,
        penalties=PenaltyRates(
            or_unlimited(settings.penalties.voltage), or_unlimited(settings.penalties.current)
        ),
    )
    elements = Elements(
        buses=buses,
        branches=branches.select(
            "branch", "name", "kind", "from_bus", "to_bus", "switchable", "max_a"
        ),
        generator=feeder.generators["generator"],
        storage=feeder.storage["storage"],
        bank=feeder.capacitors["bank"],
        tap=scheduled["transformer"],
        tap_neutral=ints(scheduled["tap_neutral"]),
    )
    return problem, elements


def _bus_table(feeder: Feeder, limits: Limits) -> pl.DataFrame:
    buses, loads = feeder.buses, feeder.loads
    at_bus = positions(loads["bus"], buses["bus"])
    return result_table(
        "network_buses",
        buses.to_dict()
        | {
            "vmin_pu": floats(buses["vmin_pu"], limits.vmin_pu),
            "vmax_pu": floats(buses["vmax_pu"], limits.vmax_pu),
            "source": buses["bus"].is_in(feeder.sources["bus"].to_list()),
            "load_kw": np.bincount(at_bus, floats(loads["p_kw"]), buses.height),
        },
    )


def _sources(sources: pl.DataFrame, periods: pl.DataFrame, bus: pl.Series) -> Sources:
    by_period = floats(periods["source_v_pu"], nan)
    return Sources(
        bus=positions(sources["bus"], bus),
        v_pu=np.where(np.isnan(by_period), floats(sources["v_pu"])[:, None], by_period),
        angle_degree=floats(sources["angle_degree"]),
        max_kva=floats(sources["max_kva"], inf),
    )


def _operations(settings: Settings) -> Operations:
    costs, most = settings.costs, settings.switching
    return Operations(
        switch_cost=costs.switch_operation,
        bank_cost=costs.bank_operation,
        tap_cost=costs.tap_operation,
        max_switch=or_unlimited(most.max_switch_operations),
        max_bank=or_unlimited(most.max_bank_operations),
        max_tap=or_unlimited(most.max_tap_operations),
    )
