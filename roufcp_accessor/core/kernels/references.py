"""Passing a named tuple between compiled functions by reference.

numba copies a tuple at every call, and counts a reference to each array in it. With a dozen arrays,
that bookkeeping is most of the code that it compiles. ``by_reference`` moves the tuple to the heap,
where its fields read just as before. In plain Python it does nothing.
"""

from __future__ import annotations

from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

Fields = TypeVar("Fields", bound=tuple[Any, ...])


def by_reference(fields: Fields) -> Fields:
    """The same named tuple, but cheap to pass on. It cannot be returned to Python."""
    return fields


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"{self.target.instance_class.__name__}{self._code}", ()


@register_model(_Reference)
class _Layout(models.StructModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        owner, data = types.MemInfoPointer(types.byte), types.CPointer(reference.target)
        super().__init__(manager, reference, [("owner", owner), ("data", data)])


@type_callable(by_reference)
def _type_of_reference(context: Any) -> Any:
    return lambda fields: _Reference(fields)


@lower_builtin(by_reference, types.BaseNamedTuple)
def _move_to_heap(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    target = signature.return_type.target
    layout = context.get_data_type(target)
    size = context.get_constant(types.uintp, context.get_abi_sizeof(layout))
    reference = context.make_helper(builder, signature.return_type)
    reference.owner = context.nrt.meminfo_alloc_dtor(
        builder, size, _destructor(context, builder, target)
    )
    data = context.nrt.meminfo_data(builder, reference.owner)
    reference.data = builder.bitcast(data, layout.as_pointer())
    context.nrt.incref(builder, target, arguments[0])
    context.pack_value(builder, target, arguments[0], reference.data)
    return reference._getvalue()


def _destructor(context: Any, caller: Any, target: Any) -> Any:
    """A function that lets go of the tuple's arrays when the last reference to it has gone."""
    parameters = cgutils.voidptr_t, cgutils.intp_t, cgutils.voidptr_t
    name = caller.module.get_unique_name("release")
    function = ir.Function(caller.module, ir.FunctionType(ir.VoidType(), parameters), name)
    function.linkage, builder = "internal", ir.IRBuilder(function.append_basic_block())
    data = builder.bitcast(function.args[0], context.get_data_type(target).as_pointer())
    context.nrt.decref(builder, target, context.unpack_value(builder, target, data))
    builder.ret_void()
    return function


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        fields = reference.target.fields
        return reference.target[fields.index(name)] if name in fields else None


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, value: Any, name: str) -> Any:
    place, data = (
        reference.target.fields.index(name),
        context.make_helper(builder, reference, value).data,
    )
    field_type, address = reference.target[place], cgutils.gep_inbounds(builder, data, 0, place)
    return impl_ret_borrowed(
        context, builder, field_type, context.unpack_value(builder, field_type, address)
    )
