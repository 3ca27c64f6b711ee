"""Sets of nodes inside a kernel: a bit per node, so that nodes are visited in order however few are alive.

A set is an array of 64-bit chunks. Node n is bit n % 64 of chunk n // 64.
"""

import numpy as np

from robustasr.arrays import Ints

# Far below any real score, and safe to add to. Whatever is below DEAD came from NEVER.
NEVER = -1e300
DEAD = -1e299
OUT_OF_ROOM = 1e300
CHUNK_BITS = 64


def chunks_for(nodes: int) -> int:
    return (nodes + 63) >> 6


def activate(members: Ints, node: int) -> None:
    members[node >> 6] |= 1 << (np.int64(node) & 63)


def successors(bits: int, previous_bits: int) -> int:
    """One chunk of the set of nodes that follow the members of a set, from its chunk and the chunk before."""
    return (bits << 1) | ((previous_bits >> 63) & 1)


def from_node_on(node: int, chunk: int) -> int:
    """One chunk of the set of all nodes from `node` on. The chunk must not lie before that of the node."""
    return -1 << max(0, node - chunk * CHUNK_BITS)
