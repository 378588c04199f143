"""Passing over code that cannot be interpreted, where it cannot reach the data that are needed."""

from collections.abc import Callable

from data_contracts.importers.matpower.expressions import Expressions
from data_contracts.importers.matpower.values import NotUnderstoodError, Unread

Needed = Callable[[str], bool]
"""Whether a variable, such as `mpc.bus`, must be understood."""

SEPARATORS = (";", ",", "\n")
BLOCKS = ("for", "if", "while", "switch", "try")

_PRINTING = (
    "disp",
    "display",
    "fprintf",
    "printf",
    "warning",
    "format",
    "clc",
    "close",
    "tic",
    "toc",
)
_CLAUSES = ("else", "elseif", "case", "otherwise", "catch", "break", "continue")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch")
_BARE = ("else", "otherwise", "try")  # another statement may follow these with no separator
_REACHING_OUT = ("eval", "evalc", "evalin", "feval", "assignin", "return")


def is_harmless(code: Expressions) -> bool:
    """Whether the statement ahead only prints, or clears before anything is set."""
    name = code.token.text
    is_call = name not in code.variables and code.following.text != "="
    return is_call and (name in _PRINTING or (name == "clear" and not code.variables))


def skip_statement(code: Expressions, needed: Needed, fault: Unread, *, bare: bool = False) -> None:
    """Read on to the statement's end, and make what it assigns unknown. It need not, if `bare`.

    Raises `fault` if that is needed, or if the statement may do more than assign.
    """
    while code.token.kind != "end" and (code.depth or code.token.text not in SEPARATORS):
        code.advance()
    targets = [name for name in code.targets if name not in BLOCKS]
    if (
        code.depth
        or not (targets or bare)
        or any(map(needed, targets))
        or not code.names.isdisjoint(_REACHING_OUT)
    ):
        raise NotUnderstoodError(fault.cause, fault.line)
    for target in targets:
        for name in [name for name in code.variables if name.startswith(f"{target}.")]:
            del code.variables[name]
        code.variables[target] = fault


def skip_block(code: Expressions, needed: Needed) -> None:
    """Pass over a loop or a condition, none of whose statements is interpreted."""
    fault = Unread(
        "loops and conditions are not run, and this could change the data", code.token.line
    )
    nesting = 0
    while True:
        word = code.token.text
        code.begin_statement()
        nesting += (word in BLOCKS) - (word in _ENDS)
        if word in (*_ENDS, *_BARE):
            code.advance()
        else:
            bare = word in (*BLOCKS, *_CLAUSES) or is_harmless(code)
            skip_statement(code, needed, fault, bare=bare)
        if not nesting:
            return
        while code.accept(*SEPARATORS):
            pass
