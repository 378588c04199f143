"""What the families of constraints share about one period of the model."""

from collections import defaultdict
from dataclasses import dataclass, field

from opt_models.arrays import Floats
from opt_models.bounds.milp.bands import Span
from opt_models.bounds.milp.circuit import LOSS, Circuit, P, Q
from opt_models.bounds.milp.envelope import Envelope
from opt_models.bounds.milp.folding import Fold
from opt_models.bounds.milp.layout import Layout
from opt_models.bounds.milp.sheet import Linear

Power = tuple[Linear, Linear]  # P and Q


@dataclass(frozen=True, eq=False)
class Period:
    """A period of the problem or, if `pooled`, the weighted mean of several."""

    index: int
    stage: int
    circuit: Circuit
    layout: Layout
    envelope: Envelope
    column: int  # of the envelope's arrays
    output: Span  # in kW and kvar, by P or Q and generator
    loss_weight: float  # the cost of losing 1 kW
    output_weight: Floats  # the cost of generating 1 kW, by generator
    pooled: bool = False

    @property
    def loss_price(self) -> float:
        """The cost of losing one unit of the circuit's power."""
        return self.loss_weight * self.circuit.base_kva

    def v_span(self, bus: int) -> Span:
        return self.envelope.own.v[bus, self.column]


@dataclass(eq=False)
class Account:
    """The terms of one bus's balance. The truth may exceed their sum by up to `doubt`."""

    terms: tuple[list[Linear], list[Linear]] = field(default_factory=lambda: ([], []))
    doubt: list[float] = field(default_factory=lambda: [0.0, 0.0])

    def draw(self, p: Linear, q: Linear) -> None:
        self.terms[P].append(p)
        self.terms[Q].append(q)

    def give(self, p: Linear, q: Linear) -> None:
        self.draw(-p, -q)


@dataclass(eq=False)
class Books:
    """The variables and sums of one period, filled in as its constraints are written."""

    period: Period
    v: dict[int, Linear] = field(default_factory=dict)  # by junction
    accounts: dict[int, Account] = field(default_factory=lambda: defaultdict(Account))
    losses: list[Linear] = field(default_factory=list)
    output: dict[tuple[int, int], Linear] = field(default_factory=dict)  # by P or Q and generator

    def charge(self, account: Account, fold: Fold, cases: dict[int, tuple[Linear, Linear]]) -> None:
        """Enter the draw of whichever row of `fold` holds. Each has a weight and a share of v."""
        at, doubt = self.period.column, [0.0, 0.0]
        for row, (weight, v) in cases.items():
            band = fold.draw[:, row, at]
            slope, low, high = band.slope.tolist(), band.low.tolist(), band.high.tolist()
            account.draw(slope[P] * v + low[P] * weight, slope[Q] * v + low[Q] * weight)
            cheapest = low if self.period.loss_weight >= 0 else high
            self.losses.append(slope[LOSS] * v + cheapest[LOSS] * weight)
            doubt = [max(doubt[side], high[side] - low[side]) for side in (P, Q)]
        account.doubt = [account.doubt[side] + doubt[side] for side in (P, Q)]
