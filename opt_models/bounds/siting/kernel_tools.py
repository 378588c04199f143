"""What the kernels of this package share beyond `opt_models.runtime.jit`."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])

# Arrays of a structured type, whose fields kernels read and write as attributes.
Record = Any
Records = NDArray[Any]


def inlined(function: F) -> F:
    """Compile a function only within its caller, since each level of calls is optimised anew."""
    return cast(F, numba.njit(inline="always")(function))
