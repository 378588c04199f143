"""A module for each kind of device: its data, decisions, injection, cost, limits and block.

A block adds the device to `formulations.model.ModelBuilder`. No module here imports Pyomo.
"""
