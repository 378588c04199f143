"""How much effort the heuristics spend, and where. None of it affects what is feasible or proven.

Work is counted in bus-periods solved, never in seconds, so a search that ends before its time
limit always ends the same way. The few constants of compiled moves stand beside those moves, since
a change here should not recompile them.
"""

# Annealing: the budget
WORK_A_SECOND = 7e6  # for each chain and second of the limit: about a third of it, on one core
LONGEST_S = 3600  # a longer limit adds no more work
USUAL_LIMIT_S = 60  # beyond it, the search also waits longer for a gain
CHAINS = 2  # fixed, so that the plan does not depend on the machine
FEW_LOOPS = 6  # up to this, one cooling and the schedule's own exchanges find a day's best trees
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
HOT = 0.15  # keeps the rough shape of the tree
WARM = 0.02  # polishes the best state so far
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

# Runners-up
MOST_CHECKS = 400
CHECK_WORK = 1e7  # bus-periods over all their AC checks
EXCHANGE_WORK = 1e6  # bus-periods priced for the exchanges of one plan

# Work between two looks at the clock: about a tenth of a second
SLICE = 3e6
