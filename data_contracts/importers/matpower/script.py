"""The variables that a case file sets, found by interpreting its assignments.

Nothing is executed. Any other statement could change the data unseen, so it is refused, unless it
only prints, or only sets what is not needed.
"""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from data_contracts.errors import refusal
from data_contracts.importers.matpower.expressions import Expressions
from data_contracts.importers.matpower.skipping import (
    BLOCKS,
    SEPARATORS,
    Needed,
    is_harmless,
    skip_block,
    skip_statement,
)
from data_contracts.importers.matpower.tokens import tokenize
from data_contracts.importers.matpower.values import (
    NotUnderstoodError,
    Unread,
    Value,
    number,
    numeric,
)

COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
}
BUS_TYPES = {"PQ": 1, "PV": 2, "REF": 3, "NONE": 4}
_COST_COLUMNS = "MODEL STARTUP SHUTDOWN NCOST COST"

# What MATPOWER's index functions return, in their order, which is not always the columns' order.
_INDEX_FUNCTIONS = {
    "idx_bus": [*BUS_TYPES.values(), *range(1, 18)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
    "idx_cost": [1, 2, *range(1, 6)],
}


def interpret(
    text: str, path: Path, fields: Collection[str] | None = None
) -> dict[str, Value | Unread]:
    """The fields of the case: of the struct that the file returns, or else its variables.

    Given the `fields` that are needed, code that cannot be interpreted is passed over unless it
    bears on them, and what it sets is `Unread`.
    """
    code = Expressions(tokenize(text))

    def needed(name: str) -> bool:
        is_field = name.startswith(struct) and name.removeprefix(struct).split(".")[0] in (
            fields or ()
        )
        return fields is None or is_field or f"{name}." == struct

    try:
        with np.errstate(all="ignore"):
            struct = _header(code)
            _body(code, needed)
    except (NotUnderstoodError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else error
        line = getattr(error, "line", None) or code.token.line
        quoted = " ".join(text.split("\n")[line - 1].split())[:70]
        advice = "Mend it, or write the case as plain tables with MATPOWER's savecase"
        raise refusal(path, f"cannot interpret {quoted!r}: {cause}. {advice}", line) from None
    return {
        name.removeprefix(struct): value
        for name, value in code.variables.items()
        if name.startswith(struct)
    }


def _header(code: Expressions) -> str:
    """The prefix of the case's fields. Format 1 returns its tables one by one, and has none."""
    _skip_separators(code)
    if not code.accept("function"):
        return "mpc."
    outputs = _names(code) if code.token.text == "[" else [_name(code)]
    code.expect("=")
    _name(code)
    if code.accept("("):
        code.expect(")")
    return f"{outputs[0]}." if len(outputs) == 1 else ""


def _body(code: Expressions, needed: Needed) -> None:
    """A further function in the file runs only if it is called, which is not understood."""
    while _skip_separators(code) and not code.accept("return", "function"):
        if code.accept("end", "endfunction"):
            if _skip_separators(code) and code.token.text != "function":
                raise code.unexpected()
            return
        if code.token.text in BLOCKS:
            skip_block(code, needed)
            continue
        code.begin_statement()
        harmless = is_harmless(code)
        try:
            _statement(code)
            if code.token.kind != "end" and code.token.text not in SEPARATORS:
                raise code.unexpected()
        except NotUnderstoodError as error:
            fault = Unread(str(error), error.line or code.token.line)
            skip_statement(code, needed, fault, bare=harmless)


def _statement(code: Expressions) -> None:
    if code.accept("define_constants"):
        constants = dict(BUS_TYPES)
        for columns in (*COLUMNS.values(), _COST_COLUMNS):
            constants |= {name: place for place, name in enumerate(columns.split(), 1)}
        code.variables |= {name: number(value) for name, value in constants.items()}
    elif code.token.text == "[":
        _assign_indices(code)
    elif code.following.text == "=":
        name = _name(code)
        if any(known.startswith(f"{name}.") for known in code.variables):
            raise NotUnderstoodError(f"it replaces the whole of {name!r}")
        code.expect("=")
        code.variables[name] = code.value()
    elif code.token.text in code.variables:
        _assign_part(code)
    else:
        raise NotUnderstoodError("only assignments are read, and this could change the data")


def _assign_indices(code: Expressions) -> None:
    names = _names(code)
    code.expect("=")
    values = _INDEX_FUNCTIONS.get(code.token.text, [])
    if len(names) > len(values):
        raise NotUnderstoodError(f"{code.token.text!r} is not known to return {len(names)} values")
    code.advance()
    if code.accept("("):
        code.expect(")")
    code.variables |= {name: number(value) for name, value in zip(names, values, strict=False)}


def _assign_part(code: Expressions) -> None:
    name = _name(code)
    matrix = numeric(code.variable(name)).copy()
    code.spend(matrix.size)
    part = code.subscripts(matrix)
    code.expect("=")
    value, target = numeric(code.value()), matrix[part]
    if value.size != 1 and value.squeeze().shape != target.squeeze().shape:
        raise NotUnderstoodError("the two sides of '=' differ in size")
    matrix[part] = value if value.size == 1 else value.reshape(target.shape)
    code.variables[name] = matrix


def _names(code: Expressions) -> list[str]:
    code.expect("[")
    names = []
    while not code.accept("]"):
        names.append("~" if code.accept("~") else _name(code))
        code.accept(",")
    return names


def _name(code: Expressions) -> str:
    if code.token.kind != "name":
        raise code.unexpected()
    return code.advance().text


def _skip_separators(code: Expressions) -> bool:
    """Whether any code is left."""
    while code.accept(*SEPARATORS):
        pass
    return code.token.kind != "end"
