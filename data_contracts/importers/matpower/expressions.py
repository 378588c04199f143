"""The values of MATLAB expressions: arithmetic on matrices, and nothing that can act."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from data_contracts.importers.matpower.tokens import Token
from data_contracts.importers.matpower.values import (
    SHAPING,
    Matrix,
    NotUnderstoodError,
    Unread,
    Value,
    number,
    numeric,
    scalar,
    shaped,
)

MAX_CELLS = 50_000_000
"""The numbers that a whole file may compute, which bounds both its time and its memory."""

_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_CONSTANTS |= {"true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[Matrix], Matrix]] = {
    name: getattr(np, name)
    for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan")
}
_DEPTH = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class Expressions:
    """Reads tokens in order. A struct's field is a variable with a dot in its name.

    Of the statement so far it keeps the `depth` in brackets, the `names`, and the `targets` of `=`.
    """

    def __init__(self, tokens: Iterable[Token]) -> None:
        self.variables: dict[str, Value | Unread] = {}
        self._tokens = iter(tokens)
        self.token = next(self._tokens)
        self.following = next(self._tokens, self.token)
        self._cells = 0
        self.begin_statement()

    def begin_statement(self) -> None:
        self.depth = 0
        self.names: set[str] = set()
        self.targets: list[str] = []
        self._assignable: list[str] = []
        self._is_listing = self.token.text == "["
        self._in_brackets = False
        self._end: int | None = None

    def advance(self) -> Token:
        token, self.token = self.token, self.following
        self.following = next(self._tokens, self.token)
        if token.kind == "name":
            self.names.add(token.text)
            if self.depth <= self._is_listing:
                self._assignable.append(token.text)
        elif token.text == "=" and not self.depth:
            self.targets = list(self._assignable)
        else:
            self.depth += _DEPTH.get(token.text, 0)
        return token

    def accept(self, *texts: str) -> bool:
        found = self.token.text in texts
        if found:
            self.advance()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected()

    def unexpected(self) -> NotUnderstoodError:
        what = {"": "end of the file", "\n": "end of the line"}.get(self.token.text)
        return NotUnderstoodError(f"unexpected {what or repr(self.token.text)}")

    def value(self) -> Value:
        """An expression, or a range of the form `first:last` or `first:step:last`."""
        parts = [self._sum()]
        while len(parts) < 3 and self.accept(":"):
            parts.append(self._sum())
        if len(parts) == 1:
            return parts[0]
        first, *steps, last = (scalar(part) for part in parts)
        step = steps[0] if steps else 1.0
        if not (step and all(number.is_integer() for number in (first, step, last))):
            raise NotUnderstoodError("a range must be of whole numbers")
        self.spend(max((last - first) / step, 0))
        return np.arange(first, last + np.sign(step), step)[None]

    def subscripts(self, matrix: Matrix) -> tuple[NDArray[np.intp], ...]:
        """`(rows, columns)` as an index into `matrix`."""
        self.expect("(")
        rows = self._subscript(matrix.shape[0])
        if not self.accept(","):
            raise NotUnderstoodError("a matrix must be indexed by both row and column")
        columns = self._subscript(matrix.shape[1])
        self.expect(")")
        self.spend(len(rows) * len(columns))
        return np.ix_(rows, columns)

    def variable(self, name: str) -> Value:
        if isinstance(value := self.variables.get(name), Unread):
            raise NotUnderstoodError(value.cause, value.line)
        if value is not None:
            return value
        if name in _CONSTANTS:
            return number(_CONSTANTS[name])
        if name == "end" and self._end is not None:
            return number(self._end)
        raise NotUnderstoodError(f"{name!r} is not a known variable or function")

    def spend(self, cells: float) -> None:
        self._cells += int(cells)
        if self._cells > MAX_CELLS:
            raise NotUnderstoodError(f"the file computes more than {MAX_CELLS:,} numbers")

    def _subscript(self, size: int) -> NDArray[np.intp]:
        if self.accept(":"):
            return np.arange(size)
        outer, self._end = self._end, size
        places = numeric(self._nested(self.value, in_brackets=False)).ravel(order="F")
        self._end = outer
        if self.token.text not in (",", ")"):
            raise self.unexpected()
        if not ((places >= 1) & (places <= size) & (places == np.round(places))).all():
            raise NotUnderstoodError(f"an index is not a whole number from 1 to {size}")
        return places.astype(np.intp) - 1

    def _nested(self, read: Callable[[], Value], *, in_brackets: bool) -> Value:
        outer, self._in_brackets = self._in_brackets, in_brackets
        value = read()
        self._in_brackets = outer
        return value

    def _starts_element(self) -> bool:
        return self._in_brackets and self.token.spaced

    def _sum(self) -> Value:
        value = self._product()
        # [1 -2] has two elements; [1 - 2] and [1-2] have one.
        while self.token.text in ("+", "-") and (
            self.following.spaced or not self._starts_element()
        ):
            value = self._apply(value, self.advance().text, self._product())
        return value

    def _product(self) -> Value:
        value = self._signed(self._power)
        while self.token.text in ("*", "/", ".*", "./"):
            value = self._apply(value, self.advance().text, self._signed(self._power))
        return value

    def _signed(self, read: Callable[[], Value]) -> Value:
        if self.token.text in ("+", "-"):
            return self._apply(number(0), self.advance().text, self._signed(read))
        return read()

    def _power(self) -> Value:
        value = self._operand()
        while self.token.text in ("^", ".^", "'", ".'"):
            sign = self.advance().text
            if sign.endswith("'"):
                value = numeric(value).T
            else:
                value = self._apply(value, sign, self._signed(self._operand))
        return value

    def _apply(self, first: Value, sign: str, second: Value) -> Matrix:
        left, right = numeric(first), numeric(second)
        scalars = (left.size == 1, right.size == 1)
        if not {"*": any(scalars), "/": scalars[1], "^": all(scalars)}.get(sign, True):
            raise NotUnderstoodError(f"{sign!r} here is matrix algebra; is '.{sign}' meant?")
        sides = list(zip(left.shape, right.shape, strict=True))
        if any(a != b and 1 not in (a, b) for a, b in sides):
            raise NotUnderstoodError(f"the two sides of {sign!r} differ in size")
        self.spend(max(sides[0]) * max(sides[1]))
        return _OPERATORS[sign[-1]](left, right)

    def _operand(self) -> Value:
        kind, text = self.token.kind, self.token.text
        if kind not in ("number", "text", "name") and text not in ("(", "[", "{"):
            raise self.unexpected()
        if text == "(":
            return self._parenthesised()
        self.advance()
        if kind == "number":
            return number(float(text.lower().replace("d", "e")))
        if kind == "text":
            return text[1:-1].replace(text[0] * 2, text[0])
        if kind == "name":
            return self._named(text)
        return self._nested(self._matrix if text == "[" else self._cell_array, in_brackets=True)

    def _parenthesised(self) -> Value:
        self.expect("(")
        value = self._nested(self.value, in_brackets=False)
        self.expect(")")
        return value

    def _named(self, name: str) -> Value:
        if name in _FUNCTIONS and name not in self.variables:
            argument = numeric(self._parenthesised())
            self.spend(argument.size)
            return _FUNCTIONS[name](argument)
        if name in SHAPING and name not in self.variables:
            return self._shaped(name)
        value = self.variable(name)
        if self.token.text == "(" and not self._starts_element():
            return numeric(value)[self.subscripts(numeric(value))]
        return value

    def _shaped(self, name: str) -> Matrix:
        self.expect("(")
        arguments = [numeric(self._nested(self.value, in_brackets=False))]
        while self.accept(","):
            arguments.append(numeric(self._nested(self.value, in_brackets=False)))
        self.expect(")")
        return shaped(name, arguments, self.spend)

    def _row(self, closer: str) -> list[Value]:
        """The elements up to the next row's end, which is left unread."""
        while self.accept(";", "\n"):
            pass
        row: list[Value] = []
        while self.token.text not in (";", "\n", closer):
            if row and not (self.accept(",") or self.token.spaced):
                raise self.unexpected()
            if self.token.text not in (";", "\n", closer):
                row.append(self.value())
        return row

    def _matrix(self) -> Matrix:
        rows: list[Matrix] = []
        while not self.accept("]"):
            parts = [part for part in map(numeric, self._row("]")) if part.size]
            if not parts:
                continue
            if len({len(part) for part in parts}) > 1:
                raise NotUnderstoodError("the parts of this row differ in height")
            self.spend(sum(part.size for part in parts))
            rows.append(np.concatenate(parts, axis=1))
            width, expected = rows[-1].shape[1], rows[0].shape[1]
            if width != expected:
                raise NotUnderstoodError(f"this row has {width} values; the first has {expected}")
        return np.concatenate(rows) if rows else np.empty((0, 0))

    def _cell_array(self) -> list[str]:
        """Only names are ever taken from a cell array, so any other cell becomes empty text."""
        cells: list[str] = []
        while not self.accept("}"):
            cells += (cell if isinstance(cell, str) else "" for cell in self._row("}"))
        return cells
