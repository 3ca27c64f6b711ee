"""Back-off n-gram models of any order, as an automaton that a kernel can follow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, Ints
from robustasr.errors import RobustAsrError
from robustasr.native.kernel import kernel

BEGIN, END = "<s>", "</s>"
UNKNOWN_WORDS = frozenset({"<unk>", "<UNK>", "!!UNK"})
IMPOSSIBLE = -99 * math.log(10)  # how ARPA files write the log of zero
NO_WORD = -1


class NgramTables(NamedTuple):
    """An arc is an n-gram, and a state a history that matters. All weights are float32 natural logs.

    State 0 is the empty history, and its arc w is word w. Shorter histories have lower numbers.
    """

    first_arc: Ints  # (states + 1,)
    arc_words: Ints  # sorted within each state
    arc_weights: Floats
    arc_targets: Ints
    backoff_weights: Floats
    backoff_states: Ints  # -1 for state 0
    state_arcs: Ints  # the n-gram that each state is; -1 for state 0


def follow(tables: NgramTables, state: int, word: int) -> tuple[float, int]:
    """(log probability of a word in a state, the next state)."""
    weight = 0.0
    while state > 0:
        low = tables.first_arc[state]
        high = tables.first_arc[state + 1]
        while low < high:
            middle = (low + high) >> 1
            if tables.arc_words[middle] < word:
                low = middle + 1
            else:
                high = middle
        if low < tables.first_arc[state + 1] and tables.arc_words[low] == word:
            return weight + tables.arc_weights[low], tables.arc_targets[low]
        weight += tables.backoff_weights[state]
        state = tables.backoff_states[state]
    return weight + tables.arc_weights[word], tables.arc_targets[word]


@kernel
def _score_rows(tables: NgramTables, start: int, rows: Ints, result: Floats) -> None:
    for row in range(len(rows)):
        state = start
        for column in range(rows.shape[1]):
            if rows[row, column] == NO_WORD:
                result[row, column] = -np.inf
                state = 0
            else:
                result[row, column], state = follow(tables, state, rows[row, column])


@dataclass(frozen=True)
class NgramModel:
    """`words` includes BEGIN and END."""

    words: list[str]
    order: int
    tables: NgramTables

    @cached_property
    def numbers(self) -> dict[str, int]:
        return dict(zip(self.words, range(len(self.words)), strict=True))

    @property
    def start(self) -> int:
        """The state in which a sentence begins."""
        return int(self.tables.arc_targets[self.numbers[BEGIN]])

    @cached_property
    def unknown(self) -> int:
        """The number of the word that stands for all others, or NO_WORD."""
        return next((self.numbers[word] for word in sorted(UNKNOWN_WORDS) if word in self.numbers), NO_WORD)

    def vocabulary(self) -> list[str]:
        """The words that can be said."""
        return [word for word in self.words if word not in (BEGIN, END) and word not in UNKNOWN_WORDS]

    def score_rows(self, rows: Ints, start: int = 0) -> Floats:
        """Word numbers (N, K) -> the log probability of each after those before it. NO_WORD has -inf."""
        result = np.empty(rows.shape)
        _score_rows(self.tables, start, np.ascontiguousarray(rows, np.int32), result)
        return result

    def score_sentence(self, words: Sequence[str]) -> Floats:
        """The log probability of each word and then of the sentence's end. Unknown words count as `unknown`."""
        numbered = [self.numbers.get(word, self.unknown) for word in (*words, END)]
        return self.score_rows(np.array([numbered]), self.start)[0]

    def checked(self) -> "NgramModel":
        """The kernels check no bounds, so a model from a file must pass here first."""
        if not (self._has_its_shapes() and self._stays_in_range()):
            raise RobustAsrError("the language model is damaged; make it again")
        return self

    def _has_its_shapes(self) -> bool:
        tables = self.tables
        states, arcs = len(tables.backoff_states), len(tables.arc_words)
        shapes = [(size,) for size in (states + 1, arcs, arcs, arcs, states, states, states)]
        has_marks = BEGIN in self.numbers and END in self.numbers and len(self.numbers) == len(self.words)
        return has_marks and states > 0 and [table.shape for table in tables] == shapes

    def _stays_in_range(self) -> bool:
        tables, size = self.tables, len(self.words)
        states, arcs = len(tables.backoff_states), len(tables.arc_words)
        if tables.first_arc[[0, 1, -1]].tolist() != [0, size, arcs] or (np.diff(tables.first_arc) < 0).any():
            return False
        rises = np.append(np.diff(tables.arc_words) > 0, True)
        rises[tables.first_arc[1:] - 1] = True
        return bool(
            rises.all()
            and 0 <= tables.arc_words.min() <= tables.arc_words.max() < size
            and 0 <= tables.arc_targets.min() <= tables.arc_targets.max() < states
            and tables.backoff_states[0] == -1
            and (tables.backoff_states[1:] >= 0).all()
            and (tables.backoff_states < np.arange(states)).all()
            and (tables.state_arcs[1:] >= 0).all()
            and (tables.state_arcs < tables.first_arc[:-1]).all()
        )


def free_loop(words: Sequence[str]) -> NgramModel:
    """Any of the words in any order, at no cost."""
    size = len(words) + 2
    tables = NgramTables(
        np.array([0, size], np.int32),
        np.arange(size, dtype=np.int32),
        np.zeros(size, np.float32),
        np.zeros(size, np.int32),
        np.zeros(1, np.float32),
        *np.full((2, 1), -1, np.int32),
    )
    return NgramModel([*words, BEGIN, END], 1, tables)
