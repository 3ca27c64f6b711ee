"""Eigenvectors of small symmetric matrices inside a kernel, one matrix in each lane.

LAPACK works on one matrix at a time and spends most of that time on overhead; side by side, the same Householder and
QL steps run several times faster. All arrays are float32 with a last axis of lanes.
"""

import numpy as np

from robustasr.arrays import Floats
from robustasr.native.lanes import absolute, choose, largest, load, splat, sqrt, store

# For a matrix with trace 1.
_CONVERGED = 3e-8
# Anything smaller is taken as zero, before its square can become a slow denormal number.
_TINY = 1e-14
_ZERO, _ONE = np.float32(0), np.float32(1)
_MOST_SWEEPS = 40


def _reflect(matrix: Floats, size: int, k: int, off_diagonal: Floats, scratch: Floats) -> None:
    """Zero row `k` past its first off-diagonal entry. The row then holds u of the reflection I - u u'."""
    row = k * size
    norm = splat(_ZERO)
    for i in range(k + 1, size):
        norm += load(matrix, row + i) * load(matrix, row + i)
    head = load(matrix, row + k + 1)
    length = choose(head, 0.0, sqrt(norm), 0.0 - sqrt(norm))
    store(off_diagonal, k, length)
    store(matrix, row + k + 1, head - length)
    scale = choose(norm, _TINY * _TINY, 0.0, 1.0 / sqrt(norm - head * length + _TINY * _TINY))
    for i in range(k + 1, size):
        store(matrix, row + i, load(matrix, row + i) * scale)
        store(scratch, i, splat(_ZERO))
    # Only the upper triangle is kept up to date.
    half = splat(_ZERO)
    for i in range(k + 1, size):
        u = load(matrix, row + i)
        product = load(scratch, i) + load(matrix, i * size + i) * u
        for j in range(i + 1, size):
            entry = load(matrix, i * size + j)
            product += entry * load(matrix, row + j)
            store(scratch, j, load(scratch, j) + entry * u)
        store(scratch, i, product)
        half += product * u * 0.5
    for i in range(k + 1, size):
        store(scratch, i, load(scratch, i) - half * load(matrix, row + i))
    for i in range(k + 1, size):
        u, q = load(matrix, row + i), load(scratch, i)
        for j in range(i, size):
            store(matrix, i * size + j, load(matrix, i * size + j) - u * load(scratch, j) - q * load(matrix, row + j))


def _combine_reflections(matrix: Floats, size: int, vectors: Floats) -> None:
    for r in range(size):
        for i in range(size):
            store(vectors, r * size + i, splat(_ONE if i == r else _ZERO))
        for k in range(min(r - 1, size - 2), -1, -1):
            dot = splat(_ZERO)
            for i in range(k + 1, size):
                dot += load(vectors, r * size + i) * load(matrix, k * size + i)
            for i in range(k + 1, size):
                store(vectors, r * size + i, load(vectors, r * size + i) - dot * load(matrix, k * size + i))


def _sweep(diagonal: Floats, off_diagonal: Floats, size: int, first: int, vectors: Floats) -> None:
    """One QL step on rows `first` and later. Its shift is explicit, so a lane that has split still converges."""
    coupling = load(off_diagonal, first)
    gap = (load(diagonal, first + 1) - load(diagonal, first)) * 0.5
    root = sqrt(gap * gap + coupling * coupling) + _TINY
    shift = load(diagonal, first) - coupling * coupling / (gap + choose(gap, 0.0, 0.0 - root, root))
    pivot, cosine, sine = load(diagonal, size - 1) - shift, splat(_ONE), splat(_ZERO)
    for i in range(size - 2, first - 1, -1):
        entry, centre = load(off_diagonal, i), load(diagonal, i) - shift
        carried, below = cosine * entry, cosine * pivot
        radius = sqrt(pivot * pivot + entry * entry)
        store(off_diagonal, i + 1, choose(absolute(sine * radius), _TINY, 0.0, sine * radius))
        inverse = 1.0 / (radius + _TINY * _TINY)
        sine, cosine = choose(radius, _TINY, 0.0, entry * inverse), choose(radius, _TINY, 1.0, pivot * inverse)
        pivot = cosine * centre - sine * carried
        store(diagonal, i + 1, below + sine * (cosine * carried + sine * centre) + shift)
        for at in range(i * size, (i + 1) * size):
            upper, lower = load(vectors, at), load(vectors, at + size)
            store(vectors, at + size, sine * upper + cosine * lower)
            store(vectors, at, cosine * upper - sine * lower)
    store(off_diagonal, first, choose(absolute(sine * pivot), _TINY, 0.0, sine * pivot))
    store(diagonal, first, cosine * pivot + shift)


def eigen_decompose(matrix: Floats, values: Floats, vectors: Floats, scratch: Floats) -> None:
    """Fill `values` (M, lanes), in no order, and the rows of `vectors` (M, M, lanes).

    `matrix` (M, M, lanes) has a trace of at most 1; its upper triangle is read and destroyed. `scratch` is (M, lanes).
    """
    size = len(values)
    for k in range(size - 1):
        _reflect(matrix, size, k, scratch, values)
    for k in range(size):
        store(values, k, load(matrix, k * size + k))
    _combine_reflections(matrix, size, vectors)
    for first in range(size - 1):
        for _ in range(_MOST_SWEEPS):
            if largest(absolute(load(scratch, first))) < _CONVERGED:
                break
            _sweep(values, scratch, size, first, vectors)
