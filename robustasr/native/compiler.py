"""Turning a kernel into an object file. Only a process that misses the cache imports this, and with it numba."""

from itertools import accumulate
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.extending import intrinsic, register_jitable

import robustasr.native.lanes_llvm  # noqa: F401  (teaches numba the lane operations)
from robustasr.native.arguments import cells_of, numba_type, read_value

# Without the runtime (`_nrt`) the code refers to nothing inside numba. Infinities keep their meaning.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
_registered: set[FunctionType] = set()


def compile_object(functions: list[FunctionType], signature: Any, symbol: str, machine: Any) -> bytes:
    """Object code in which `symbol` unpacks a block of arguments and calls the first of `functions`."""
    for function in set(functions) - _registered:
        register_jitable(**_OPTIONS)(function)
        _registered.add(function)
    target = functions[0]
    members = [numba_type(kind) for kind in signature]
    starts = [0, *accumulate(map(cells_of, members))]
    argument_types = types.BaseTuple.from_types(members)

    @intrinsic
    def arguments(_typing: Any, block: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            read = [read_value(context, builder, values[0], *place) for place in zip(starts, members, strict=False)]
            return context.make_tuple(builder, argument_types, read)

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
