"""The constants that steer the bounds. Each may change a bound's speed, but never its validity."""

# The choice of bound.
BUSES_FOR_BRANCH_AND_CUT = 500  # up to which it has one period to itself: it closes those unaided
LARGEST_MODEL = (
    16_000  # arcs × periods that branch and cut ever builds, unless one period is larger
)
TRIAL_SHARE, FAR_BEHIND = 0.2, 1.5  # of the time, after which so many times the dual's gap ends it
RESISTIVE_SLICE = 1e5  # bus-periods between two looks at the clock

# Enumeration.
WORK_A_SECOND = 3e7  # bus-points that it may need, for each second of the time limit
SCREENED_SHARE = 0.005  # of trees, that are expected to need pricing after the screen
MOST_TREES = 1.5e6  # whose open branches are all listed at once
MOST_TREE_PERIODS = 2e7  # at about 50 bytes each
MOST_STATES = 1e7  # over all periods in one dynamic programme, for its memory
MOST_STEPS = 3e9  # states × trees in one dynamic programme, for its time
MOST_CELLS = 1e6  # of a table of AC costs held at once
SCREEN_SLICE = 2e6  # bus-periods screened between two looks at the clock

# Siting. The pace of its subgradient steps is compiled into `siting/ascent.py`.
MOST_SITING_TREES = 3e6  # whose open branches are all listed at once
MOST_NODE_PERIODS = 3e5  # for each thread's memory
MOST_SETTINGS = 1e6  # by group and node, in all
MOST_STEPS_A_ROUND = 1e9  # at worst; a round is not interrupted
SIFTING_ROUNDS = 3, 30  # for each tree still open: most fall to the first, cheap pass
LEARNING_ROUNDS = 400  # on the best trees, whose prices all the others start from
PART_ROUNDS, DIVE_ROUNDS = 80, 40  # both start warm
DIVES = 2  # for each batch
TASKS_A_BATCH = 8  # between looks at the incumbent; fixed, so that results suit any machine
MOST_TREES_A_TASK = 512  # so that the bound rises while many trees are sifted
WIDTH_WEIGHT = 0.1  # of a range's width, beside the variance of the choices in it
MOST_OPEN_BYTES = 3e8  # of the parts that wait to be split
MOST_BLIND_BATCHES = 250  # where bank operations count, which its relaxation cannot see

# The Lagrangian bound.
MOST_ROWS = 6e5  # × periods in one block, which then takes about 10 s to cool
HEATS = 1.0, 0.002  # the first and the least; smoothing costs about a tenth of the heat, in losses
COOLING = 0.3  # of the heat, from one temperature to the next
SPARE_ROUNDS = 12  # that the time left must allow, for a temperature to be kept
ROUNDS_A_HEAT = 4  # at most, since a colder round gains more than a fifth
ROWS_A_THREAD = 10_000  # × periods; with fewer, a hand-over costs more than it saves
STEPS = 24  # in a round at one temperature
STEPS_A_FACTORISATION = 8  # of the curvature, which takes as long as about that many steps
MEMORY = 12  # steps that L-BFGS recalls
DAMPING = 1e-3, 3.0  # the range of the weight that the curvature gives to options far behind
PULL = 7.0  # of each voltage to where it last was: stiff enough to keep it within its range
ROUNDED_G = 0.1  # of that pull: how far the positive part of g is rounded off
COMMON_G = 0.6  # of a step's mean over all g, taken off twice; that mean is about 6 times stiffer
SOFTNESS = 1e-6  # of a typical resistance, lent to a branch with none so that its cost is smooth
THROUGH_SHARE = 0.03  # that every through state is assumed to have, so that no price floats free
SITE_STIFFNESS = 1.0  # typical branches, through which new banks answer a change in their price
STALLED = 0.05  # of the heat: a round whose second half gains less has converged
MOST_PERIODS_APART = 100  # with more, each would get too few splits to gain
SHARING_ROUNDS = 8  # for each period, to turn operations into charges
ROWS_A_BATCH, MOST_COLUMNS = 5e4, 32  # of parts climbed together, to spread the cost of Python
BRANCHING_HEAT = 0.03  # colder converges too slowly for what it adds
BRANCHING_STEPS = 8  # for a part, which starts from its parent's multipliers
MOST_LEAF_BYTES = 6e8  # of the multipliers that all the open parts keep
MOST_BATCHES = 100_000  # so that a solve with no time limit ends
