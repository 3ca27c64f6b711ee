"""One utterance's search, fed in pieces, in memory that does not grow with it."""

import math
from typing import Any

import numpy as np

from robustasr import limits
from robustasr.acoustic.scores import StateScores
from robustasr.arrays import Ints
from robustasr.errors import UtteranceError
from robustasr.hmm.network import NONE
from robustasr.search.tree.backtrace import mark_ancestors
from robustasr.search.tree.crossing import PREVIOUS, Search, Weights, advance, empty_word_ends, find_instances_again
from robustasr.search.tree.instances import EDGES, FULL, INSTANCES, ITEMS, NODE, SLOTS, STATE, Language, empty_instances
from robustasr.search.tree.live import EXITS, FRAMES, HMMS, INSTANCE, SLOT, THRESHOLD, empty_live
from robustasr.search.tree.variants import DEAD

# With their edges, items and slots, these instances take some 100 MB. They are kept from one utterance to the next.
_MOST_INSTANCES = 1 << 19
_MOST_WORD_ENDS = 1 << 19
_FIRST_HMMS = 1 << 15


def _grown(tables: Any, names: tuple[str, ...], needed: int) -> Any:
    """A named tuple in which the arrays `names` have room for `needed` rows, and some to spare."""
    if needed <= len(getattr(tables, names[0])):
        return tables
    if needed > limits.SEARCH_TOKENS:
        raise UtteranceError("its search outgrows the memory allowed; narrow --beam or lower --max-active")
    larger = {}
    for name in names:
        old = getattr(tables, name)
        larger[name] = np.empty((2 * needed, *old.shape[1:]), old.dtype)
        larger[name][: len(old)] = old
    return tables._replace(**larger)


class TreeSearch:
    """Call `begin`, and then `feed` for each piece. It holds scratch space, so each thread needs its own."""

    def __init__(self, language: Language, room: int | None = None) -> None:
        """`room` bounds the instances and word ends that are kept between pieces."""
        self._most_instances = room or _MOST_INSTANCES
        self._most_ends = room or _MOST_WORD_ENDS
        self._keeps_all_ends = False
        self.search = Search(
            language,
            Weights(1.0, 0.0, math.inf, 0),
            empty_instances(language, 2 * self._most_instances),
            empty_live(language.variants, room or _FIRST_HMMS),
            empty_word_ends(2 * self._most_ends),
        )

    @property
    def frames(self) -> int:
        return int(self.search.live.counts[FRAMES])

    def begin(self, weights: Weights, keep_all_ends: bool = False) -> None:
        """Start an utterance. A lattice needs `keep_all_ends`, with which memory does grow."""
        instances, live = self.search.instances, self.search.live
        instances.slot_tokens[live.about[: live.counts[HMMS], SLOT]] = NONE
        instances.used[FULL] = 0
        live.counts[:] = 0
        live.recent[:] = -1
        live.levels[:] = 0
        live.levels[THRESHOLD] = max(-weights.beam, DEAD)
        self.search.ends.used[0] = 0
        self._keeps_all_ends = keep_all_ends
        if weights != self.search.weights:
            self.search = self.search._replace(weights=weights)

    def feed(self, scores: StateScores) -> None:
        """Search the next frames."""
        for piece in scores.pieces():
            self._tidy()
            done = 0
            while (done := advance(piece, self.search, done)) < piece.frame_count:
                self.make_room()

    def make_room(self) -> None:
        """Grow whichever tables could not take the largest single addition."""
        language, weights, instances, live, ends = self.search
        used = instances.used.tolist()
        children = len(instances.child_ends)
        instances = _grown(instances, ("table", "weights"), used[INSTANCES] + children)
        instances = _grown(instances, ("items",), used[ITEMS] + len(language.tree.words))
        instances = _grown(instances, ("edge_instances", "edge_weights"), used[EDGES] + children)
        instances = _grown(instances, ("slot_tokens", "slot_weights"), used[SLOTS] + len(language.variants.hmms))
        live = _grown(live, ("about", "scores", "histories", "bests", "exits", "exit_scores"), live.counts[HMMS] + 1)
        ends = _grown(ends, ("table", "scores"), ends.used[0] + live.counts[EXITS])
        instances.used[FULL] = 0
        live.recent[:] = -1  # words may have been begun only in part
        self.search = Search(language, weights, instances, live, ends)

    def _tidy(self) -> None:
        used = self.search.instances.used
        if max(used[INSTANCES], used[ITEMS] // 8, used[EDGES] // 4, used[SLOTS] // 4) > self._most_instances:
            self._clear_instances()
        if self.search.ends.used[0] > self._most_ends and not self._keeps_all_ends:
            self._drop_dead_ends()

    def _clear_instances(self) -> None:
        instances, live = self.search.instances, self.search.live
        in_use = instances.table[live.about[: live.counts[HMMS], INSTANCE]]
        instances.used[:] = 0
        instances.roots[:] = NONE
        while True:
            find_instances_again(self.search, in_use[:, NODE].copy(), in_use[:, STATE].copy())
            if not self.search.instances.used[FULL]:
                return
            self.make_room()

    def _drop_dead_ends(self) -> None:
        """Keep only the word ends that some token has passed."""
        live, ends = self.search.live, self.search.ends
        histories = live.histories[: live.counts[HMMS]]
        leaving = live.exits[: live.counts[EXITS], 1]
        marked = np.zeros(ends.used[0], np.uint8)
        marked[0] = 1
        marked[histories[live.scores[: len(histories)] > DEAD]] = 1
        mark_ancestors(ends.table, marked)
        kept = np.flatnonzero(marked)
        new_numbers: Ints = np.cumsum(marked, dtype=np.int32) - 1
        ends.table[: len(kept)] = ends.table[kept]
        ends.scores[: len(kept)] = ends.scores[kept]
        ends.table[1 : len(kept), PREVIOUS] = new_numbers[ends.table[1 : len(kept), PREVIOUS]]
        ends.used[0] = len(kept)
        histories[:] = new_numbers[histories]
        leaving[:] = new_numbers[leaving]
