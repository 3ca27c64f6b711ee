"""The search for each phone's best model reduction rate.

Trying 21 rates for every phone means some 600 decodings of each utterance. So likelihoods are computed once, and one
unpruned Viterbi pass tries all the rates of a phone at once, one in each lane.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints
from robustasr.compensate.crr import MRR_GRID, reduce_means
from robustasr.gmm.pool import join_pools
from robustasr.hmm.decoder import Decoder
from robustasr.hmm.emissions import build_emissions, state_log_likelihoods
from robustasr.hmm.graph import EMITTING, NODES, START, Graph
from robustasr.hmm.model import Model
from robustasr.hmm.network import LABEL, NONE
from robustasr.native.kernel import kernel
from robustasr.native.lanes import LANES, aligned_zeros, choose, load, load_at, maximum, splat, store

_NEVER = np.float32(-1e30)


class _Lattice(NamedTuple):
    """Histories and words are small whole numbers, held as float32 so that they can be chosen lane by lane."""

    scores: Floats  # (2, nodes, LANES)
    histories: Floats  # (2, nodes, LANES) the token's last passage through a network node
    earlier: Floats  # (passages, LANES) the passage before each
    words: Floats  # (passages, LANES) the word that ended with each, or NONE
    distances: Ints  # (reference words + 1,)


def _decode_lanes(graph: Graph, arc_words: Ints, plain: Floats, varied: Floats, places: Ints, lattice: _Lattice) -> None:
    """`places` gives, for each state that varies, where its rates start in a row of `varied`, and else NONE."""
    frames, emitting, nodes = len(plain), graph.sizes[EMITTING], graph.sizes[NODES]
    lattice.scores[:] = _NEVER
    lattice.scores[0, graph.sizes[START]] = 0.0
    lattice.histories[0, graph.sizes[START]] = NONE
    for t in range(frames + 1):
        scores, histories = lattice.scores[t & 1], lattice.histories[t & 1]
        next_scores, next_histories = lattice.scores[~t & 1], lattice.histories[~t & 1]
        passages = t * (nodes - emitting) - emitting
        for node in range(nodes):
            score, history = load(scores, node), load(histories, node)
            if t < frames or node < emitting:
                store(scores, node, splat(_NEVER))
            if node >= emitting:
                store(lattice.earlier, passages + node, history)
                history = splat(np.float32(passages + node))
            elif t > 0:
                state = graph.states[node]
                score += splat(plain[t - 1, state]) if places[state] == NONE else load_at(varied[t - 1], places[state])
            for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                target, reached = graph.targets[arc], score + graph.weights[arc]
                if target < emitting:
                    held = load(next_scores, target)
                    store(next_histories, target, choose(held, reached, history, load(next_histories, target)))
                    store(next_scores, target, maximum(held, reached))
                else:
                    held = load(scores, target)
                    store(histories, target, choose(held, reached, history, load(histories, target)))
                    store(lattice.words, passages + target, choose(held, reached, arc_words[arc], load(lattice.words, passages + target)))
                    store(scores, target, maximum(held, reached))


@kernel
def _count_errors(
    graph: Graph, arc_words: Ints, ends: Ints, plain: Floats, varied: Floats, places: Ints, reference: Ints, lattice: _Lattice, errors: Ints
) -> None:
    """Fill `errors` (phones, rates) with the edit distance of each decoding from the reference, which comes reversed."""
    emitting, frames, distances = graph.sizes[EMITTING], len(plain), lattice.distances
    for phone in range(len(errors)):
        _decode_lanes(graph, arc_words, plain, varied, places[phone], lattice)
        for lane in range(errors.shape[1]):
            best, passage = _NEVER / 2, NONE
            for end in ends:
                if lattice.scores[frames & 1, emitting + end, lane] > best:
                    best, passage = lattice.scores[frames & 1, emitting + end, lane], frames * (graph.sizes[NODES] - emitting) + end
            for i in range(len(distances)):
                distances[i] = i
            while passage != NONE and lattice.earlier[passage, lane] != NONE:
                word, diagonal = lattice.words[passage, lane], distances[0]
                if word != NONE:
                    distances[0] += 1
                    for i in range(1, len(distances)):
                        cost = min(diagonal + (reference[i - 1] != word), min(distances[i], distances[i - 1]) + 1)
                        diagonal, distances[i] = distances[i], cost
                passage = np.int64(lattice.earlier[passage, lane])
            errors[phone, lane] = distances[len(reference)]


def _all_rates(model: Model, phones: Sequence[str], columns: str) -> Model:
    """A model whose state r * S + s is state s with the phones reduced by rate r of the grid."""
    copies = [reduce_means(model, dict.fromkeys(phones, rate), columns) for rate in MRR_GRID]
    streams = tuple(
        replace(
            stream,
            pool=join_pools([copy.streams[index].pool for copy in copies]),
            first=np.concatenate([stream.first + number * len(stream.pool) for number in range(len(copies))]),
            count=np.tile(stream.count, len(copies)),
            weights=np.tile(stream.weights, len(copies)),
        )
        for index, stream in enumerate(model.streams)
    )
    return replace(model, streams=streams)


class MrrSearch:
    """Counts the errors of `decoder` when one phone at a time is reduced by each rate of MRR_GRID."""

    def __init__(self, decoder: Decoder, phones: Sequence[str], columns: str) -> None:
        model, self.decoder, self.phones = decoder.model, decoder, phones
        self._varied = build_emissions(_all_rates(model, phones, columns))
        states = [state for phone in phones for state in model.units[phone].states]
        # The last few columns are there only so that a whole vector can be loaded at the end of a row.
        self._columns = np.pad(np.add.outer(states, model.state_count * np.arange(len(MRR_GRID))).reshape(-1), (0, LANES))
        self._places = np.full((len(phones), model.state_count), NONE)
        for row, phone in zip(self._places, phones, strict=True):
            row[list(model.units[phone].states)] = [len(MRR_GRID) * states.index(state) for state in model.units[phone].states]
        self._word_numbers = {word: number for number, word in enumerate(decoder.network.labels) if word not in model.fillers}

    def errors(self, features: Floats, reference: Sequence[str]) -> Ints:
        """Features (frames, D) -> (phones, rates)."""
        searcher, network = self.decoder.searcher, self.decoder.network
        graph = searcher.expander.expand(network)
        nodes = int(graph.sizes[NODES])
        finishes = graph.finishes[: graph.first_arc[nodes]]
        labels = network.arcs[finishes, LABEL]
        arc_words = np.where((finishes != NONE) & np.isin(labels, list(self._word_numbers.values())), labels, NONE).astype(np.float32)
        passages = (len(features) + 1) * int(network.terminals[0])
        limits.check_record(passages, 4 * LANES)
        limits.check_record(len(features), len(self._columns))
        lattice = _Lattice(
            *(aligned_zeros((2, nodes, LANES)) for _ in range(2)),
            *(aligned_zeros((passages, LANES)) for _ in range(2)),
            distances=np.zeros(len(reference) + 1, np.int64),
        )
        plain, varied = state_log_likelihoods(searcher.emissions, features), state_log_likelihoods(self._varied, features, self._columns)
        # Scores stay small, and so precise in float32, if each frame's best is taken out.
        best = plain.max(axis=1, keepdims=True)
        numbered = np.array([self._word_numbers.get(word, -2) for word in reversed(reference)], np.int64)
        errors = np.zeros((len(self.phones), len(MRR_GRID)), np.int64)
        _count_errors(graph, arc_words, network.terminals[2:], plain - best, varied - best, self._places, numbered, lattice, errors)
        return errors


def best_rates(errors: Floats, smoothing: float) -> Floats:
    """Errors (phones, rates) -> each phone's MRRmax, after a Gaussian smoothing of that width over the rates.

    On little data the raw curve is jagged and has many ties. Among equals the rate nearest 1 wins.
    """
    gaps = (MRR_GRID[:, None] - MRR_GRID) / max(smoothing, 1e-6)
    weights = np.exp(-0.5 * gaps**2)
    return MRR_GRID[np.argmin(errors @ (weights / weights.sum(axis=0)) + 1e-6 * np.abs(MRR_GRID - 1), axis=1)]
