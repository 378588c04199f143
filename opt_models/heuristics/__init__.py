"""Finding plans: annealing, scheduling and dispatch."""
