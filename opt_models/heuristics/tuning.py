"""How much effort the heuristics spend, and where. None of it affects what is feasible or proven.

Work is counted in bus-periods solved, never in seconds, so a search that ends before its time
limit always ends the same way. The few constants of compiled moves stand beside those moves, since
a change here should not recompile them.
"""

from typing import NamedTuple

# Annealing: the budget
WORK_A_SECOND = 7e6  # for each chain and second of the limit: about a third of it, on one core
LONGEST_S = 3600  # a longer limit adds no more work
USUAL_LIMIT_S = 60  # beyond it, the search also waits longer for a gain
CHAINS = 2  # fixed, so that the plan does not depend on the machine
FEW_LOOPS = 6  # up to this, the schedule's own exchanges do the polishing
SHARE_IF_PROVING = 0.5  # of the work, so that most of the time limit is left to the bound
BUS_OVERHEAD = 4  # laying out a bus takes about as long as solving it in this many periods

# Annealing: the periods that stand for a long horizon
FEW_PERIODS = 4  # one vector register, while exploring
MANY_PERIODS = 96  # a day of quarter hours, while polishing
MANY_BUS_PERIODS = 50_000  # fewer periods on large networks, to stay in the cache
WINDOWS = 5  # groups of like periods that get a tree of their own

# Annealing: the cooling. Temperatures are shares of the running cost for each decision.
MOVES_A_DECISION = 150  # in the first round
SLOWEST = 8  # times that, in later rounds
PLATEAUS = 24
RESTART = 2.0  # forgets its start, and may fall into a narrow basin that slow cooling passes over
HOT = 0.15  # keeps the rough shape of the best tree so far, and moves a few of its ties far
WARM = 0.02  # polishes the best state so far
SETTLED = 1e-3  # a state that is beyond limits when this cold is there because they bind
COLDEST = 3e-5
SOFTEST, FIRMEST = 3.0, 1e7  # the price of a unit of excess over limits, in the same unit
NUDGE = 1e-6  # of the running cost, added to each operation so that none is made for nothing
BLIND_SHARE = 0.05  # of exchanges that ignore their estimate of losses
MISLED_SHARE = 0.4  # the same, where limits or the loads' response to voltage matter as much

# Scheduling
ROUNDS = 30  # of trees, devices and dispatch in turn; two or three are usual
CLEAR_GAIN = 1e-5  # of the cost: a round that gains less is the last
MOST_SETTINGS = 400  # of the devices that are rescheduled together
MOST_PAIRS = 24  # of a tap and a bank from different groups
MOST_STATES = 2e7  # over all periods, in one dynamic programme: about 200 MB
MOST_PRICED = 2e8  # bus-points for one dynamic programme: a few seconds
MOST_TREES = 400  # in one dynamic programme, whose steps grow with their square
SHORTLIST = 8  # trees that are rescheduled together with devices, or more if they are cheap
CHEAP_WORK = 2e5
MOST_REDISPATCHED = 600  # units × periods, for trying each tree or tap with its own dispatch
COUPLED_PASSES = 14  # dynamic programmes spent on a peak charge, or on rules that span periods


# Dispatch
class Effort(NamedTuple):
    """How far the dispatch looks, and how exactly it ends."""

    first_reach: float  # the first move limit, as a share of each variable's range
    shrink: float  # of all move limits in each iteration
    least_gain: float  # of the running cost: a step that promises less is the last
    hold_storage: bool = False  # batteries keep their active power


THOROUGH = Effort(1.0, 0.9, 2e-7)
FIRST = Effort(1.0, 0.6, 1e-4)  # for a plan whose other decisions are still to be made
NEARBY = Effort(0.2, 0.85, 5e-7)  # from a dispatch that suited a similar plan
ROUGH = Effort(0.5, 0.6, 1e-4, hold_storage=True)  # to rank options, period by period
DISPATCH_ITERATIONS = 60
DISPATCH_WORK_A_SECOND = 4e5  # for one dispatch: about an eighth of the time limit
FEWEST_ITERATIONS = 8  # however large the problem
DISPATCH_SETTLES = 15  # from this iteration on, steps shrink fast, and the model's error with them
DISPATCH_PERIODS = 48  # solved together when nothing links them; more only slow the simplex
# A limit joins the linear programme once this share of a full step could reach it, but only so many
# for each period and iteration. Its row is dense, so large programmes wait until it is nearly hit.
WATCHED, WATCHED_IF_LARGE = (1.0, 25), (0.01, 4)
LARGE_DISPATCH = 2000  # variables
MOST_BINARIES = 120  # for keeping batteries from charging and discharging at once

# The descent on three phases. Its work is counted in nodes solved, and a point is one power flow.
NODES_A_SECOND = 6.5e6  # for each second of the limit: about a third of it, on one core
POINTS_A_SECOND = 4000  # at most, since on a small feeder the last of them gain very little
NODES_A_POINT = 100  # what a point costs beyond its nodes
NODES_A_CALL = 4e4
POINTS_A_CHECK = 8  # that the AC check costs for each period
SETTLINGS = 5  # searches, after each of which the devices that follow their controls move
GROUP_SIZES = 9, 81, 700, 2500  # the most settings of a group, as the descent goes on
MOST_GROUP_STATES = 2e6
SHARE_A_SWEEP = 2  # of the work that is left: a sweep may be cut short, but not by much
WINDOW_MARGIN = 2  # positions beyond those in use that one device on its own may take
LEAPS = 4  # trees or purchases that are tried with the other devices following
FOLLOWING, FOLLOWING_SWEEPS = 27, 6  # the settings of a group that follows, and its most sweeps
MOST_SCREENED_TREES = 2000
SHARE_FOR_TREES, SHARE_FOR_SITES = 0.2, 0.05  # of the work that is left, for one screening
SITES, SIZES = 10, 24  # at most, that are priced in every combination
SITES_A_CALL = 24

# Runners-up
MOST_CHECKS = 400
CHECK_WORK = 1e7  # bus-periods over all their AC checks
EXCHANGE_WORK = 1e6  # bus-periods priced for the exchanges of one plan

# Work between two looks at the clock: about a tenth of a second
SLICE = 3e6
