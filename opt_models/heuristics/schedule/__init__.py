"""Chooses the tree, bank steps and taps of every period by dynamic programming over AC costs."""
