"""The problem as a Pyomo model, and the papers' methods."""
