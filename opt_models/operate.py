"""Runs a plan's investments through another horizon."""

import threading
from dataclasses import replace

import numpy as np

from opt_models.evaluation.incumbent import Incumbent
from opt_models.evaluation.ratings import with_baseline_overloads
from opt_models.evaluation.solution import Solution, conclude
from opt_models.heuristics.descent import descend
from opt_models.heuristics.schedule.refine import refine
from opt_models.heuristics.search.strategy import schedule_trees, starting_plan
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.runtime.clock import Clock
from opt_models.solve import Options
from opt_models.warming import ANNEALING, warming


def operate(
    problem: Problem, plan: Plan, options: Options, stop: threading.Event | None = None
) -> Solution:
    """Keep the plan's new banks and start from its first tree; choose the rest. There is no bound.

    The tree stays too, unless the topology is `per_period`. `plan` may have any number of periods.
    """
    problem = replace(problem, siting=None)
    start, first = starting_plan(problem), plan.take(np.zeros(problem.periods, np.int64))
    steps_on = np.concatenate([start.steps_on, first.steps_on[len(problem.banks) :]])
    start = replace(start, closed=first.closed, steps_on=steps_on, new_banks=plan.new_banks)
    kernels = [ANNEALING] if problem.topology == "per_period" and not problem.circuit else []
    with warming(problem, *kernels):
        pass
    clock = Clock(options.time_limit_s, stop=stop)
    incumbent = Incumbent(with_baseline_overloads(problem), options.gap, clock, keep=1)
    if problem.circuit:
        descend(incumbent, start)
    elif problem.topology == "per_period":
        schedule_trees(incumbent, [start])
    else:
        refine(incumbent, start)
    return conclude(incumbent)
