"""Sharing the price of each bank among the groups of periods, so that each can be solved alone.

Every group but the first pays a *rent* for each setting at each node: any numbers will do. Group 0
pays, for a setting, the price of the cheapest bank that can take it, less the most rent that this
bank could earn. So the groups together never pay more than a plan's banks cost.
"""

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.siting.catalog import Catalog
from opt_models.bounds.siting.domain import own_range
from opt_models.bounds.siting.kernel_tools import Record
from opt_models.runtime.jit import step


@step
def charge_first_group(
    catalog: Catalog, allowed: Flags, per_bank: float, rent: Floats, bank_for: Ints
) -> None:
    """Fill `rent[0]`, and note in `bank_for` the bank that sets it, by node and setting."""
    for node in range(len(catalog.first)):
        most = own_range(allowed[0, node])[1]
        for on in range(most + 1):
            rent[0, node, on] = np.inf
        for index in range(catalog.first[node], catalog.last[node]):
            bank = catalog.banks[index]
            if bank.fewest > most:
                continue
            net = bank.cost + per_bank * bank.bought
            for group in range(1, len(rent)):
                on = best_rented(bank, allowed[group, node], rent[group, node], bank.fewest)
                net = net - rent[group, node, on] if on >= 0 else np.inf
            on = bank.fewest
            while on <= min(bank.most, most):  # a range with a stride would cost a division
                if net < rent[0, node, on]:
                    rent[0, node, on], bank_for[node, on] = net, index
                on += bank.stride


@step
def best_rented(bank: Record, allowed: Flags, rent: Floats, favoured: int) -> int:
    """The bank's allowed setting of highest rent, near `favoured` in a tie; -1 if it has none."""
    best, highest, on = -1, -np.inf, bank.fewest
    while on <= bank.most:
        if allowed[on] and (rent[on] > highest or (rent[on] == highest and on <= favoured)):
            best, highest = on, rent[on]
        on += bank.stride
    return best
