"""A solution as tables and a summary."""
