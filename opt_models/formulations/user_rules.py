"""Reads what a user's function does to the model as linear rows, and refuses all else by name."""

from collections.abc import Callable, Iterator
from math import inf, isfinite, isnan
from typing import Any, NoReturn

import numpy as np
import pyomo.core as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.component import ComponentBase
from pyomo.core.expr.base import ExpressionBase
from pyomo.repn import generate_standard_repn

from opt_models.errors import UnsupportedError
from opt_models.formulations.named import NAMED, StudyIds
from opt_models.problem import Problem
from opt_models.problem.rules import ANY_PERIOD, Quantity, Rules, Terms

Rule = Callable[[Any], object]
_Row = tuple[str, Any, Any, Any]  # name, lower, body, upper

_MAY_ADD = {
    pyo.Constraint,
    pyo.Block,
    pyo.Expression,
    pyo.Param,
    pyo.Set,
    pyo.RangeSet,
    pyo.SetOf,
    pyo.BuildAction,
    pyo.BuildCheck,
}
_WATCHED = (pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Block)


def read_rule(rule: Rule, top: pyo.Model, problem: Problem, names: StudyIds) -> Rules:
    """`top` is the problem's model, with its named variables. This uses it up."""
    meaning = _meanings(top, problem, names)
    before = ComponentMap((part, _state(part)) for part in _parts(top))
    _check_returned(rule(top), top)
    for component in top.component_objects(active=True):
        if component.ctype not in {*_MAY_ADD, *_WATCHED}:
            _refuse(f"adds {component.name}, a {component.ctype.__name__}")
    rows: list[_Row] = []
    for part in _parts(top):
        if part in before:
            rows += _changes(part, before.pop(part), part in meaning)
        elif part.ctype is pyo.Constraint and _is_active(part):
            rows.append((part.name, *part.to_bounded_expression(evaluate_bounds=True)))
        elif part.ctype not in _MAY_ADD:
            _refuse(
                f"adds {part.name}, a new {'variable' if part.ctype is pyo.Var else 'objective'}"
            )
    for state in before.values():
        _refuse(f"removes or replaces {_name(*state[0])}")
    for variable in meaning:
        variable.unfix()
    return _as_rules(rows, meaning)


def _refuse(deed: str) -> NoReturn:
    allowed = ", ".join(named.name for named in NAMED.values())
    raise UnsupportedError(
        f"the function given as constraints {deed}. It may add linear constraints on {allowed}, "
        "and fix or bound those. For more, solve feederplan.build_model(study) yourself."
    )


def _name(family: str, index: Any) -> str:
    return (
        family
        if index is None
        else f"{family}{list(index) if isinstance(index, tuple) else [index]}"
    )


def _parts(top: pyo.Model) -> Iterator[Any]:
    """Each once, though a reference may show it twice."""
    return iter(top.component_data_objects(_WATCHED))


def _is_active(part: Any) -> bool:
    return part is None or (part.active and _is_active(part.parent_block()))


def _state(part: Any) -> tuple[Any, ...]:
    """Where it is, and all that a rule could change of it."""
    where = part.parent_component().local_name, part.index()
    if part.ctype is pyo.Var:
        return where, part.domain, part.bounds, part.fixed, part.value
    return where, part.active, getattr(part, "expr", None), getattr(part, "sense", None)


def _changes(part: Any, before: tuple[Any, ...], is_named: bool) -> Iterator[_Row]:
    """The rows that stand for a variable's new bounds, or for its being fixed."""
    now = _state(part)
    if part.ctype is not pyo.Var:
        if now[1] != before[1]:
            _refuse(f"deactivates {part.name}")
        if now[2] is not before[2] or now[3] != before[3]:
            _refuse(f"changes {part.name}")
    elif now[1] is not before[1]:
        _refuse(f"changes the domain of {part.name}")
    elif now[2:] != before[2:]:
        if not is_named:
            _refuse(f"changes {part.name}, one of the model's inner variables")
        if part.fixed == (part.value is None):
            _refuse(
                f"fixes {part.name} at no value"
                if part.fixed
                else f"gives {part.name} a value without fixing it"
            )
        if part.fixed:
            yield f"{part.name} fixed", part.value, part, part.value
        if part.bounds != before[2]:
            yield f"{part.name} bounded", part.lb, part, part.ub


def _check_returned(returned: object, top: pyo.Model) -> None:
    """A constraint that is only returned is on no model, and would go unseen."""
    if isinstance(returned, Iterator):
        _refuse("is a generator, and so adds nothing to the model")
    for item in returned if isinstance(returned, list | tuple) else [returned]:
        loose = isinstance(item, ComponentBase) and item.model() is not top
        if loose or isinstance(item, ExpressionBase) or item is False:
            _refuse("returns a constraint or a model, in place of adding to the model that it gets")


def _meanings(top: pyo.Model, problem: Problem, names: StudyIds) -> ComponentMap:
    """The quantity, element, period and origin of each named variable."""
    meaning = ComponentMap()
    for quantity, (name, kind, _, by_period) in NAMED.items():
        steady = not by_period or (quantity == Quantity.CLOSED and not problem.switches_tree)
        position = {label: element for element, label in enumerate(names.ids[kind])}
        for index, variable in top.component(name).items():
            label, t = index if by_period else (index, ANY_PERIOD)
            origin = names.origin(quantity, position[label])
            meaning[variable] = quantity, position[label], ANY_PERIOD if steady else t, origin
    return meaning


def _as_rules(rows: list[_Row], meaning: ComponentMap) -> Rules:
    lower, upper, terms, coefficients = [], [], [], []
    for row, (name, low, body, high) in enumerate(rows):
        form = generate_standard_repn(body, quadratic=False)
        if not form.is_linear():
            _refuse(f"adds {name}, which is not linear")
        constant = float(form.constant)
        for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
            if variable not in meaning:
                _refuse(f"adds {name}, which reads {variable.name}")
            *term, origin = meaning[variable]
            terms.append((row, *term))
            coefficients.append(float(coefficient))
            constant += coefficient * origin
        lower.append(-inf if low is None else float(low) - constant)
        upper.append(inf if high is None else float(high) - constant)
        if isnan(lower[-1]) or isnan(upper[-1]) or not isfinite(constant):
            _refuse(f"adds {name}, which holds a number that is not finite")
    owner, quantity, element, period = np.array(terms, np.int64).reshape(-1, 4).T.copy()
    return Rules(
        tuple(name for name, *_ in rows),
        np.array(lower, float),
        np.array(upper, float),
        Terms(owner, quantity, element, period, np.array(coefficients, float)),
    )
