"""The AC check of a plan: its power flow, its cost and every limit that it breaks."""

from dataclasses import dataclass

import numpy as np

from opt_models.evaluation.limits import Violations, find_violations
from opt_models.evaluation.moves import Moves, find_moves
from opt_models.powerflow.balanced import Flow, power_flow
from opt_models.problem import Problem
from opt_models.problem.plan import Plan


@dataclass(frozen=True)
class Cost:
    loss: float
    generation: float
    operation: float
    investment: float

    @property
    def total(self) -> float:
        return self.loss + self.generation + self.operation + self.investment


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The loss cost is inf when the power flow fails in some period."""

    flow: Flow
    cost: Cost
    moves: Moves
    violations: Violations

    @property
    def feasible(self) -> bool:
        return len(self.violations) == 0


def evaluate(problem: Problem, plan: Plan) -> Evaluation:
    flow = power_flow(problem, plan)
    moves = find_moves(problem, plan)
    cost = Cost(
        loss=float(flow.total_loss_kw @ problem.loss_weight) if flow.solved.all() else np.inf,
        generation=float(problem.generators.cost_per_kwh @ plan.p_kw @ problem.hours),
        operation=moves.cost(problem.operations),
        investment=sum(bank.type.annual_cost for bank in plan.new_banks) * problem.years,
    )
    return Evaluation(flow, cost, moves, find_violations(problem, plan, flow, moves))
