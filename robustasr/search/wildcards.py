"""Grammars in which a word stands for any speech.

A wildcard is spelled as silence, and its arcs are then pointed at a column of scores that follows free speech at a
cost. The phones that touch it may have any neighbour, so their arcs are pointed at the states pooled over contexts.
"""

from dataclasses import replace

import numpy as np

from robustasr.acoustic.scores import StateScores
from robustasr.arrays import Flags, Floats, Ints
from robustasr.errors import RobustAsrError
from robustasr.hmm.model import Model
from robustasr.hmm.network import LABEL, NONE, SOURCE, TARGET, UNIT, Network
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.lang.grammar import WILDCARDS
from robustasr.lang.lexicon import Lexicon, Pronunciation
from robustasr.search.decoder import Decoder
from robustasr.search.free_speech import FrameScores, FreeSpeech

# In log likelihood per second. Words that were said fall short of free speech by less, and others by more.
_COST_OF_SPEECH = 550.0
_COST_OF_PAUSES = 20.0


def with_wildcard_words(model: Model, lexicon: Lexicon | None) -> Lexicon:
    if not model.silence:
        raise RobustAsrError("passing over other speech needs a model with a unit of silence, and this one has none")
    lexicon = lexicon or model.lexicon
    return replace(lexicon, words=lexicon.words | dict.fromkeys(WILDCARDS, (Pronunciation((model.silence,)),)))


def wildcard_scores(frames: FrameScores, frame_period: float) -> StateScores:
    """The columns are the model's states, the pooled states, and last the wildcard."""
    wildcard = np.maximum(frames.free - _COST_OF_SPEECH * frame_period, frames.silence - _COST_OF_PAUSES * frame_period)
    return StateScores.of_matrix(np.column_stack([frames.matrix, frames.pooled, wildcard]))


def _next_to(arcs: Ints, is_wildcard: Flags, is_silent: Flags, near: int, far: int) -> Flags:
    """The arcs whose `near` end is reached from a wildcard with nothing but silence between."""
    reached = is_wildcard
    while True:
        touching = np.isin(arcs[:, near], arcs[reached, far])
        if not (touching & is_silent & ~reached).any():
            return touching & ~is_silent
        reached = reached | (touching & is_silent)


def with_wildcard_states(network: Network, model: Model, free_speech: FreeSpeech) -> Network:
    """A network whose lexicon is from `with_wildcard_words`, made to read `wildcard_scores`."""
    arcs, units = network.arcs, network.arcs[:, UNIT]
    is_wildcard = np.isin(arcs[:, LABEL], [number for number, word in enumerate(network.labels) if word in WILDCARDS])
    is_silent = np.isin(units, [NONE, *(number for number, name in enumerate(model.units) if name in model.fillers)])
    is_edge = _next_to(arcs, is_wildcard, is_silent, SOURCE, TARGET)
    is_edge |= _next_to(arcs, is_wildcard, is_silent, TARGET, SOURCE)
    states = network.states.copy() if len(network.states) else model.plain_states[units]
    states[is_edge] = model.state_count + free_speech.columns[units[is_edge]]
    states[is_wildcard] = model.state_count + free_speech.columns.max() + 1
    return replace(network, states=states)


class WildcardDecoder(Decoder):
    """Its lexicon must be from `with_wildcard_words`."""

    def _network_for(self, penalty: float) -> Network:
        return with_wildcard_states(super()._network_for(penalty), self.model, self.free_speech)

    def _scores(self, features: Floats) -> StateScores:
        return self._searched_scores(self.frame_scores(features))

    def _searched_scores(self, frames: FrameScores) -> StateScores:
        return wildcard_scores(frames, self.seconds_per_frame)

    def best_units(self, features: Floats, penalty: float | None = None, effort: float = 1.0) -> Network:
        """A wildcard has no Gaussians to adapt, so free speech stands in for the grammar."""
        units = [unit for unit in self.frame_scores(features).units if unit not in self.model.fillers]
        return NetworkBuilder(self.model, Lexicon.whole_words(self.model.units)).transcript(units)
