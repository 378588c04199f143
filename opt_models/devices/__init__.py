"""A module for each kind of device: its data, decisions, injection, cost and limits."""
