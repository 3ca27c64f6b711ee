"""Array type names, and small array helpers that every layer uses."""

import hashlib
from operator import add
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Flags = NDArray[np.bool_]


class Summable:
    """Base of a dataclass of statistics, whose sum is taken field by field."""

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(add, vars(self).values(), vars(other).values()))


def keyed_rng(seed: int, key: str) -> "np.random.Generator":
    """A generator that depends on the seed and the key alone, so order and sharding cannot change a result."""
    return np.random.default_rng([seed, int.from_bytes(hashlib.sha256(key.encode()).digest()[:16], "little")])


def as_float32(values: Any) -> Floats:
    """A C-ordered float32 array, copied only if need be."""
    return np.ascontiguousarray(values, dtype=np.float32)


def offsets_of(counts: Any) -> Ints:
    """(N,) counts -> (N + 1,) starting positions of consecutive runs with those lengths."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)]).astype(np.int64)


def concatenated_ranges(starts: Ints, counts: Ints) -> Ints:
    """The ranges [start, start + count), one after another."""
    offsets = offsets_of(counts)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], counts)
