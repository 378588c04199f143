"""Kinds of small problem, as arguments of `random_problem`."""

from math import inf

import numpy as np

from opt_models.problem import Operations, PenaltyRates
from opt_models.problem.rules import ANY_PERIOD, Quantity
from tests.support.networks import make_rules

PRICED = Operations(switch_cost=0.01, bank_cost=0.004, tap_cost=0.002)
LIMITED = Operations(switch_cost=0.001, max_switch=2, max_bank=1, max_tap=1)
SMALL = {"buses": 5, "periods": 3}

OPERATING = {
    "plain": {"ties": 3},
    "unloaded ring": {"unloaded_ring": True, "zero_impedance": True},
    "parallel": {"parallel": True, "unswitchable": True, "load_model": "zip"},
    "sources": {"sources": 3, "buses": 9, "tight": ["source"]},
    "reverse flow": {"reverse_flow": True, "tight": ["vmax"], "banks": 1},
    "limits": {"ties": 3, "tight": ["vmin", "amps"], "banks": 2, "load_model": "exponent"},
    "meshed start": {"meshed": True, "cables": True, "operations": PRICED},
    "transformers": {"parallel_transformer": True, "tap": True, "cables": True, "tight": ["vmin"]},
    "one tree": {**SMALL, "banks": 2, "bank_exponent": 0, "operations": PRICED},
    "fixed mesh": {**SMALL, "topology": "fixed", "meshed": True, "banks": 2, "operations": LIMITED},
    "schedule": {**SMALL, "topology": "per_period", "banks": 1, "operations": PRICED},
    "limited schedule": {
        **SMALL,
        "topology": "per_period",
        "banks": 1,
        "reverse_flow": True,
        "operations": LIMITED,
    },
    "taps": {
        **SMALL,
        "topology": "per_period",
        "tap": True,
        "tight": ["vmax"],
        "operations": LIMITED,
    },
}
SITING = {
    "catalog": {"buses": 6, "siting": "catalog", "tight": ["vmin"]},
    "catalog on a mesh": {"topology": "fixed", "meshed": True, "siting": "catalog", "periods": 2},
    "modular": {"buses": 5, "ties": 1, "periods": 2, "siting": "modular", "load_model": "zip"},
    "modular and old banks": {
        "buses": 5,
        "ties": 1,
        "periods": 2,
        "banks": 1,
        "siting": "modular",
        "tight": ["source"],
        "operations": Operations(switch_cost=20, bank_cost=10),
    },
}
DISPATCH = {
    "one unit": {"dispatch": 1, "periods": 2},
    "two units": {"buses": 5, "dispatch": 2, "tight": ["vmin"], "load_model": "zip"},
    "curtailed": {"dispatch": 1, "reverse_flow": True, "tight": ["vmax", "amps"]},
    "dispatched schedule": {
        **SMALL,
        "dispatch": 1,
        "banks": 1,
        "topology": "per_period",
        "ties": 1,
    },
    "with siting": {"buses": 5, "ties": 1, "dispatch": 1, "siting": "catalog", "tight": ["source"]},
}

_DAY = {**SMALL, "topology": "per_period", "banks": 1}
EDGES = {
    "no bank operation": {**_DAY, "operations": Operations(max_bank=0)},
    "no tap operation": {**_DAY, "tap": True, "ties": 1, "operations": Operations(max_tap=0)},
    "no switching": {**_DAY, "operations": Operations(max_switch=0, max_bank=1)},
    "half an exchange": {**_DAY, "tight": ["amps"], "operations": Operations(max_switch=1)},
    "free periods": {**_DAY, "prices": [0, 1, 0], "operations": PRICED},
    "all free": {**SMALL, "banks": 1, "prices": 0, "tight": ["vmin"]},
    "paid to lose": {**_DAY, "prices": [1, -1, 1], "operations": PRICED},
    "paid to lose on one tree": {**SMALL, "banks": 1, "prices": [-1, -1, 1], "tight": ["vmin"]},
}
_CVR = {"objective": "energy", "load_model": "zip"}
BILL = {
    "energy": {**_CVR, **SMALL, "tap": True, "banks": 1, "ties": 1, "operations": PRICED},
    "energy by period": {**_CVR, **_DAY, "prices": [1, -1, 2], "reverse_flow": True},
    "peak": {**_DAY, "peak_per_kw": 0.05, "load_model": "zip", "operations": PRICED},
    "peak of two sources": {**_CVR, "sources": 2, "periods": 2, "banks": 1, "peak_per_kw": 0.3},
    "voltage penalty": {
        "ties": 3,
        "banks": 1,
        "tight": ["vmin"],
        "penalties": PenaltyRates(voltage=9),
    },
    "current penalty": {**_DAY, "tight": ["amps", "vmin"], "penalties": PenaltyRates(current=0.5)},
    "both penalties": {
        **_CVR,
        "reverse_flow": True,
        "cables": True,
        "tight": ["vmax", "amps"],
        "penalties": PenaltyRates(300, 2),
    },
}
_FIXED = {**SMALL, "topology": "fixed", "batteries": 1}
CONTINUOUS_BILL = {  # brute force tries these on a grid: 5 points are affordable
    "arbitrage": {**_FIXED, "objective": "energy", "prices": [0.3, 2, 1]},
    "negative prices": {**_FIXED, "objective": "energy", "prices": [-1, -1, 1]},
    "battery for losses": {**_FIXED, "banks": 1, "tight": ["vmin"]},
    "peak shaving": {**_CVR, **_FIXED, "periods": 2, "topology": "single", "peak_per_kw": 0.3},
    "battery and penalty": {**_FIXED, "tight": ["vmin"], "penalties": PenaltyRates(voltage=20)},
    "leading limit": {"dispatch": 1, "leading": 0.2, "reverse_flow": True, "tight": ["vmax"]},
    "generator for energy": {**_CVR, "dispatch": 1, "leading": 2, "tight": ["vmin"]},
}


def _keep_ties_open(problem):
    ties = np.flatnonzero(~problem.network.branches.closed)[:2]
    return make_rules((-inf, 1, [(Quantity.CLOSED, tie, ANY_PERIOD, 1) for tie in ties]))


def _flow_and_voltage(problem):
    return make_rules(
        (-900, 900, [(Quantity.P_KW, 2, 0, 1)]),
        (0.95, inf, [(Quantity.V_SQUARED_PU, 4, 1, 1)]),
    )


def _ration_the_bank(problem):
    return make_rules((-inf, 1, [(Quantity.STEPS_ON, 0, t, 1) for t in range(problem.periods)]))


def _outage(problem):
    return make_rules((0, 0, [(Quantity.CLOSED, 1, 1, 1)]))


RULED = {
    "ties": {"ties": 3, "rules": _keep_ties_open},
    "flow and voltage": {"ties": 3, "periods": 2, "banks": 1, "rules": _flow_and_voltage},
    "across periods": {**SMALL, "banks": 1, "rules": _ration_the_bank},
    "outage": {**_DAY, "operations": PRICED, "rules": _outage},
}
