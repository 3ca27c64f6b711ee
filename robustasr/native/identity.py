"""All that decides a kernel's machine code, gathered into the keys under which that code is cached."""

import functools
import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from robustasr.native import lanes


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _outside_values(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """What a function takes from outside itself, all of which numba freezes into the code."""
    names = list(dict.fromkeys(_names(function.__code__)))
    scopes = [function.__globals__]
    for scope in scopes:
        for name in filter(scope.__contains__, names):
            value = scope[name]
            if not isinstance(value, ModuleType):
                yield name, value
            elif value is not np and all(vars(value) is not seen for seen in scopes):
                scopes.append(vars(value))
    yield from (("closure", cell.cell_contents) for cell in function.__closure__ or ())
    yield from (("default", value) for value in function.__defaults__ or ())
    yield from (function.__kwdefaults__ or {}).items()


def reachable(function: FunctionType) -> list[FunctionType]:
    """`function` and the Python functions that it calls, directly or not."""
    found = [function]
    for caller in found:
        for _, value in _outside_values(caller):
            if isinstance(value, FunctionType) and value not in found and value.__module__ != lanes.__name__:
                found.append(value)
    return found


def _described(value: Any) -> Any:
    """The value in a form whose repr is the same in every process, and differs if the value does."""
    if isinstance(value, CodeType):
        return value.co_code, value.co_argcount, value.co_names, _described(value.co_consts)
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_described(member) for member in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if callable(value):
        return getattr(value, "__module__", ""), getattr(value, "__name__", ""), getattr(value, "_fields", ())
    return value


@functools.cache
def _translation() -> str:
    """What stands between a function and its IR: Python's bytecode, this package, and the kind of system.

    numba's version is left out. The IR refers to nothing in numba, so it stays right when numba changes.
    """
    import llvmlite.binding as llvm

    digest = hashlib.sha256(repr((llvm.get_process_triple(), sys.version_info[:2])).encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


@functools.cache
def processor_key() -> str:
    """What stands between IR and machine code: the processor and LLVM."""
    import llvmlite
    import llvmlite.binding as llvm

    machine = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), llvmlite.__version__
    return hashlib.sha256(repr(machine).encode()).hexdigest()[:12]


def kernel_key(functions: list[FunctionType], signature: Any) -> str:
    """`signature` holds the class of each named tuple, whose field names give the layout of its members."""
    code = [(f.__code__, f.__annotations__.get("return") is None, *_outside_values(f)) for f in functions]
    digest = hashlib.sha256(repr((_described((signature, *code)), _translation())).encode())
    return f"{functions[0].__name__}-{digest.hexdigest()[:32]}"
