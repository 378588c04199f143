"""What an OpenDSS model adds to the problem that its single-line tables give."""

from dataclasses import replace
from math import inf

import numpy as np
import polars as pl
from polars import col

from data_contracts.opendss.checks import bank_sites
from data_contracts.opendss.model import Model
from data_contracts.study import Study
from feederplan.building.columns import flags, positions
from feederplan.building.elements import Elements
from feederplan.building.three_phase.circuit import build_circuit, live_phases
from feederplan.building.three_phase.controls import build_controls
from feederplan.building.three_phase.demand import build_loads, with_outputs
from opt_models.problem import Problem


def single_line(study: Study, model: Model) -> Study:
    """The study with its tables as a problem lists them.

    A tap that follows its control is listed too. So is a switch that leads to no live bus: it
    stands, fixed, as a branch from one live bus to the same.
    """
    feeder = study.feeder
    live = feeder.buses.filter("in_service")["bus"].implode()
    ends = col("from_bus"), col("to_bus")
    stranded = col("switchable") & ~(ends[0].is_in(live) & ends[1].is_in(live))
    anchor = pl.coalesce(
        *(pl.when(e.is_in(live)).then(e) for e in ends), pl.lit(feeder.sources["bus"][0])
    )
    branches = feeder.branches.with_columns(
        col("switchable") & ~stranded,
        from_bus=pl.when(stranded).then(anchor).otherwise("from_bus"),
        to_bus=pl.when(stranded).then(anchor).otherwise("to_bus"),
    )
    transformers = feeder.transformers.with_columns(
        tap_scheduled=col("transformer").is_in(list(model.regulators)), tap_side=pl.lit("hv")
    )
    return replace(study, feeder=replace(feeder, branches=branches, transformers=transformers))


def with_phases(
    study: Study, model: Model, problem: Problem, elements: Elements
) -> tuple[Problem, Elements]:
    """From the problem of the study's `single_line`."""
    feeder, network = study.feeder.in_service(), problem.network
    rated = [model.primitives[name].amps or inf for name in feeder.transformers["transformer"]]
    max_a = np.r_[network.branches.max_a[: len(network.branches) - len(rated)], rated]
    length_km = [model.length_km.get(name, 0.0) for name in elements.branch]
    rows, node_bus = live_phases(model, elements)
    phase = pl.Series(model.node_number[model.phases[rows, 0]])
    elements = replace(
        elements,
        branches=elements.branches.with_columns(
            max_a=pl.Series(max_a).replace(inf, None),
            length_km=pl.Series(length_km, dtype=pl.Float64).fill_nan(None),
        ),
        phases=pl.DataFrame({"bus": elements.bus.gather(node_bus), "phase": phase}),
    )
    planned = feeder.transformers.filter("tap_scheduled")["transformer"]
    banks, siting = problem.banks, problem.siting
    sites = positions(bank_sites(feeder), elements.bus)
    problem = replace(
        problem,
        network=replace(network, branches=replace(network.branches, max_a=max_a), nodes=node_bus),
        loads=build_loads(study, model, elements),
        taps=replace(
            problem.taps,
            unset=np.ones(len(problem.taps), bool),
            follows=~flags(elements.tap.is_in(planned.implode())),
        ),
        banks=replace(
            banks,
            unset=banks.switchable | flags(elements.bank.is_in(list(model.controls))),
            follows=~banks.switchable & flags(elements.bank.is_in(list(model.controls))),
        ),
        siting=siting and replace(siting, candidates=np.intersect1d(siting.candidates, sites)),
    )
    problem = replace(problem, circuit=build_circuit(study, model, problem, elements, sites))
    controls = build_controls(study, model, problem, elements)
    generators = with_outputs(problem.generators, elements, controls)
    return replace(problem, generators=generators, controls=controls), elements
