"""A coarse search of a chain of states, which is quick enough for a whole book."""

import numpy as np

from robustasr.arrays import Floats, Ints, as_float32
from robustasr.native.kernel import kernel, unsigned


@kernel
def _match(gains: Floats, states: Ints, held: Floats, reached: Floats) -> None:
    """Leaves the sum for the kth state in `held[2 + k]`."""
    for step in range(len(gains)):
        row = gains[step]
        for k in range(len(states)):
            reached[k] = max(held[k + 2], held[k + 1], held[k] - np.float32(1)) + row[unsigned(states[k])]
        for k in range(len(states)):
            held[k + 2] = reached[k]


def best_sums(gains: Floats, states: Ints) -> Floats:
    """(K,) the best sum of `gains` (steps, states) along the chain `states` (K,) that ends at each of them.

    A path starts anywhere. At each step it stays, moves on, or passes over one state at a cost of 1.
    """
    held = np.zeros(len(states) + 2, np.float32)
    held[:2] = -np.inf
    _match(as_float32(gains), states, held, np.empty_like(held))
    return held[2:]
