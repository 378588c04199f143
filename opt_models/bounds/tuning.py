"""The constants that steer the bounds. Each may change a bound's speed, but never its validity."""

# The choice of bound.
BUSES_FOR_BRANCH_AND_CUT = 500  # up to which it has one period to itself: it closes those unaided
LARGEST_MODEL = 16_000  # arcs × periods that branch and cut builds, unless one period is larger
TRIAL_SHARE, FAR_BEHIND = 0.1, 1.5  # of the time, after which so many times the dual's gap ends it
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
