"""The whole problem as one model that any solver can take, with what the sweeps know of it."""

from contextlib import suppress
from functools import partial
from math import isfinite

import numpy as np

from opt_models.arrays import Floats
from opt_models.bounds.milp.envelope import Scope, enclose
from opt_models.bounds.milp.layout import lay_out
from opt_models.features import Feature
from opt_models.formulations import branch_flow
from opt_models.formulations.ceilings import find_ceilings
from opt_models.formulations.domain import Domain, EmptyDomainError, whole_domain
from opt_models.formulations.model import Detail, Model
from opt_models.formulations.named import Names, add_named
from opt_models.formulations.per_unit import PerUnit, per_unit, power_base_kva
from opt_models.formulations.statement import formulate
from opt_models.intervals import Span
from opt_models.powerflow.solver import power_flow
from opt_models.problem import Problem
from opt_models.problem.plan import baseline

_MARGIN = 2e-3  # of v, left around the sweeps' ranges, for loads that the model approximates
_NEARLY_LOSSLESS = 20  # x / r of a branch in which a false current soaks up kvar almost for free
_SLICE = 24  # periods that are swept at once


def complete_model(problem: Problem, names: Names, tight: bool | None = None) -> Model:
    """Unless told, it is `tight` only if its cones could be loose at the optimum."""
    network, domain = per_unit(problem, power_base_kva(problem)), whole_domain(problem)
    near_pu = _given_voltages(problem)
    reach = _reachable(network, domain, near_pu)
    domain.v.high[:] = domain.v.clip(reach.high + _MARGIN)
    if isfinite(problem.penalties.voltage):
        domain.v.low[:] = domain.v.clip(reach.low - _MARGIN)
    if tight is None:
        tight = _may_waste_power(network, domain, reach)
    model = Model(network, domain, Detail.TIGHT if tight else Detail.CONIC, names.ids)
    add_named(formulate(model, partial(branch_flow.add_network, near_pu=near_pu)), names)
    return model


def _given_voltages(problem: Problem) -> Floats:
    """Those of the plan that changes nothing, brought within their limits."""
    buses = problem.network.buses
    v_pu = np.ones((len(buses), problem.periods))
    if not np.isin(problem.loads.exponent, (0, 2)).all():
        v_pu = np.nan_to_num(power_flow(problem, baseline(problem)).v_pu, nan=1.0)
    if isfinite(problem.penalties.voltage):
        return v_pu
    return v_pu.clip(buses.vmin_pu[:, None], buses.vmax_pu[:, None])


def _reachable(network: PerUnit, domain: Domain, near_pu: Floats) -> Span:
    """The v of plans within limits. Where there is no such plan, the solver is left to say so."""
    problem, reach, branches = network.problem, domain.v.copy(), domain.branches[0]
    near = np.pad(near_pu**2, [(0, len(problem.taps)), (0, 0)], constant_values=1)
    for periods in np.array_split(np.arange(problem.periods), -(-problem.periods // _SLICE)):
        part, v = per_unit(problem.take(periods), network.base_kva), reach[:, periods]
        ranges = v, domain.output[..., periods], near[:, periods], np.full(len(periods), np.inf)
        with suppress(EmptyDomainError):
            enclose(Scope(part, lay_out(part, branches), branches, *ranges, domain.stages == 1))
            reach[:, periods] = v
    return reach


def _may_waste_power(network: PerUnit, domain: Domain, reach: Span) -> bool:
    """Whether a current that no flow causes could pay, or a loop's angles matter."""
    problem, z = network.problem, network.z
    buses, sources = problem.network.buses, problem.network.sources
    too_high = reach.high[: len(buses)] >= buses.vmax_pu[:, None] ** 2
    exports_p, exports_q = find_ceilings(network, domain).backflow.max(1) > 0
    rated = np.isfinite(network.rating).any()
    pays_for_load = problem.objective == "energy" or problem.peak_per_kw
    return any(
        (
            too_high[~problem.network.is_source].any(),
            (problem.loss_weight <= 0).any(),
            Feature.CLOSED_LOOPS in problem.features,
            problem.source_min_pf or not problem.source_absorbs_q,
            exports_p and (rated or np.isfinite(sources.max_kva).any()),
            exports_q and (z.imag > _NEARLY_LOSSLESS * z.real).any(),
            pays_for_load and problem.loads.depend_on_voltage,
            rated and isfinite(problem.penalties.current),
        )
    )
