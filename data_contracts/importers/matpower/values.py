"""What a MATLAB variable can hold here, and the functions that make and measure matrices."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
Value = Matrix | str | list[str]

SHAPING = ("ones", "zeros", "repmat", "size", "length", "numel")


class NotUnderstoodError(Exception):
    """The code is wrong, or goes beyond what is interpreted here."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@dataclass(frozen=True)
class Unread:
    """What a variable holds after a statement that was passed over."""

    cause: str
    line: int


def number(value: float) -> Matrix:
    return np.array(value, float, ndmin=2)


def numeric(value: Value) -> Matrix:
    if not isinstance(value, np.ndarray):
        raise NotUnderstoodError("text stands where a number is needed")
    return value


def scalar(value: Value) -> float:
    if numeric(value).size != 1:
        raise NotUnderstoodError("a matrix stands where one number is needed")
    return numeric(value).item()


def shaped(name: str, arguments: list[Matrix], spend: Callable[[float], None]) -> Matrix:
    """A call of one of `SHAPING`. `spend` is told a result's size before it is made."""
    first, *others = arguments
    if name in ("size", "length", "numel"):
        if not others:
            length = max(first.shape) if first.size else 0
            return np.array(
                {"size": first.shape, "length": length}.get(name, first.size), float, ndmin=2
            )
        if name == "size" and len(others) == 1 and scalar(others[0]) in (1, 2):
            return number(first.shape[int(scalar(others[0])) - 1])
        raise NotUnderstoodError(f"these arguments of {name} are not understood")
    tile, counts = (first, others) if name == "repmat" else (number(name == "ones"), arguments)
    sizes = [size for count in counts for size in count.ravel()[:3].tolist()]
    if len(sizes) not in (1, 2) or not all(size >= 0 and size.is_integer() for size in sizes):
        raise NotUnderstoodError(f"{name} needs a number of rows and of columns")
    spend(min(max(tile.size, 1) * max(sizes[0], 1) * max(sizes[-1], 1), 1e18))
    return np.tile(tile, (int(sizes[0]), int(sizes[-1])))
