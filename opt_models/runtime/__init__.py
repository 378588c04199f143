"""Clocks, child processes and compilation."""
