"""Finds good plans by simulated annealing on the exact power flow. It proves nothing."""
