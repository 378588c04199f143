"""How exact the power flow is, and by how much a limit may be passed."""

SWEEP_TOLERANCE_PU = 1e-9
SWEEP_ITERATIONS = 100  # a point that needs more is at the edge of collapse, and counts as unsolved

# In pu of voltage, or as a share of a current or a capacity. Bounds widen each limit by as much,
# so that they hold for every plan that passes the AC check.
TOLERANCE = 1e-6
POWER_TOLERANCE_KVA = 1e-3
ENERGY_TOLERANCE_KWH = 1e-3
