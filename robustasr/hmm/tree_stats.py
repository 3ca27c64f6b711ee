"""The statistics from which a tree is grown: one Gaussian's worth for every context seen."""

from dataclasses import dataclass

import numpy as np

from robustasr.arrays import Floats, Ints


def sums_by_group(groups: Ints, count: int, values: Floats) -> Floats:
    """Group numbers (N,) and values (N, W) -> the float64 sum of each group (count, W)."""
    from scipy.sparse import csc_array

    members = csc_array((np.ones(len(groups)), groups, np.arange(len(groups) + 1)), (count, len(groups)))
    return members @ values


@dataclass(frozen=True)
class TreeStats:
    """`contexts` (N, 5) holds distinct rows of alignments, and `moments` (N, 1 + 2 D) their diagonal statistics."""

    contexts: Ints
    moments: Floats

    @classmethod
    def of(cls, features: Floats, alignment: Ints) -> "TreeStats":
        wide = features.astype(np.float64)
        return cls(alignment, np.column_stack([np.ones(len(wide)), wide, wide * wide]))._merged()

    def _merged(self) -> "TreeStats":
        keys = np.ravel_multi_index(tuple(self.contexts.T), self.contexts.max(axis=0) + 1)
        _, examples, groups = np.unique(keys, return_index=True, return_inverse=True)
        return TreeStats(self.contexts[examples], sums_by_group(groups, len(examples), self.moments))

    def __add__(self, other: "TreeStats") -> "TreeStats":
        both = TreeStats(np.concatenate([self.contexts, other.contexts]), np.concatenate([self.moments, other.moments]))
        return both._merged()
