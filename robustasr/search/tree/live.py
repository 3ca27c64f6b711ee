"""The HMMs that hold tokens, and moving those tokens on by one frame."""

from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, Ints
from robustasr.hmm.network import NONE
from robustasr.native.kernel import unsigned
from robustasr.search.scores import StateScores, state_score
from robustasr.search.tree.places import FULL, Places
from robustasr.search.tree.variants import DEAD, ENTER, LEAVE, NEVER, SIZE, STATES, STAY, UNIT, Variants

# Columns of `Live.about`.
PLACE, VARIANT, SLOT = range(3)
# Entries of `Live.counts`. Exits before NEXT_EXIT have been followed.
HMMS, EXITS, NEXT_EXIT, FRAMES = range(4)
# Entries of `Live.levels`.
BEST, THRESHOLD, OFFSET = range(3)
_BINS = 128
# A beam much narrower than a transition's weight would drop even the best token.
_FEWEST_BINS = 16


class Live(NamedTuple):
    """A row per HMM. Column 0 of `scores` and `histories` is its entry, and the states follow.

    Scores include the look-ahead. Each frame's best is moved into OFFSET, so that float32 stays precise.
    """

    counts: Ints
    levels: Floats
    about: Ints
    scores: Floats
    histories: Ints  # the last word end that the token passed
    bests: Floats  # the best score in each HMM
    exits: Ints  # (room, 2) the HMMs that a token may leave in this frame, with its history
    exit_scores: Floats
    old_scores: Floats  # scratch (places,)
    old_histories: Ints
    histogram: Ints


def empty_live(variants: Variants, room: int) -> Live:
    places = variants.chains.shape[1]
    return Live(
        counts=np.zeros(4, np.int64),
        levels=np.zeros(3),
        about=np.empty((room, 3), np.int32),
        scores=np.empty((room, places), np.float32),
        histories=np.empty((room, places), np.int32),
        bests=np.empty(room, np.float32),
        exits=np.empty((room, 2), np.int32),
        exit_scores=np.empty(room, np.float32),
        old_scores=np.empty(places, np.float32),
        old_histories=np.empty(places, np.int32),
        histogram=np.empty(_BINS + 1, np.int32),
    )


def enter(places: Places, live: Live, place: int, variant: int, slot: int, score: float, history: int) -> None:
    """Offer a token to the entry of an HMM, which comes alive if it was not."""
    row = places.slot_tokens[slot]
    if row == NONE:
        row = live.counts[HMMS]
        if row == len(live.about):
            places.used[FULL] = 1
            return
        live.counts[HMMS] += 1
        places.slot_tokens[slot] = row
        live.about[row, PLACE] = place
        live.about[row, VARIANT] = variant
        live.about[row, SLOT] = slot
        for column in range(live.scores.shape[1]):
            live.scores[row, column] = NEVER
            live.histories[row, column] = history
    if score > live.scores[row, 0]:
        live.scores[row, 0] = score
        live.histories[row, 0] = history


def _remove(places: Places, live: Live, row: int, last: int) -> None:
    """The last HMM takes the row."""
    places.slot_tokens[live.about[last, SLOT]] = row
    places.slot_tokens[live.about[row, SLOT]] = NONE
    for column in range(3):
        live.about[row, column] = live.about[last, column]
    for column in range(live.scores.shape[1]):
        live.scores[row, column] = live.scores[last, column]
        live.histories[row, column] = live.histories[last, column]


def _move_along(chains: Floats, size: int, scores: Floats, histories: Ints) -> None:
    for place in range(unsigned(size), 0, -1):
        stayed = scores[unsigned(place)] + chains[unsigned(place), STAY]
        entered = scores[unsigned(place - 1)] + chains[unsigned(place), ENTER]
        histories[unsigned(place)] = histories[unsigned(place - (entered > stayed))]
        scores[unsigned(place)] = max(stayed, entered)


def _move_anywhere(jumps: Floats, size: int, live: Live, scores: Floats, histories: Ints) -> None:
    for place in range(size + 1):
        live.old_scores[place] = scores[place]
        live.old_histories[place] = histories[place]
    for target in range(1, size + 1):
        scores[target] = NEVER
        for source in range(size + 1):
            if live.old_scores[source] + jumps[source, target] > scores[target]:
                scores[target] = live.old_scores[source] + jumps[source, target]
                histories[target] = live.old_histories[source]


def take_frame(state_scores: StateScores, variants: Variants, places: Places, live: Live, t: int, stamp: int) -> None:
    """Move every token into frame `t`, drop the HMMs that fell below the threshold, and list the exits."""
    threshold = np.float32(live.levels[THRESHOLD])
    shift = np.float32(live.levels[BEST])
    count = live.counts[HMMS]
    best = NEVER
    exits = 0
    row = 0
    while row < count:
        scores = live.scores[unsigned(row)]
        histories = live.histories[unsigned(row)]
        hmm = variants.hmms[unsigned(live.about[unsigned(row), VARIANT])]
        chains = variants.chains[unsigned(hmm[UNIT])]
        if variants.skips[unsigned(hmm[UNIT])]:
            _move_anywhere(variants.jumps[hmm[UNIT]], hmm[SIZE], live, scores, histories)
        else:
            _move_along(chains, hmm[SIZE], scores, histories)
        scores[0] = NEVER

        own_best = NEVER
        leaving = NEVER
        leaver = 0
        for index in range(hmm[SIZE]):
            place = unsigned(index + 1)
            score = NEVER
            if scores[place] >= threshold:
                score = scores[place] - shift + state_score(state_scores, unsigned(hmm[STATES + index]), t, stamp)
            scores[place] = score
            own_best = max(own_best, score)
            if score + chains[place, LEAVE] > leaving:
                leaving = score + chains[place, LEAVE]
                leaver = histories[place]
        if own_best < DEAD:
            count -= 1
            _remove(places, live, row, count)
            continue
        live.bests[unsigned(row)] = own_best
        best = max(best, own_best)
        live.exits[unsigned(exits), 0] = row
        live.exits[unsigned(exits), 1] = leaver
        live.exit_scores[unsigned(exits)] = leaving
        exits += int(leaving > DEAD)
        row += 1
    live.counts[HMMS] = count
    live.counts[EXITS] = exits
    live.counts[NEXT_EXIT] = 0
    live.counts[FRAMES] += 1
    live.levels[OFFSET] += shift
    live.levels[BEST] = best if count else 0.0


def set_threshold(live: Live, beam: float, max_active: int) -> None:
    """Narrow the beam as far as is needed to keep about `max_active` HMMs."""
    best = live.levels[BEST]
    if 0 < max_active < live.counts[HMMS]:
        live.histogram[:] = 0
        per_bin = np.float32(_BINS / beam)
        for own_best in live.bests[: live.counts[HMMS]]:
            live.histogram[unsigned(min((np.float32(best) - own_best) * per_bin, np.float32(_BINS)))] += 1
        kept = 0
        bins = 0
        while bins < _FEWEST_BINS or (bins < _BINS and kept < max_active):
            kept += live.histogram[bins]
            bins += 1
        beam *= bins / _BINS
    live.levels[THRESHOLD] = max(best - beam, DEAD)
