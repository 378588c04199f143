"""The constants that set the speed of the siting bound. Its step sizes are in `ascent.py`."""

# What it takes on.
MOST_TREES = 3e6  # whose open branches are all listed at once
MOST_NODE_PERIODS = 3e5  # for each thread's memory
MOST_SETTINGS = 1e6  # by group and node, in all
MOST_STEPS_A_ROUND = 1e9  # at worst; a round is not interrupted

# Rounds of subgradient steps.
LEARNING_ROUNDS = 400  # on the best trees, whose prices all the others start from
SIFTING_ROUNDS = 30  # for each tree that the screen leaves; most fall within three
BRANCHING_ROUNDS = 80  # for a subproblem, which starts from its parent's prices

SCREEN_SLICE = 2e6  # trees × nodes screened between two looks at the clock
TASKS_A_BATCH = 8  # between looks at the incumbent; fixed, so that results suit any machine
MOST_TREES_A_TASK = 512  # so that the bound rises while many trees are sifted
WIDTH_WEIGHT = 0.1  # of a range's width, beside the variance of the choices in it
MOST_OPEN_BYTES = 3e8  # of the subproblems that wait to be split
MOST_BLIND_BATCHES = 250  # where bank operations count, which the relaxation cannot see
