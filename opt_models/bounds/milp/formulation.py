"""The relaxation as a list of its constraints.

It assumes only that the network is balanced and that a plan passes the AC check. It relaxes
current² = |S|² / v to a cone, the angles round closed loops, and each load to a band in v.
"""

import numpy as np

from opt_models.bounds.milp import device_rules, network_rules
from opt_models.bounds.milp.domain import Domain
from opt_models.bounds.milp.period import Books, Period
from opt_models.bounds.milp.sheet import Sheet
from opt_models.problem import Problem


def formulate(problem: Problem, domain: Domain, periods: list[Period]) -> tuple[Sheet, list[Books]]:
    sheet, books = Sheet(), [Books(period) for period in periods]
    trees = []
    for stage in range(len(domain.branches)):
        members = [period for period in periods if period.stage == stage]
        layout, envelopes = members[0].layout, [period.envelope for period in members]
        trees.append((layout, network_rules.choose_tree(sheet, stage, layout, envelopes)))
    device_rules.count_switching(sheet, problem, trees)
    for book in books:
        network_rules.add_junctions(sheet, book)
        network_rules.add_chains(sheet, book, trees[book.period.stage][1])
        network_rules.add_meshes(sheet, book)
        for unit in np.flatnonzero(problem.generators.dispatchable).tolist():
            device_rules.add_generator(sheet, book, unit)
    _add_settings(sheet, problem, domain, books)
    sources = problem.network.sources.bus.tolist()
    for book in books:
        for source in range(len(sources)):
            network_rules.add_source(sheet, book, source)
        for bus in book.period.layout.junctions:
            if bus not in sources:
                network_rules.add_balance(sheet, book.accounts[bus])
        sheet.costs += [book.period.loss_price * loss for loss in book.losses]
    units = problem.generators
    fixed_cost_per_kwh = units.cost_per_kwh * ~units.dispatchable
    sheet.costs.append(float(fixed_cost_per_kwh @ units.p_kw @ problem.hours))
    return sheet, books


def _add_settings(sheet: Sheet, problem: Problem, domain: Domain, books: list[Books]) -> None:
    """Pooled periods have no order, so their changes of setting go uncounted."""
    banks, taps, rules = problem.banks, problem.taps, problem.operations
    histories = []
    for bank in np.flatnonzero(banks.switchable).tolist():
        settings = [device_rules.add_bank(sheet, domain, book, bank) for book in books]
        histories.append(
            ([{int(banks.steps_on[bank]): 1}, *settings], rules.bank_cost, rules.max_bank)
        )
    for tap in range(len(taps)):
        settings = [device_rules.add_tap(sheet, domain, book, tap) for book in books]
        before = int(taps.position[tap] - taps.lowest[tap])
        histories.append(([{before: 1}, *settings], rules.tap_cost, rules.max_tap))
    if problem.siting and problem.siting.types and books[0].period.pooled:
        device_rules.add_divisible_banks(sheet, books, problem.siting, problem.years)
    elif problem.siting:
        for bus, bought in device_rules.add_purchases(
            sheet, domain, problem, problem.siting
        ).items():
            settings = [
                device_rules.add_new_bank(sheet, domain, book, bus, bought) for book in books
            ]
            if settings[0] is not bought:
                histories.append((settings, rules.bank_cost, rules.max_bank))
    if not books[0].period.pooled:
        for history in histories:
            device_rules.count_setting_changes(sheet, *history)
