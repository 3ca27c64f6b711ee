"""Sets of active nodes inside a kernel: a bit per node, so that nodes are visited in order however few are alive."""

import numpy as np

from robustasr.arrays import Ints

# Far below any real score, and safe to add to.
NEVER = -1e300
OUT_OF_ROOM = 1e300


def empty_sets(nodes: int) -> Ints:
    """Two sets: this frame's and the next one's."""
    return np.zeros((2, words_for(nodes)), np.int64)


def words_for(nodes: int) -> int:
    return (nodes + 63) >> 6


def activate(bits: Ints, node: int) -> None:
    bits[node >> 6] |= 1 << (np.int64(node) & 63)
