"""Turning a kernel into LLVM IR. Only a process that misses the cache imports this, and with it numba."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate
from types import FunctionType
from typing import Any

import numba
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic, register_jitable

import robustasr.native.lanes_llvm  # noqa: F401  (teaches numba the lane operations)
from robustasr.native.arguments import cells_of, numba_type, read_value

# Without the runtime (`_nrt`) the code refers to nothing inside numba. Infinities keep their meaning.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
_registered: set[FunctionType] = set()


class _IrLibrary(JITCodeLibrary):
    """numba would optimise each helper, and make machine code of it, and do so again inside each of its callers."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@contextmanager
def _ir_only() -> Iterator[None]:
    """A program that uses numba for itself gets it back unchanged."""
    codegen = cpu_target.target_context.codegen()
    was_collecting = gc.isenabled()
    with global_compiler_lock:
        codegen._library_class = _IrLibrary
        codegen.set_env = lambda *_: None  # it would write into machine code that is not there
        gc.disable()  # numba makes millions of objects, and looking through them for cycles takes a fifth of its time
        try:
            yield
        finally:
            del codegen._library_class, codegen.set_env
            if was_collecting:
                gc.enable()


def to_ir(functions: list[FunctionType], signature: Any, symbol: str) -> str:
    """IR for any processor, in which `symbol` unpacks a block of arguments and calls the first of `functions`."""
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
    with _ir_only():
        compiled = numba.njit(entry_signature, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(entry)
    result = compiled.overloads[entry_signature.args]
    result.library.get_function(result.fndesc.mangled_name).name = symbol
    return str(result.library.get_llvm_str())
