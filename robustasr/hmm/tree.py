"""Phonetic decision trees: which tied state a phone uses between two neighbours, at a place in its word."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robustasr.arrays import Flags, Ints

INSIDE, FIRST, LAST, ALONE = range(4)  # a phone's position in its word
POSITIONS = 4
# What a node asks about.
LEFT, RIGHT, POSITION = range(3)
LEAF = -1
# Columns of `ContextTree.nodes`. In a leaf, YES holds the state id.
ABOUT, QUESTION, YES, NO = range(4)


@dataclass(frozen=True, eq=False)
class ContextTree:
    """`roots` (units, most states) holds the top node for each state of each unit, and -1 beyond its last state.

    `questions` is (Q, values): for which unit ids, or positions, the answer is yes. Children come after their parents.
    """

    roots: Ints
    nodes: Ints
    questions: Flags

    @property
    def state_count(self) -> int:
        return int(self.nodes[self.nodes[:, ABOUT] == LEAF, YES].max()) + 1

    def look_up(self, units: Ints, lefts: Ints, rights: Ints, positions: Ints) -> Ints:
        """Four arrays (K,) -> state ids (K, most states), padded with -1."""
        reached = self.roots[units].reshape(-1)
        facts = np.repeat(np.stack([lefts, rights, positions]), self.roots.shape[1], axis=1)
        going = np.flatnonzero(reached >= 0)
        while len(going := going[self.nodes[reached[going], ABOUT] != LEAF]):
            about, question, yes, no = self.nodes[reached[going]].T
            reached[going] = np.where(self.questions[question, facts[about, going]], yes, no)
        return np.where(reached >= 0, self.nodes[reached, YES], -1).reshape(-1, self.roots.shape[1]).astype(np.int32)

    def states_of(self, unit: int) -> list[int]:
        """The ids of all the states that a unit can have, whatever its neighbours."""
        waiting, states = {int(root) for root in self.roots[unit] if root >= 0}, set()
        while waiting:
            # Children come after their parents, so in this order no node is met twice.
            waiting.remove(node := min(waiting))
            about, _, yes, no = self.nodes[node].tolist()
            if about == LEAF:
                states.add(yes)
            else:
                waiting |= {yes, no}
        return sorted(states)

    def with_unit(self, states: Sequence[int]) -> "ContextTree":
        """With one more unit, which has these states in every context."""
        roots = np.full((len(self.roots) + 1, max(self.roots.shape[1], len(states))), -1)
        roots[:-1, : self.roots.shape[1]] = self.roots
        roots[-1, : len(states)] = len(self.nodes) + np.arange(len(states))
        leaves = [[LEAF, 0, state, 0] for state in states]
        # The last column is the context of a model with no silence, and stays last.
        questions = np.column_stack([self.questions, self.questions[:, -1]])[:, : max(len(roots) + 1, POSITIONS)]
        return ContextTree(roots, np.concatenate([self.nodes, leaves]), questions)

    def is_sound(self, sizes: Ints, states: int) -> bool:
        """`sizes` holds the number of states of each unit."""
        if self.nodes.shape[1:] != (4,) or self.questions.shape[1:] != (max(len(sizes) + 1, POSITIONS),):
            return False
        is_leaf = self.nodes[:, ABOUT] == LEAF
        leaves, inner = self.nodes[is_leaf], self.nodes[~is_leaf]
        return bool(
            np.array_equal(self.roots >= 0, np.arange(sizes.max()) < sizes[:, None])
            and self.roots.max() < len(self.nodes)
            and ((leaves[:, YES] >= 0) & (leaves[:, YES] < states)).all()
            and np.isin(inner[:, ABOUT], (LEFT, RIGHT, POSITION)).all()
            and ((inner[:, QUESTION] >= 0) & (inner[:, QUESTION] < len(self.questions))).all()
            and ((inner[:, YES:] > np.flatnonzero(~is_leaf)[:, None]) & (inner[:, YES:] < len(self.nodes))).all()
        )
