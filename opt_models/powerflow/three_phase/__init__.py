"""The power flow of an unbalanced circuit: fixed-point iteration on one factorised matrix.

`factors` eliminates, once, the part of the matrix that no plan can change. `kernel` factorises the
small remainder for each operating point, and iterates four points side by side. `laws` says how
loads follow their voltage, `meters` what is read, and `supply` which phases a tree feeds.
"""
