"""Planning the tree and the new banks one after the other, to set against planning them jointly.

The first step may be unable to meet the limits alone; the second then goes on from its nearest
attempt. Neither step bounds the whole problem, so neither spends time on a proof.
"""

from collections.abc import Callable
from dataclasses import replace

from feederplan.api import Listener
from opt_models.operate import operate
from opt_models.problem import Problem
from opt_models.problem.plan import Plan, install
from opt_models.solve import Options, solve


def tree_then_banks(problem: Problem, options: Options, listener: Listener | None) -> Plan:
    """The best single tree with no new banks, then the best banks on it."""
    options = replace(options, prove=False, method="auto")
    first = solve(replace(problem, siting=None, topology="single"), options, listener)
    tree = first.plan.closed[:, 0]
    network = replace(problem.network, branches=replace(problem.network.branches, closed=tree))
    plan = solve(replace(problem, network=network, topology="fixed"), options, listener).plan
    return operate(problem, plan, options).plan if problem.topology == "per_period" else plan


def banks_then_tree(problem: Problem, options: Options, listener: Listener | None) -> Plan:
    """The best banks on the network as it stands, then the best switching with them."""
    options = replace(options, prove=False, method="auto")
    sited = solve(replace(problem, topology="fixed"), options, listener).plan
    first_steps = sited.steps_on[len(problem.banks) :, 0].tolist()
    plan = solve(install(problem, sited.new_banks, first_steps), options, listener).plan
    return replace(plan, new_banks=sited.new_banks)


ORDERS: dict[str, Callable[[Problem, Options, Listener | None], Plan]] = {
    "tree then banks": tree_then_banks,
    "banks then tree": banks_then_tree,
}
