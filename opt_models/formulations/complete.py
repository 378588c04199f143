"""The whole problem as one model that any solver can take, with what the sweeps know of it."""

from contextlib import suppress
from functools import partial
from math import isfinite

import numpy as np

from opt_models.formulations import branch_flow
from opt_models.formulations.domain import Domain, EmptyDomainError, whole_domain
from opt_models.formulations.enclosure.sweep import enclose
from opt_models.formulations.model import Detail, ModelBuilder
from opt_models.formulations.named import StudyIds, add_named
from opt_models.formulations.per_unit import PerUnit, per_unit, power_base_kva
from opt_models.formulations.statement import formulate
from opt_models.formulations.tightness import Preview
from opt_models.intervals import Span
from opt_models.problem import Problem

_MARGIN = 2e-3  # of v, left around the sweeps' ranges, for loads that the model approximates
_SLICE = 24  # periods that are swept at once


def complete_model(
    problem: Problem, names: StudyIds, tight: bool | None = None, *, to_solve: bool = True
) -> ModelBuilder:
    """Unless told, it is `tight` only if its cones could be loose at the optimum.

    One that is not `to_solve` has the same variables, and is built with no look at the network.
    """
    network, domain = per_unit(problem, power_base_kva(problem)), whole_domain(problem)
    near_pu = np.ones_like(domain.v.low)
    if to_solve:
        reach = _reachable(network, domain)
        domain.v.high[:] = domain.v.clip(reach.high + _MARGIN)
        if isfinite(problem.penalties.voltage):
            domain.v.low[:] = domain.v.clip(reach.low - _MARGIN)
        preview = Preview(network, domain)
        near_pu = preview.likely_voltages()
        tight = preview.needs_tight_cones() if tight is None else tight
    model = ModelBuilder(network, domain, Detail.TIGHT if tight else Detail.CONIC, names.ids)
    add_named(formulate(model, partial(branch_flow.add_network, near_pu=near_pu)), names)
    return model


def _reachable(network: PerUnit, domain: Domain) -> Span:
    """The v of plans within limits. Where there is no such plan, the solver is left to say so."""
    problem, domain = network.problem, domain.copy()
    near, max_loss = domain.v.clip(1.0), np.full(problem.periods, np.inf)
    for periods in np.array_split(np.arange(problem.periods), -(-problem.periods // _SLICE)):
        with suppress(EmptyDomainError):
            enclose(network, domain, periods, near, max_loss)
    return domain.v
