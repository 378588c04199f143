"""What a solve knows so far: its checked plans and its bound. Every method writes here."""

from dataclasses import dataclass
from math import inf, isfinite

from opt_models.evaluation import Evaluation, evaluate
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.runtime.clock import Clock

COST_NOISE = 1e-9  # relative; plans closer than this tie, and the earlier one stays ahead


@dataclass(frozen=True, eq=False)
class CheckedPlan:
    """A checked plan, without the bulk of its power flow."""

    plan: Plan
    cost: float
    excess: float
    loss_kwh: float
    vmin_pu: float

    @property
    def feasible(self) -> bool:
        return self.excess == 0

    def beats(self, other: "CheckedPlan") -> bool:
        if self.excess != other.excess:
            return self.excess < other.excess
        return self.cost < other.cost - COST_NOISE * abs(other.cost)

    def clearly_beats(self, other: "CheckedPlan", gain: float) -> bool:
        """By a thousandth of the excess, or else by a share `gain` of the cost."""
        if self.excess != other.excess:
            return self.excess < 0.999 * other.excess
        return self.cost < other.cost - gain * abs(other.cost)


class Incumbent:
    """Plans enter only through the AC check, and a bound only ever rises."""

    def __init__(self, problem: Problem, gap: float, clock: Clock, keep: int = 10) -> None:
        self.problem = problem
        self.gap = gap
        self.clock = clock
        self.keep = keep
        self.stage = "search"
        self.lower_bound = -inf
        self.entries: list[CheckedPlan] = []  # distinct plans, best first; feasible ones lead
        self.evaluation: Evaluation | None = None  # of entries[0]

    @property
    def best(self) -> Plan | None:
        """The cheapest plan within limits."""
        return self.entries[0].plan if self.entries and self.entries[0].feasible else None

    @property
    def cost(self) -> float:
        """The cost of `best`, or inf."""
        return inf if self.best is None else self.entries[0].cost

    @property
    def target(self) -> float:
        """The bound that would prove `best` optimal."""
        return inf if self.best is None else self.cost - self.gap * abs(self.cost)

    @property
    def settled(self) -> bool:
        """Whether `best` is proven within the gap, or no plan is proven to exist."""
        return self.lower_bound >= self.target

    @property
    def done(self) -> bool:
        return self.settled or self.clock.expired

    def offer(self, plan: Plan) -> Evaluation:
        """Check a plan in AC and rank it."""
        evaluation = evaluate(self.problem, plan)
        self._rank(plan, evaluation)
        return evaluation

    def enter(self, plan: Plan) -> CheckedPlan:
        """Like `offer`, for a caller that needs only the verdict."""
        known = next((entry for entry in self.entries if entry.plan.same_as(plan)), None)
        return known or self._rank(plan, evaluate(self.problem, plan))

    def _rank(self, plan: Plan, evaluation: Evaluation) -> CheckedPlan:
        entry = CheckedPlan(
            plan,
            evaluation.cost.total,
            evaluation.violations.total_excess,
            float(evaluation.flow.total_loss_kw @ self.problem.hours),
            float(evaluation.flow.v_pu.min()),
        )
        twin = next((e for e in self.entries if _same_choice(e.plan, plan)), None)
        if twin is None or entry.beats(twin):
            others = [e for e in self.entries if e is not twin]
            rank = next((i for i, e in enumerate(others) if entry.beats(e)), len(others))
            self.entries = [*others[:rank], entry, *others[rank:]][: self.keep]
            if rank == 0:
                self.evaluation = evaluation
                self.report()
        return entry

    def raise_bound(self, lower_bound: float) -> None:
        """Record that no plan within limits costs less; inf says that there is no such plan."""
        if lower_bound > self.lower_bound:
            self.lower_bound = lower_bound
            self.report()

    def report(self) -> None:
        cost, bound = self.cost, min(self.lower_bound, self.cost)
        self.clock.report(
            self.stage, cost if isfinite(cost) else None, bound if isfinite(bound) else None
        )


def _same_choice(a: Plan, b: Plan) -> bool:
    """Plans that differ only in dispatch, or in the order of their new banks, are one choice."""

    def banks(plan: Plan) -> tuple[bytes, set[object]]:
        existing = len(plan.steps_on) - len(plan.new_banks)
        bought = zip(plan.new_banks, plan.steps_on[existing:], strict=True)
        return plan.steps_on[:existing].tobytes(), {(b, on.tobytes()) for b, on in bought}

    return bool((a.closed == b.closed).all() and (a.tap == b.tap).all()) and banks(a) == banks(b)
