"""The HMMs that hold tokens, and moving those tokens on by one frame."""

from typing import NamedTuple

import numpy as np

from robustasr.acoustic.scores import StateScores, state_score
from robustasr.arrays import Floats, Ints
from robustasr.hmm.network import NONE
from robustasr.native.kernel import signed, unsigned
from robustasr.search.tree.instances import FULL, Instances
from robustasr.search.tree.variants import DEAD, ENTER, LEAVE, NEVER, SIZE, STATES, STAY, UNIT, Variants

# Columns of `Live.about`.
INSTANCE, VARIANT, SLOT = range(3)
# Entries of `Live.counts`. Exits before NEXT_EXIT have been followed.
HMMS, EXITS, NEXT_EXIT, FRAMES = range(4)
# Entries of `Live.levels`.
BEST, THRESHOLD, OFFSET = range(3)
_BINS = 128
_FEW_HMMS = 200
_MOST_WIDENING = 4.0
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
    old_scores: Floats  # scratch (instances,)
    old_histories: Ints
    histogram: Ints
    recent: Floats  # (a power of two, 4) the frame, instance, left context and score with which words were begun


def empty_live(variants: Variants, room: int) -> Live:
    instances = variants.chains.shape[1]
    return Live(
        counts=np.zeros(4, np.int64),
        levels=np.zeros(3),
        about=np.empty((room, 3), np.int32),
        scores=np.empty((room, instances), np.float32),
        histories=np.empty((room, instances), np.int32),
        bests=np.empty(room, np.float32),
        exits=np.empty((room, 2), np.int32),
        exit_scores=np.empty(room, np.float32),
        old_scores=np.empty(instances, np.float32),
        old_histories=np.empty(instances, np.int32),
        histogram=np.empty(_BINS + 1, np.int32),
        recent=np.full((1 << 10, 4), -1.0),
    )


def enter(instances: Instances, live: Live, instance: int, variant: int, slot: int, score: float, history: int) -> None:
    """Offer a token to the entry of an HMM, which comes alive if it was not."""
    row = instances.slot_tokens[slot]
    if row == NONE:
        row = live.counts[HMMS]
        if row == len(live.about):
            instances.used[FULL] = 1
            return
        live.counts[HMMS] += 1
        instances.slot_tokens[slot] = row
        live.about[row, INSTANCE] = instance
        live.about[row, VARIANT] = variant
        live.about[row, SLOT] = slot
        for column in range(live.scores.shape[1]):
            live.scores[row, column] = NEVER
            live.histories[row, column] = history
    if score > live.scores[row, 0]:
        live.scores[row, 0] = score
        live.histories[row, 0] = history


def _remove(instances: Instances, live: Live, row: int, last: int) -> None:
    """The last HMM takes the row."""
    instances.slot_tokens[live.about[last, SLOT]] = row
    instances.slot_tokens[live.about[row, SLOT]] = NONE
    for column in range(3):
        live.about[row, column] = live.about[last, column]
    for column in range(live.scores.shape[1]):
        live.scores[row, column] = live.scores[last, column]
        live.histories[row, column] = live.histories[last, column]


def _move_along(chains: Floats, size: int, scores: Floats, histories: Ints) -> None:
    """Which token wins cannot be predicted, so an index does the choosing and not a branch."""
    for index in range(size):
        instance = unsigned(size - index)
        before = unsigned(instance - 1)
        stayed = scores[instance] + chains[instance, STAY]
        entered = scores[before] + chains[instance, ENTER]
        histories[instance] = histories[unsigned(instance - (entered > stayed))]
        scores[instance] = max(stayed, entered)


def _move_anywhere(jumps: Floats, size: int, live: Live, scores: Floats, histories: Ints) -> None:
    for instance in range(size + 1):
        live.old_scores[instance] = scores[instance]
        live.old_histories[instance] = histories[instance]
    for target in range(1, size + 1):
        scores[target] = NEVER
        for source in range(size + 1):
            if live.old_scores[source] + jumps[source, target] > scores[target]:
                scores[target] = live.old_scores[source] + jumps[source, target]
                histories[target] = live.old_histories[source]


def _take_hmm(
    state_scores: StateScores, variants: Variants, live: Live, row: int, size: int, t: int, stamp: int
) -> tuple[float, float, int]:
    """Move one HMM's tokens into frame `t`. Returns its best score, and the score and history with which it is left."""
    threshold = np.float32(live.levels[THRESHOLD])
    shift = np.float32(live.levels[BEST])
    scores, histories = live.scores[unsigned(row)], live.histories[unsigned(row)]
    hmm = variants.hmms[unsigned(live.about[unsigned(row), VARIANT])]
    chains = variants.chains[unsigned(hmm[UNIT])]
    if variants.skips[unsigned(hmm[UNIT])]:
        _move_anywhere(variants.jumps[hmm[UNIT]], size, live, scores, histories)
    else:
        _move_along(chains, size, scores, histories)
    scores[0] = NEVER

    best = leaving = NEVER
    leaver = 0
    for index in range(size):
        instance = unsigned(index + 1)
        emitted = state_score(state_scores, unsigned(hmm[STATES + index]), t, stamp)
        score = scores[instance] - shift + emitted if scores[instance] >= threshold else NEVER
        scores[instance] = score
        best = max(best, score)
        leaver = index + 1 if score + chains[instance, LEAVE] > leaving else leaver
        leaving = max(leaving, score + chains[instance, LEAVE])
    return best, leaving, histories[unsigned(leaver)]


def take_frame(
    state_scores: StateScores, variants: Variants, instances: Instances, live: Live, t: int, stamp: int, beam: float
) -> None:
    """Move every token into frame `t`, drop the HMMs that fall out of the beam, and list the exits."""
    count = live.counts[HMMS]
    best = NEVER
    exits = 0
    row = 0
    while row < count:
        size = signed(variants.hmms[unsigned(live.about[unsigned(row), VARIANT]), SIZE])
        own_best, leaving, leaver = _take_hmm(state_scores, variants, live, row, size, t, stamp)
        if own_best < max(best - beam, DEAD):
            count -= 1
            _remove(instances, live, row, count)
            continue
        live.bests[unsigned(row)] = own_best
        best = max(best, own_best)
        live.exits[unsigned(exits), 0] = row
        live.exits[unsigned(exits), 1] = leaver
        live.exit_scores[unsigned(exits)] = leaving
        exits += int(leaving > max(best - beam, DEAD))
        row += 1
    live.counts[HMMS] = count
    live.counts[EXITS] = exits
    live.counts[NEXT_EXIT] = 0
    live.counts[FRAMES] += 1
    live.levels[OFFSET] += np.float32(live.levels[BEST])
    live.levels[BEST] = best if count else 0.0


def widened_beam(live: Live, beam: float) -> float:
    """With few HMMs alive a wider beam costs nothing, and a sharp model would otherwise lose whole words."""
    shortfall = _FEW_HMMS / max(live.counts[HMMS], 1)
    return beam * min(max(np.sqrt(shortfall), 1.0), _MOST_WIDENING)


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
