"""The values that a user's rules read, from a plan and its AC power flow."""

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.powerflow.readings import Readings
from opt_models.powerflow.solver import Flow
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.problem.rules import Quantity, Terms

DECISIONS = {  # the field of `Plan` that each reads
    Quantity.CLOSED: "closed",
    Quantity.STEPS_ON: "steps_on",
    Quantity.TAP: "tap",
    Quantity.GENERATOR_P_KW: "p_kw",
    Quantity.GENERATOR_Q_KVAR: "q_kvar",
    Quantity.STORAGE_P_KW: "storage_p_kw",
    Quantity.STORAGE_Q_KVAR: "storage_q_kvar",
}


def row_values(problem: Problem, plan: Plan, flow: Flow) -> Floats:
    """The sum of each rule's terms."""
    terms = problem.rules.terms
    columns = np.maximum(terms.period, 0)[:, None]
    return problem.rules.sum_rows(term_values(terms, plan, flow, columns)[:, 0])


def term_values(terms: Terms, plan: Plan, flow: Flow | Readings | None, columns: Ints) -> Floats:
    """Each term, with its coefficient, in each of its row of `columns` of the plan and the flow."""
    values = np.zeros(columns.shape)
    for quantity in map(Quantity, np.unique(terms.quantity)):
        own = terms.quantity == quantity
        at = terms.element[own, None], columns[own]
        if quantity in DECISIONS:
            values[own] = getattr(plan, DECISIONS[quantity])[at]
        elif quantity == Quantity.NEW_KVAR:
            values[own] = sum(bank.type.kvar * (at[0] == bank.bus) for bank in plan.new_banks)
        else:
            assert flow is not None
            if quantity == Quantity.V_SQUARED_PU:
                values[own] = flow.v_pu[at] ** 2
            else:
                values[own] = (flow.p_kw if quantity == Quantity.P_KW else flow.q_kvar)[at]
    return np.nan_to_num(values) * terms.coefficient[:, None]
