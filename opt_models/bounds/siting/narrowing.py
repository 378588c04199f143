"""Dropping from a domain every choice that alone would lift the bound to the cutoff."""

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.siting.catalog import Catalog
from opt_models.bounds.siting.domain import BankDomain
from opt_models.bounds.siting.prices import Prices
from opt_models.bounds.siting.programme import BEYOND, KINDS, OWN, Tables
from opt_models.bounds.siting.tree import Record
from opt_models.runtime.jit import step


@step
def _cost_with(tables: Tables, group: int, table: int, units: int) -> float:
    """The group's least cost with that count of units in that table."""
    entry = tables.start[group, table] + units - tables.first[group, table]
    return float(tables.inside[entry] + tables.outside[entry])


@step
def narrow_totals(
    tables: Tables, domain: BankDomain, group: int, chosen: Ints, most: float
) -> None:
    """Trim each range towards the chosen count, while its end would cost the group over `most`."""
    low, high = domain.low[group], domain.high[group]
    for node in range(len(low)):
        table = KINDS * node + BEYOND
        while low[node] < chosen[node] and _cost_with(tables, group, table, low[node]) > most:
            low[node] += 1
        while high[node] > chosen[node] and _cost_with(tables, group, table, high[node]) > most:
            high[node] -= 1


@step
def narrow_settings(
    catalog: Catalog,
    tables: Tables,
    allowed: Flags,
    prices: Prices,
    least: Floats,
    spare: float,
    extra: Floats,
) -> None:
    """Keep only the settings of banks that would raise the bound by at most `spare`.

    `least` is each group's minimum. Node by node, the prices give way to the banks' true costs.
    """
    groups, nodes, settings = allowed.shape
    for node in range(nodes):
        for group in range(groups):
            for on in range(settings):
                extra[group, on] = np.inf
                if allowed[group, node, on] and prices.setting[group, node, on] < np.inf:
                    cost = _cost_with(tables, group, KINDS * node + OWN, on)
                    extra[group, on] = cost - prices.setting[group, node, on] - least[group]
                allowed[group, node, on] = False
        for index in range(catalog.first[node], catalog.last[node]):
            bank = catalog.banks[index]
            left = spare - bank.cost - prices.per_bank[0] * bank.bought
            for group in range(groups):
                left -= _least_extra(bank, extra[group])
            for group in range(groups if left >= 0 else 0):
                most = left + _least_extra(bank, extra[group])
                for on in range(bank.fewest, bank.most + 1, bank.stride):
                    allowed[group, node, on] |= extra[group, on] <= most


@step
def _least_extra(bank: Record, extra: Floats) -> float:
    least, on = np.inf, bank.fewest
    while on <= bank.most:
        least = min(least, extra[on])
        on += bank.stride
    return least
