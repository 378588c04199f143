"""Runs a plan's investments through another horizon."""

import threading
from dataclasses import replace

import numpy as np

from opt_models.evaluation.incumbent import Incumbent
from opt_models.evaluation.solution import Solution, conclude
from opt_models.heuristics.schedule.refine import refine
from opt_models.heuristics.search.strategy import starting_plan, window_trees
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.runtime.clock import Clock
from opt_models.solve import Options, solve_three_phases, warm_up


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
    if problem.circuit:
        return solve_three_phases(problem, start, replace(options, alternatives=0), None, stop)
    warm_up()
    incumbent = Incumbent(problem, options.gap, Clock(options.time_limit_s, stop=stop), keep=1)
    incumbent.enter(start)
    trees = []
    if problem.topology == "per_period":
        trees = [starting_plan(problem).closed[:, 0], *window_trees(incumbent, start)]
    refine(incumbent, start, trees)
    return conclude(incumbent)
