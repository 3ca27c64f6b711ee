"""The `kernel` decorator.

Importing numba and waking its cache costs about a second, which every stage of a pipe would pay. So numba only
compiles; the machine code is cached, and later processes load it with llvmlite alone.

A kernel takes C-ordered arrays, numbers and named tuples of those, whose members it reads by name. It allocates
nothing, checks no bounds and returns a number or nothing. The plain functions that it calls are compiled with it.
`kernel.__wrapped__` runs as Python.
"""

import ctypes
import functools
import struct
import threading
from collections.abc import Callable
from types import FunctionType
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

from robustasr.native.identity import reachable
from robustasr.native.loading import address_of

P = ParamSpec("P")
R = TypeVar("R")

# numba's calling convention: status = f(result pointer, exception pointer, arguments).
_NATIVE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)
_ARRAY_CELLS = [struct.Struct(f"P{dimensions}q").pack for dimensions in range(8)]
_REALS = (float, np.floating)
_UNSET = object()
_loading = threading.Lock()

# Casts for kernels. An unsigned index spares numba's test for counting from the end.
signed: Any = np.int64
unsigned: Any = np.uint32


@functools.cache
def _array_kind(dtype: np.dtype[Any], dimensions: int) -> str:
    if not dtype.isnative:
        raise TypeError("kernels take arrays in native byte order")
    return f"{dtype.char}{dimensions}"


def _address(array: Any) -> int:
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):  # read-only, empty or not C-ordered; the way that always works is much slower
        if not array.flags.c_contiguous:
            raise TypeError("kernels take C-ordered arrays") from None
        return int(array.ctypes.data)


def _pack(value: Any) -> tuple[Any, bytes]:
    """An argument's type, and its 64-bit cells: address and shape for an array, the value for a number."""
    if isinstance(value, np.ndarray):
        return _array_kind(value.dtype, value.ndim), _ARRAY_CELLS[value.ndim](_address(value), *value.shape)
    if isinstance(value, tuple):
        kinds, cells = zip(*map(_pack, value), strict=True)
        return (type(value), *kinds), b"".join(cells)
    if isinstance(value, _REALS):
        return "float", struct.pack("d", value)
    return "int", struct.pack("q", int(value))


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Run `function` as machine code, compiled for the types of the arguments it is given."""
    plain = cast(FunctionType, function)
    loaded: dict[Any, Callable[..., int]] = {}
    result_type = plain.__annotations__.get("return")
    # Tables of a model are passed again for every utterance; packing them once saves most of a call's cost.
    recent: list[tuple[Any, Any, bytes]] = [(_UNSET, None, b"")] * plain.__code__.co_argcount

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        kinds, cells = [], []
        for position, argument in enumerate(arguments):
            packed = recent[position]
            if packed[0] is not argument:
                packed = (argument, *_pack(argument))
                if isinstance(argument, tuple):
                    recent[position] = packed
            kinds.append(packed[1])
            cells.append(packed[2])
        signature = tuple(kinds)
        if signature not in loaded:
            with _loading:
                loaded[signature] = loaded.get(signature) or _NATIVE(address_of(reachable(plain), signature))
        result, exception = ctypes.c_double(), ctypes.c_void_p()
        if loaded[signature](ctypes.byref(result), ctypes.byref(exception), b"".join(cells)):
            raise RuntimeError(f"kernel {plain.__name__} failed")
        return None if result_type is None else result_type(result.value)

    return cast(Callable[P, R], call)
