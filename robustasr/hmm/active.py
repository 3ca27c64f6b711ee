"""Sets of nodes inside a kernel: a bit per node, so that nodes are visited in order however few are alive."""

import numpy as np

from robustasr.arrays import Ints

# Far below any real score, and safe to add to. Whatever is below DEAD came from NEVER.
NEVER = -1e300
DEAD = -1e299
OUT_OF_ROOM = 1e300


def words_for(nodes: int) -> int:
    return (nodes + 63) >> 6


def activate(bits: Ints, node: int) -> None:
    bits[node >> 6] |= 1 << (np.int64(node) & 63)


def successors(bits: int, previous_bits: int) -> int:
    """One word of the set of nodes that follow the members of a set, from its word and the word before."""
    return (bits << 1) | ((previous_bits >> 63) & 1)
