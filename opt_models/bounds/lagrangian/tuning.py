"""The constants that set the speed and tightness of the Lagrangian bound, never its validity."""

# The root.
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
CEILING_BARRIER = 0.3  # of the heat, which keeps the price of new banks above 0 in every period
MOST_UNITS = 8  # into which the largest new bank is divided; the work grows with their square

# Branch and bound. Sizes of cost are shares of the part that a plan can change.
MOST_PERIODS_APART = 100  # with more, each would get too few splits to gain
MOST_JUNCTIONS = 1000  # whose matrix then takes up to 128 MB for each thread
MOST_LEAF_BYTES = 6e8
LEEWAYS, LEEWAY_COST = (0.3, 0.15, 0.07, 0.03), 2.5e-3  # in g, and what the root may lose by it
TOWARDS_ZERO = 3.0  # times the leeway, since a smaller g widens the ranges of G less
DEVICE_LEEWAY = 0.7  # of that, times the highest price: a bank's own price is often 0
AT_LIMIT_PU = 1e-3  # from a limit, within which a voltage counts as held by it
BARRIER = 0.005, 4e-4, 0.15, 8  # see `newton.Effort`; more steps gain less than more leaves
RIDGE = 0.01  # typical branches, which hold each price back: far away the model is wrong
LEAST_VARIANCE, LEAST_RISE = 1e-5, 1e-3  # that are worth a split, and solving a leaf again
LEAST_ROUND, GROWTH = 100, 0.05  # leaves in a round, and the share of all that is added to them
ROWS_A_BATCH = 50_000  # of leaves solved together, to spread the cost of Python
SHARING_ROUNDS = 8  # for each period, to find the first charges
CHARGE_STEPS = 0.3, 2.0  # the first and the longest, as shares of one decision's part of the cost
OVERSHOOT = 1e-3  # of estimates, on average, to which that step is fitted
SETBACK = 1e-4  # in the estimate, beyond which a move of the charges is taken back
ALIKE = 0.02  # the spread in the shapes of the periods' loads, up to which charges stay as they are
PLANES, CHARGE_EVALUATIONS = 150, 20  # for each period and in all, in one move of the charges
LEAF_HEAT, SEQUENCE_HEAT = 1e-3, 1e-4  # that smooth the choice among planes and among sequences
ROUNDS_A_SPELL = 20  # of moving the charges, in which the leaves grow about threefold
TIME_MARGIN = 1.5  # on what the last catching up took, for the one that ends the time limit
LEAST_GAIN = 1e-4  # of a spell that ends with nothing to split, for another to follow
TRIAL_GROWTH, LEAST_CLOSED = 3, 0.01  # it ends once so many times the leaves close less of the gap
