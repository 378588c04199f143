"""Named tuples that kernels take by reference.

Numba passes a tuple as every word of every array in it, which for a network's arrays is hundreds
of arguments in each call. Most of the time of compiling then goes on those.
"""

import zlib
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed, lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

T = TypeVar("T", bound=type)


def struct(named_tuple: T) -> T:
    """A kernel may read its fields by name and pass it on, but not make, unpack or return one."""

    @typeof_impl.register(named_tuple)
    def type_of(value: Any, context: Any) -> Any:
        fields = [typeof_impl(field, context) for field in value]
        return _Struct(named_tuple.__name__, dict(zip(value._fields, fields, strict=True)))

    return named_tuple


class _Struct(types.Type):
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(f"{name}_{zlib.crc32(str(fields).encode()):x}")


@register_model(_Struct)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Struct) -> None:
        fields = [manager.lookup(field).get_value_type() for field in kind.fields.values()]
        super().__init__(manager, kind, ir.LiteralStructType(fields).as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Struct

    def generic_resolve(self, kind: _Struct, name: str) -> Any:  # type: ignore[override]
        return kind.fields.get(name)


@lower_getattr_generic(_Struct)
def _read(context: Any, builder: Any, kind: _Struct, pointer: Any, name: str) -> Any:
    """The load is tagged as one of constant memory, so that LLVM may lift it out of loops."""
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, list(kind.fields).index(name)))
    node, (zero, one) = builder.module.add_metadata, map(ir.IntType(64), (0, 1))
    field = node(["field", node(["struct"]), zero])
    value.set_metadata("tbaa", node([field, field, zero, one]))
    return impl_ret_borrowed(context, builder, kind.fields[name], value)


@unbox(_Struct)
def _unbox(kind: _Struct, named_tuple: Any, c: Any) -> NativeValue:
    """Onto the stack of the call. The tuple keeps its arrays alive, so none is counted."""
    builder, failed = c.builder, cgutils.false_bit
    uncounted = c.context.subtarget(enable_nrt=False).get_python_api(builder)
    pointer = cgutils.alloca_once(builder, c.context.get_value_type(kind).pointee, zfill=True)
    for place, field in enumerate(kind.fields.values()):
        item = c.pyapi.tuple_getitem(named_tuple, place)
        slot = cgutils.gep_inbounds(builder, pointer, 0, place)
        if isinstance(field, types.Array):
            status = uncounted.numba_array_adaptor(item, builder.bitcast(slot, c.pyapi.voidptr))
            failed = builder.or_(failed, cgutils.is_not_null(builder, status))
        else:
            native = c.unbox(field, item)
            builder.store(native.value, slot)
            failed = builder.or_(failed, native.is_error)
    return NativeValue(pointer, is_error=failed)
