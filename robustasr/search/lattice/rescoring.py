"""Giving a lattice the scores of an n-gram model, with a copy of each node for each history that reaches it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints
from robustasr.errors import UtteranceError, some
from robustasr.hmm.network import NONE
from robustasr.lang.ngram import END, NO_WORD, NgramModel, NgramTables, follow
from robustasr.native.kernel import kernel
from robustasr.search.lattice.lattice import Lattice, make_lattice

_SOURCE, _TARGET, _ORIGINAL = range(3)
# Rough language scores may be off by about this much, so the first pruning allows for it.
_MARGIN = 1.0


class _Given(NamedTuple):
    sources: Ints
    targets: Ints
    words: Ints  # in the language model's numbers
    acoustic: Floats  # with the word penalty


class _Copies(NamedTuple):
    first: Ints  # (original nodes + 1,) where each node's copies start
    states: Ints
    scores: Floats
    arcs: Ints  # (room, 3)
    language: Floats


@kernel
def _follow_best_histories(tables: NgramTables, given: _Given, lm_scale: float, best: _Copies) -> None:
    """Give each arc its language score after the best path to its source alone."""
    for arc in range(len(given.sources)):
        weight, state = 0.0, best.states[given.sources[arc]]
        if given.words[arc] != NO_WORD:
            weight, state = follow(tables, state, given.words[arc])
        best.language[arc] = weight
        score = best.scores[given.sources[arc]] + given.acoustic[arc] + lm_scale * weight
        if score > best.scores[given.targets[arc]]:
            best.scores[given.targets[arc]] = score
            best.states[given.targets[arc]] = state


def _copy_in_state(copies: _Copies, node: int, state: int) -> int:
    """The node's copy for this history, which is made if it is new. `node` is the last to have any."""
    for copy in range(copies.first[node], copies.first[node + 1]):
        if copies.states[copy] == state:
            return copy
    copy = copies.first[node + 1]
    copies.first[node + 1] += 1
    copies.states[copy] = state
    copies.scores[copy] = -np.inf
    return copy


@kernel
def _expand(tables: NgramTables, given: _Given, copies: _Copies, lm_scale: float, least: Floats) -> int:
    """A path must reach each node with its `least` score. Returns the number of arcs, or -1 if room runs out."""
    count = 0
    arc = 0
    for node in range(1, len(copies.first) - 1):
        copies.first[node + 1] = copies.first[node]
        while arc < len(given.targets) and given.targets[arc] == node:
            for source in range(copies.first[given.sources[arc]], copies.first[given.sources[arc] + 1]):
                weight, state = 0.0, copies.states[source]
                if given.words[arc] != NO_WORD:
                    weight, state = follow(tables, state, given.words[arc])
                score = copies.scores[source] + given.acoustic[arc] + lm_scale * weight
                if score < least[node]:
                    continue
                if count == len(copies.arcs):
                    return -1
                target = _copy_in_state(copies, node, state)
                copies.scores[target] = max(copies.scores[target], score)
                copies.arcs[count, _SOURCE] = source
                copies.arcs[count, _TARGET] = target
                copies.arcs[count, _ORIGINAL] = arc
                copies.language[count] = weight
                count += 1
            arc += 1
    return count


def _given(lattice: Lattice, model: NgramModel) -> _Given:
    numbers = np.array([*(model.numbers.get(word, model.unknown) for word in lattice.words), NO_WORD])
    if strangers := [word for word, number in zip(lattice.words, numbers, strict=False) if number == NO_WORD]:
        raise UtteranceError(f"the language model lacks <unk> and these words of its lattice: {some(strangers)}")
    paid = lattice.acoustic + lattice.word_penalty * (lattice.labels != NONE)
    return _Given(lattice.sources, lattice.targets, numbers[lattice.labels], paid)


def _empty_copies(lattice: Lattice, model: NgramModel, room: int) -> _Copies:
    """With the one copy of the start."""
    first = np.ones(len(lattice.times) + 1, np.int64)
    states, scores = np.zeros(room + 1, np.int32), np.full(room + 1, -np.inf)
    first[0], states[0], scores[0] = 0, model.start, 0.0
    return _Copies(first, states, scores, np.empty((room, 3), np.int32), np.empty(room))


def _roughly_rescored(lattice: Lattice, model: NgramModel) -> Lattice:
    """With one history for each node, which shows cheaply where the exact work is worth doing."""
    best = _empty_copies(lattice, model, len(lattice.sources))
    _follow_best_histories(model.tables, _given(lattice, model), float(lattice.lm_scale), best)
    return replace(lattice, language=best.language)


def _copy_nodes(lattice: Lattice, model: NgramModel, beam: float) -> tuple[_Copies, int]:
    given = _given(lattice, model)
    to_the_end = lattice.backward(lattice.weights)
    least = to_the_end[0] - beam - 1e-3 - to_the_end
    room = 4 * len(lattice.sources) + 1
    while room <= limits.SEARCH_TOKENS:
        copies = _empty_copies(lattice, model, room)
        if (count := _expand(model.tables, given, copies, float(lattice.lm_scale), least)) >= 0:
            return copies, count
        room *= 4
    raise UtteranceError("its lattice grows too large under this language model; narrow --lattice-beam")


def rescore(lattice: Lattice, model: NgramModel, beam: float = math.inf) -> Lattice:
    """The model's scores take the place of `language`, and paths more than `beam` behind the best are dropped."""
    rough_beam = beam + _MARGIN * lattice.lm_scale
    lattice = _roughly_rescored(lattice.pruned(), model).pruned(rough_beam)
    copies, count = _copy_nodes(lattice, model, rough_beam)
    sources, targets, originals = copies.arcs[:count].T
    end = copies.first[-1]
    lasts = np.arange(copies.first[-2], end)
    endings = [follow(model.tables, state, model.numbers[END])[0] for state in copies.states[lasts].tolist()]
    expanded = make_lattice(
        lattice.words,
        np.append(np.repeat(lattice.times, np.diff(copies.first)), lattice.times[-1]),
        np.append(sources, lasts),
        np.append(targets, np.full(len(lasts), end)),
        np.append(lattice.labels[originals], np.full(len(lasts), NONE)),
        np.append(lattice.acoustic[originals], np.zeros(len(lasts))),
        np.append(copies.language[:count], endings),
    )
    return replace(expanded, lm_scale=lattice.lm_scale, word_penalty=lattice.word_penalty).pruned(beam)
