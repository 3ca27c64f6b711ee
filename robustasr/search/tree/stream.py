"""One utterance's search, fed in pieces, in memory that does not grow with it."""

import math
from typing import Any

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints
from robustasr.errors import UtteranceError
from robustasr.hmm.network import NONE
from robustasr.search.scores import Scorer
from robustasr.search.tree.backtrace import mark_ancestors
from robustasr.search.tree.crossing import PREVIOUS, Search, Weights, advance, empty_word_ends, find_places_again
from robustasr.search.tree.live import EXITS, FRAMES, HMMS, PLACE, SLOT, THRESHOLD, empty_live
from robustasr.search.tree.places import EDGES, FULL, ITEMS, NODE, PLACES, SLOTS, STATE, Language, empty_places
from robustasr.search.tree.variants import DEAD

# Memory is tidied after this many frames.
_PIECE_FRAMES = 512
# With their edges, items and slots, these places take some 100 MB. They are kept from one utterance to the next.
_MOST_PLACES = 1 << 19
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


class Stream:
    """Call `begin`, and then `feed` for each piece. It holds scratch space, so each thread needs its own."""

    def __init__(self, language: Language, room: int | None = None) -> None:
        """`room` bounds the places and word ends that are kept between pieces."""
        self._most_places = room or _MOST_PLACES
        self._most_ends = room or _MOST_WORD_ENDS
        self._keeps_all_ends = False
        self.search = Search(
            language,
            Weights(1.0, 0.0, math.inf, 0),
            empty_places(language, 2 * self._most_places),
            empty_live(language.variants, room or _FIRST_HMMS),
            empty_word_ends(2 * self._most_ends),
        )

    @property
    def frames(self) -> int:
        return int(self.search.live.counts[FRAMES])

    def begin(self, weights: Weights, keep_all_ends: bool = False) -> None:
        """Start an utterance. A lattice needs `keep_all_ends`, with which memory does grow."""
        places, live = self.search.places, self.search.live
        places.slot_tokens[live.about[: live.counts[HMMS], SLOT]] = NONE
        places.used[FULL] = 0
        live.counts[:] = 0
        live.recent[:] = -1
        live.levels[:] = 0
        live.levels[THRESHOLD] = max(-weights.beam, DEAD)
        self.search.ends.used[0] = 0
        self._keeps_all_ends = keep_all_ends
        if weights != self.search.weights:
            self.search = self.search._replace(weights=weights)

    def feed(self, frames: Floats, scorer: Scorer) -> None:
        """Search the next frames (any number, columns). A neural scorer hears them apart from those before."""
        frames = scorer.to_search(frames) if len(frames) else frames
        for start in range(0, len(frames), _PIECE_FRAMES):
            self._tidy()
            piece = frames[start : start + _PIECE_FRAMES]
            done = 0
            while (done := advance(scorer.tables, self.search, piece, done)) < len(piece):
                self.make_room()

    def make_room(self) -> None:
        """Grow whichever tables could not take the largest single addition."""
        language, weights, places, live, ends = self.search
        used = places.used.tolist()
        children = len(places.child_ends)
        places = _grown(places, ("table", "weights"), used[PLACES] + children)
        places = _grown(places, ("items",), used[ITEMS] + len(language.tree.words))
        places = _grown(places, ("edge_places", "edge_weights"), used[EDGES] + children)
        places = _grown(places, ("slot_tokens", "slot_weights"), used[SLOTS] + len(language.variants.hmms))
        live = _grown(live, ("about", "scores", "histories", "bests", "exits", "exit_scores"), live.counts[HMMS] + 1)
        ends = _grown(ends, ("table", "scores"), ends.used[0] + live.counts[EXITS])
        places.used[FULL] = 0
        live.recent[:] = -1  # words may have been begun only in part
        self.search = Search(language, weights, places, live, ends)

    def _tidy(self) -> None:
        used = self.search.places.used
        if max(used[PLACES], used[ITEMS] // 8, used[EDGES] // 4, used[SLOTS] // 4) > self._most_places:
            self._clear_places()
        if self.search.ends.used[0] > self._most_ends and not self._keeps_all_ends:
            self._drop_dead_ends()

    def _clear_places(self) -> None:
        places, live = self.search.places, self.search.live
        in_use = places.table[live.about[: live.counts[HMMS], PLACE]]
        places.used[:] = 0
        places.roots[:] = NONE
        while True:
            find_places_again(self.search, in_use[:, NODE].copy(), in_use[:, STATE].copy())
            if not self.search.places.used[FULL]:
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
