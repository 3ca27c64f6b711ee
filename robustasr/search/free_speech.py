"""Free speech: any string of the model's units. It is the yardstick of confidence, and what a wildcard matches."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robustasr.acoustic.scores import StateScores
from robustasr.arrays import Flags, Floats, Ints, offsets_of
from robustasr.hmm.model import Model, Unit
from robustasr.hmm.network import UNIT
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.lang.grammar import word_loop
from robustasr.lang.lexicon import Lexicon
from robustasr.search.viterbi import Searcher

_UNIT_PENALTY = -4.0
_BEAM = 60.0


@dataclass(frozen=True)
class FrameScores:
    """What one utterance's scores say whatever the words. Arrays are (frames,) unless noted."""

    matrix: Floats  # (frames, states)
    pooled: Floats  # (frames, K) as `FreeSpeech.columns` numbers them
    free: Floats  # along the best string of units
    silence: Floats  # of the best state of silence, which under VTS is a model of this recording's noise
    is_speech: Flags  # where the best string is not in silence
    units: list[str]  # that string

    @cached_property
    def best(self) -> Floats:
        return self.matrix.max(axis=1)


def _contexts_of(model: Model, unit: int, position: int) -> list[int]:
    """The ids of the states that one state of a unit becomes between different neighbours."""
    if model.tree is None:
        return [model.plain_states[unit, position]]
    return replace(model.tree, roots=model.tree.roots[:, position : position + 1]).states_of(unit)


class FreeSpeech:
    """A loop over a model's units. Each state of a phone takes the best score that it has in any context.

    `columns` (units, most states) numbers those pooled states.
    """

    def __init__(self, model: Model) -> None:
        places = np.argwhere(model.plain_states >= 0)
        groups = [_contexts_of(model, unit, position) for unit, position in places.tolist()]
        self._members = np.concatenate(groups)
        self._first_members = offsets_of([len(group) for group in groups])[:-1]
        self.columns = np.zeros_like(model.plain_states)
        self.columns[tuple(places.T)] = np.arange(len(places))
        self._silence = np.array(sorted(model.silence_states()), np.int64)
        self._names = list(model.units)
        self._is_filler = np.array([name in model.fillers for name in model.units])

        units = {
            name: Unit(tuple(row[: len(unit.states)].tolist()), unit.transitions)
            for row, (name, unit) in zip(self.columns, model.units.items(), strict=True)
        }
        looped = [name for name, unit in units.items() if not unit.transitions[0, -1] and name != model.unknown]
        pooled = Model((), units, Lexicon.whole_words(looped))
        self._loop = NetworkBuilder(pooled).grammar(word_loop(looped), _UNIT_PENALTY)
        self._searcher = Searcher(pooled)

    def measure(self, matrix: Floats) -> FrameScores:
        """From the log likelihoods (frames, states) of an utterance. With no silence, the median state stands in."""
        pooled = np.maximum.reduceat(matrix.take(self._members, axis=1), self._first_members, axis=1)
        scores = StateScores.of_matrix(pooled)
        path = self._searcher.best_paths(scores, self._loop, _BEAM)[0]
        states = self._searcher.states(scores, self._loop, path)
        units = self._loop.arcs[path.arcs, UNIT]
        return FrameScores(
            matrix,
            pooled,
            free=along(pooled, states),
            silence=matrix[:, self._silence].max(axis=1) if len(self._silence) else np.median(matrix, axis=1),
            is_speech=np.repeat(~self._is_filler[units], np.diff(path.ends, prepend=0)),
            units=[self._names[unit] for unit in units],
        )


def along(matrix: Floats, states: Ints) -> Floats:
    """Scores (frames, states) and a state for each frame -> its score (frames,)."""
    return matrix[np.arange(len(states)), states]
