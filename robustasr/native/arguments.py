"""A kernel's arguments as numba sees them: read from the block of 64-bit cells that `kernel._pack` writes.

A named tuple stays a pointer into that block, and a member is read where it is used. numba would pass every member to
every function instead, and for the decoder's tables that made compiling many times slower.
"""

import hashlib
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model
from numba.np.arrayobj import populate_array

_CELL = ir.IntType(64)


def cells_of(member: Any) -> int:
    return member.cells if isinstance(member, TablesType) else 1 + getattr(member, "ndim", 0)


class TablesType(types.Type):
    """`members` maps each field's name to its first cell and its type."""

    def __init__(self, names: tuple[str, ...], members: list[Any]) -> None:
        starts = np.cumsum([0, *map(cells_of, members)]).tolist()
        self.members = dict(zip(names, zip(starts, members, strict=False), strict=True))
        self.cells = starts[-1]
        super().__init__(name=f"Tables{hashlib.sha256(repr(self.members).encode()).hexdigest()[:16]}")


@register_model(TablesType)
class _TablesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: TablesType) -> None:
        super().__init__(manager, numba_type, _CELL.as_pointer())


@infer_getattr
class _Members(AttributeTemplate):
    key = TablesType

    def generic_resolve(self, tables: TablesType, name: str) -> Any:
        return tables.members[name][1] if name in tables.members else None


@lower_getattr_generic(TablesType)
def _read_member(context: Any, builder: Any, tables: TablesType, block: Any, name: str) -> Any:
    return read_value(context, builder, block, *tables.members[name])


def numba_type(kind: Any) -> Any:
    """Of a kind from `kernel._pack`."""
    if isinstance(kind, tuple):
        return TablesType(kind[0]._fields, [numba_type(member) for member in kind[1:]])
    if kind in ("int", "float"):
        return types.int64 if kind == "int" else types.float64
    return types.Array(numba.from_dtype(np.dtype(kind[0])), int(kind[1:]), "C")


def read_value(context: Any, builder: Any, block: Any, start: int, wanted: Any) -> Any:
    """Emit the code that rebuilds a value from the cells from `start` on."""

    def cell(index: int) -> Any:
        loaded = builder.load(builder.gep(block, [_CELL(start + index)]), align=1)
        # Nothing writes to the block, so LLVM may read a cell once and keep it.
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    if isinstance(wanted, TablesType):
        return builder.gep(block, [_CELL(start)])
    if not isinstance(wanted, types.Array):
        return builder.bitcast(cell(0), context.get_value_type(wanted))
    array = context.make_array(wanted)(context, builder)
    shape = [cell(1 + axis) for axis in range(wanted.ndim)]
    strides = [_CELL(context.get_abi_sizeof(context.get_data_type(wanted.dtype)))]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    data = builder.inttoptr(cell(0), array.data.type)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()
