"""The constants that set the speed of branch and cut. None bears on whether its bound is valid."""

TYPICAL_COST = 100.0  # of a plan, in the programme, so that HiGHS's absolute tolerances suit it

# First tangents. Without them every arc seems free of loss, and the first programme wanders.
TRUNK_QUANTILE = 0.97  # of the best plan's flows, taken for that of a main feeder
TRUNK_SHARES = (1.0, 0.4, 0.15, -0.3)  # that any arc may come to carry in another tree
DISTINCT = 0.1  # how far apart, for their size, two of them must be

# Cutting. A row costs time in every later solve, so only those that hide much cost are added.
VIOLATION = 1e-6  # ten times HiGHS's tolerance, or the same row would be asked for again
SMALLEST_V = 1e-6  # of a copy, below which its ratios mean nothing
STEEPEST = 1e3  # tangent; a steeper one spoils the conditioning
SHARE_CUT = 0.9  # of the cost that the cones hide, in one round
ROOT_ROUNDS, NODE_ROUNDS, WHOLE_ROUNDS = 60, 2, 50  # the last where the solution is a plan
ROOT_PATIENCE, NODE_PATIENCE = 0.02, 0.5  # of the room below the cutoff, that cones may hide
ROOT_IDLE, NODE_IDLE = 3, 10  # solves without a multiplier, after which a row may go
IDLE_SHARE = 0.15  # of the rows, below which dropping them does not repay a new factorisation

# Branching. Splits are tried out until their pseudo-costs can be trusted.
WHOLE = 1e-5  # a weight this near 0 or 1 counts as whole
TRIALS = 10  # splits, at one node
TRIAL_ITERATIONS, ROWS_AN_ITERATION = 100, 20  # at least, and more in a larger programme
SPLITS_A_SAMPLE, MOST_SAMPLES = 6, 4  # many splits on offer mean a large tree, which repays trials
MOST_KEPT = 4e6  # open nodes × rows, beyond which a waiting node forgets its basis, for memory

# Tightening. It costs a solve for each edge of a range, and a new model afterwards.
SHORT_SEARCH = 60  # nodes, tried first since they often finish the proof
WORTH_TIGHTENING = 0.15  # of the gap, that the last tightening must have closed
TIGHTENING_BUDGET = 5e5  # edges × rows
TIGHTENING_ITERATIONS = 3000  # for one edge
NARROW_ENOUGH = 1e-6  # a range that is left alone
AT_THE_EDGE = 0.05  # of a range; an edge that some solution comes this near is not worth moving
SMALLEST_BOX_KVA = 1e-2  # of set-points; a smaller one is lost in the AC check's tolerance
