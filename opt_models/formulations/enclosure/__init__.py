"""An interval power flow over all the trees of a domain at once. Begin with `sweep.py`."""
