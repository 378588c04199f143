"""The AC check of a plan: its power flow, its cost and every limit that it breaks."""

from dataclasses import dataclass

from opt_models.evaluation.cost import Cost, plan_cost
from opt_models.evaluation.limits import Violations, find_violations
from opt_models.evaluation.moves import Moves, find_moves
from opt_models.powerflow.solver import Flow, power_flow
from opt_models.problem import Problem
from opt_models.problem.plan import Plan


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`violations` are of hard limits. Those that are passed at a price are in `penalised`."""

    flow: Flow
    cost: Cost
    moves: Moves
    violations: Violations
    penalised: Violations

    @property
    def feasible(self) -> bool:
        return len(self.violations) == 0


def evaluate(problem: Problem, plan: Plan) -> Evaluation:
    flow = power_flow(problem, plan)
    cost, moves = plan_cost(problem, plan, flow), find_moves(problem, plan)
    return Evaluation(flow, cost, moves, *find_violations(problem, plan, flow))
