"""The Lagrange multipliers, here called prices, and the subgradient step that improves them.

The cost of each bank is shared among the groups of periods, so that each can be solved alone. Every
group but the first pays a price for each setting at each node: any numbers will do. Group 0 pays,
for a setting, the cost of the cheapest bank that can take it, less the most that the others could
pay for that bank. So the groups together never pay more than a plan's banks cost.

The step follows a running mean of subgradients. Every slope is counted in bank units, a voltage's
as the units that would mend it, so that one length of step suits them all.
"""

from typing import NamedTuple

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.siting.catalog import Catalog
from opt_models.bounds.siting.domain import BankDomain, own_range
from opt_models.bounds.siting.loading import Loading
from opt_models.bounds.siting.tree import Record, Records, Tree
from opt_models.runtime.jit import step
from opt_models.runtime.structs import struct

LEAST_NORM = 3.0  # a mean of subgradients can be far shorter than any of them


@struct
class Prices(NamedTuple):
    """Views of one vector, `values`. The bound is valid whatever it holds, if `per_bank` ≥ 0."""

    values: Floats
    per_bank: Floats  # one price, on the limit to the number of new banks
    limit: Floats  # by node and period, on the voltage limits
    setting: Floats  # by group, node and setting
    units: Floats  # by group and node: the banks of the reference flow


def make_prices(loading: Loading, domain: BankDomain) -> Prices:
    shapes = (1,), loading.sites.shape, domain.allowed.shape, domain.allowed.shape[:2]
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    values = np.zeros(ends[-1])
    parts = zip(np.split(values, ends[:-1]), shapes, strict=True)
    return Prices(values, *(part.reshape(shape) for part, shape in parts))


@step
def find_sensitivities(tree: Tree, unit_kvar: float, sensitivity: Floats) -> None:
    """By node: about how much one unit there raises its w."""
    for node in tree.order:
        feed = tree.nodes[node]
        sensitivity[node] = sensitivity[feed.parent] + 2 * feed.x * unit_kvar


@step
def blend_bank_slopes(
    catalog: Catalog,
    allowed: Flags,
    setting_price: Floats,
    own: Ints,
    bank_for: Ints,
    share: float,
    slope: Prices,
) -> None:
    """Blend in the latest choice: banks over the limit, and units used but not paid for."""
    for k in range(len(slope.values)):
        slope.values[k] = (1 - share) * slope.values[k] if share < 1 else 0.0
    slope.per_bank[0] -= share * catalog.max_banks
    for node in range(len(catalog.first)):
        bank = catalog.banks[bank_for[node, own[0, node]]]
        slope.per_bank[0] += share * bank.bought
        for group in range(1, len(setting_price)):
            used = own[group, node]
            paid = dearest_setting(bank, allowed[group, node], setting_price[group, node], used)
            for unit in range(min(used, paid) + 1, max(used, paid) + 1):
                slope.setting[group, node, unit] += share if used > paid else -share


@step
def set_limit_slopes(
    sites: Records, points: Records, sensitivity: Floats, price: Floats, slope: Floats
) -> None:
    """From the reference flow, which is already a running mean."""
    for node in range(len(sites)):
        for period in range(sites.shape[1]):
            site, w, paid = sites[node, period], points[node, period].w, price[node, period]
            short = 0.0
            if paid > 0 or (paid == 0 and w < site.w_min):
                short = site.w_min - w
            elif paid < 0 or w > site.w_max:
                short = site.w_max - w
            slope[node, period] = short / sensitivity[node] if sensitivity[node] > 0 else 0.0


@step
def move_prices(prices: Prices, slope: Prices, sensitivity: Floats, rise: float) -> None:
    """Go as far along the slope as would raise the bound by `rise`, were it linear."""
    if prices.per_bank[0] == 0:
        slope.per_bank[0] = max(slope.per_bank[0], 0.0)
    norm = 0.0
    for value in slope.values:
        norm += value**2
    length = rise / max(norm, LEAST_NORM)
    prices.per_bank[0] = max(prices.per_bank[0] + length * slope.per_bank[0], 0.0)
    groups, nodes, settings = prices.setting.shape
    for node in range(nodes):
        for group in range(1, groups):
            change = 0.0  # a unit's price is paid by every setting that includes it
            for on in range(1, settings):
                change += length * slope.setting[group, node, on]
                prices.setting[group, node, on] += change
        for period in range(prices.limit.shape[1]):
            if slope.limit[node, period] != 0:
                old = prices.limit[node, period]
                new = old + length * slope.limit[node, period] / sensitivity[node]
                prices.limit[node, period] = new if old * new >= 0 else 0.0


@step
def charge_first_group(
    catalog: Catalog, allowed: Flags, per_bank: float, price: Floats, bank_for: Ints
) -> None:
    """Fill `price[0]`, and note in `bank_for` the bank that sets it, by node and setting."""
    for node in range(len(catalog.first)):
        most = own_range(allowed[0, node])[1]
        for on in range(most + 1):
            price[0, node, on] = np.inf
        for index in range(catalog.first[node], catalog.last[node]):
            bank = catalog.banks[index]
            if bank.fewest > most:
                continue
            net = bank.cost + per_bank * bank.bought
            for group in range(1, len(price)):
                on = dearest_setting(bank, allowed[group, node], price[group, node], bank.fewest)
                net = net - price[group, node, on] if on >= 0 else np.inf
            on = bank.fewest
            while on <= min(bank.most, most):  # a range with a stride would cost a division
                if net < price[0, node, on]:
                    price[0, node, on], bank_for[node, on] = net, index
                on += bank.stride


@step
def dearest_setting(bank: Record, allowed: Flags, price: Floats, favoured: int) -> int:
    """The bank's allowed setting of highest price, near `favoured` in a tie; -1 if it has none."""
    best, highest, on = -1, -np.inf, bank.fewest
    while on <= bank.most:
        if allowed[on] and (price[on] > highest or (price[on] == highest and on <= favoured)):
            best, highest = on, price[on]
        on += bank.stride
    return best
