"""Turning a kernel into an object file. Only a process that misses the cache imports this, and with it numba."""

from collections.abc import Iterator
from itertools import count
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable
from numba.np.arrayobj import populate_array

import robustasr.native.lanes_llvm  # noqa: F401  (teaches numba the lane operations)

# Without the runtime (`_nrt`) the code refers to nothing inside numba. Infinities keep their meaning.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
_WORD = ir.IntType(64)
_registered: set[FunctionType] = set()


def _numba_type(kind: Any) -> Any:
    if isinstance(kind, tuple):
        members = [_numba_type(member) for member in kind[1:]]
        return types.BaseTuple.from_types(members, kind[0] if hasattr(kind[0], "_fields") else None)
    if kind in ("int", "float"):
        return types.int64 if kind == "int" else types.float64
    return types.Array(numba.from_dtype(np.dtype(kind[0])), int(kind[1:]), "C")


def _unpack(context: Any, builder: Any, wanted: Any, words: Iterator[Any]) -> Any:
    """Emit the code that rebuilds one argument from the words written by `kernel._pack`."""
    if isinstance(wanted, types.BaseTuple):
        return context.make_tuple(builder, wanted, [_unpack(context, builder, member, words) for member in wanted])
    if not isinstance(wanted, types.Array):
        return builder.bitcast(next(words), context.get_value_type(wanted))
    array = context.make_array(wanted)(context, builder)
    data = builder.inttoptr(next(words), array.data.type)
    shape = [next(words) for _ in range(wanted.ndim)]
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(wanted.dtype)))]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


def compile_object(functions: list[FunctionType], signature: Any, symbol: str, machine: Any) -> bytes:
    """Object code in which `symbol` unpacks a block of words and calls the first of `functions`."""
    for function in set(functions) - _registered:
        register_jitable(**_OPTIONS)(function)
        _registered.add(function)
    target = functions[0]
    argument_types = _numba_type((tuple, *signature))

    @intrinsic
    def arguments(_typing: Any, block: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            words = (builder.load(builder.gep(values[0], [_WORD(index)]), align=1) for index in count())
            return _unpack(context, builder, argument_types, words)

        return argument_types(block), generate

    def with_result(block: Any) -> float:
        return target(*arguments(block))

    def without_result(block: Any) -> float:
        target(*arguments(block))
        return 0.0

    entry = without_result if target.__annotations__.get("return") is None else with_result
    entry_signature = types.float64(types.CPointer(types.int64))
    compiled = numba.njit(entry_signature, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(entry)
    result = compiled.overloads[entry_signature.args]
    module = llvm.parse_assembly(result.library.get_llvm_str())
    for defined in (*module.functions, *module.global_variables):
        if defined.name == result.fndesc.mangled_name:
            defined.name = symbol
        elif not defined.is_declaration:
            defined.linkage = "internal"
    # With the helpers now private, LLVM can inline them and drop the tuple members that they do not use.
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))
