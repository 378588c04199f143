"""A few neighbouring lanes as one value, which kernels add and multiply in a vector register.

Left to itself, LLVM guards each loop over lanes with checks for overlap and for a remainder, which
cost more than the work on a short row. Rows read through packs must be padded with `padded`.
Indices are not checked, and may not be negative.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

PACK = 4
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic  # it hides the first argument
_VECTOR = ir.VectorType(ir.DoubleType(), PACK)
_INSTRUCTIONS = {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}


def padded(width: int) -> int:
    return -(-width // PACK) * PACK


class _PackType(types.Type):
    pass


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack_type: _PackType) -> None:
        super().__init__(manager, pack_type, _VECTOR)


_pack = _PackType("pack")


@intrinsic
def get(_: Any, array: Any, index: Any) -> Any:
    """The pack that begins at `array[index]`, where `index` is a tuple."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _pack(array, index), generate


@intrinsic
def put(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a pack, or a number to each of its lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pack = _spread(context, builder, value, arguments[2])
        builder.store(pack, _address(context, builder, signature, arguments), align=8)

    return types.none(array, index, value), generate


@intrinsic
def root(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "sqrt", arguments)

    return _pack(value), generate


@intrinsic
def larger(_: Any, first: Any, second: Any) -> Any:
    """Lane by lane, of packs or numbers. It is `second` where either is NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = _operands(context, builder, signature, arguments)
        return builder.select(builder.fcmp_ordered(">", a, b), a, b)

    return _pack(first, second), generate


@intrinsic
def where_above(_: Any, value: Any, threshold: Any, above: Any, other: Any) -> Any:
    """Lane by lane, `above` where `value` exceeds `threshold`, and else `other`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, first, second = _operands(context, builder, signature, arguments)
        return builder.select(builder.fcmp_ordered(">", a, b), first, second)

    return _pack(value, threshold, above, other), generate


def _operands(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    typed = zip(signature.args, arguments, strict=True)
    return [_spread(context, builder, kind, value) for kind, value in typed]


def _call(builder: Any, name: str, arguments: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{PACK}f64")
    return builder.call(function, arguments)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    assert array_type.layout == "C" and array_type.dtype == types.float64
    array = context.make_array(array_type)(context, builder, arguments[0])
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    index = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    first = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(first, _VECTOR.as_pointer())


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _pack:
        return value
    number, pack = context.cast(builder, value, kind, types.float64), ir.Constant(_VECTOR, None)
    for lane in range(PACK):
        pack = builder.insert_element(pack, number, ir.IntType(32)(lane))
    return pack


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Make an operator work on two packs, or on a pack and a number."""

    @type_callable(operation)
    def infer(_: Any) -> Any:
        return lambda a, b: _pack if _pack in (a, b) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = _operands(context, builder, signature, arguments)
        return getattr(builder, instruction)(*operands, flags=["contract"])

    for kinds in (_PackType, _PackType), (_PackType, types.Number), (types.Number, _PackType):
        lower_builtin(operation, *kinds)(generate)


for _operation, _instruction in _INSTRUCTIONS.items():
    _define(_operation, _instruction)
