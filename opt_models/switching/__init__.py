"""A plan's moves as steps in a checked order."""
