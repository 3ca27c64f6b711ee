"""The search for each phone's best model reduction rate.

Trying 21 rates for every phone means some 600 decodings of each utterance. So likelihoods are computed once, and one
unpruned Viterbi pass tries all the rates of a phone at once, one in each lane.

That is why this module has a search and an edit distance of its own. One pass here does the work of 21 by
`search.viterbi`, with no Gaussian scored twice, and errors are counted without a return to Python for each result.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints
from robustasr.compensate.crr.rates import MRR_GRID, reduce_means, states_by_phone
from robustasr.gmm.pool import join_pools
from robustasr.hmm.active import DEAD
from robustasr.hmm.emissions import build_emissions, state_log_likelihoods
from robustasr.hmm.graph import ADVANCE, EMITTING, NODES, START, STAY, Graph
from robustasr.hmm.model import Model
from robustasr.hmm.network import LABEL, NONE
from robustasr.native.kernel import kernel, signed
from robustasr.native.lanes import LANES, Lanes, aligned_zeros, choose, load, load_at, maximum, splat, store
from robustasr.search.decoder import Decoder

_NEVER = np.float32(-1e30)


class _Lattice(NamedTuple):
    """Histories and words are small whole numbers, held as float32 so that they can be chosen lane by lane."""

    scores: Floats  # (nodes, LANES)
    histories: Floats  # the token's last passage through a network node
    offered_scores: Floats  # the same for the best token that a listed arc brings
    offered_histories: Floats
    earlier: Floats  # (passages, LANES) the passage before each
    words: Floats  # (passages, LANES) the word that ended with each, or NONE
    offered: Ints  # (nodes,) whether any listed arc leads here
    distances: Ints  # (reference words + 1,)


def _leave(
    graph: Graph, arc_words: Floats, lattice: _Lattice, node: int, score: Lanes, history: Lanes, passages: int
) -> None:
    for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
        target, reached = signed(graph.targets[arc]), score + graph.weights[arc]
        held = load(lattice.offered_scores, target)
        held_history = load(lattice.offered_histories, target)
        store(lattice.offered_histories, target, choose(held, reached, history, held_history))
        store(lattice.offered_scores, target, maximum(held, reached))
        lattice.offered[target] = True
        if target >= graph.sizes[EMITTING]:
            held_word = load(lattice.words, passages + target)
            store(lattice.words, passages + target, choose(held, reached, arc_words[arc], held_word))


def _decode_lanes(
    graph: Graph, arc_words: Floats, plain: Floats, varied: Floats, places: Ints, lattice: _Lattice
) -> None:
    """`places` gives, for each state that varies, where its rates start in a row of `varied`, and else NONE."""
    frames, emitting, nodes = len(plain), graph.sizes[EMITTING], graph.sizes[NODES]
    lattice.scores[:] = _NEVER
    lattice.offered_scores[:] = _NEVER
    lattice.offered_scores[graph.sizes[START]], lattice.offered_histories[graph.sizes[START]] = 0.0, NONE
    for t in range(frames + 1):
        passages = t * (nodes - emitting) - emitting
        for node in range(nodes):
            if node >= emitting:
                store(lattice.scores, node, load(lattice.offered_scores, node))
                store(lattice.offered_scores, node, splat(_NEVER))
                store(lattice.earlier, passages + node, load(lattice.offered_histories, node))
                store(lattice.histories, node, splat(np.float32(passages + node)))
            if graph.first_arc[node] < graph.first_arc[node + 1]:
                _leave(
                    graph, arc_words, lattice, node, load(lattice.scores, node), load(lattice.histories, node), passages
                )
        for node in range(emitting - 1 if t < frames else -1, -1, -1):
            score = load(lattice.scores, node) + max(graph.chain_weights[node, STAY], _NEVER)
            history = load(lattice.histories, node)
            if graph.chain_weights[node, ADVANCE] > DEAD:
                advanced = load(lattice.scores, node - 1) + graph.chain_weights[node, ADVANCE]
                history = choose(score, advanced, load(lattice.histories, node - 1), history)
                score = maximum(score, advanced)
            if lattice.offered[node]:
                offer = load(lattice.offered_scores, node)
                history = choose(score, offer, load(lattice.offered_histories, node), history)
                score = maximum(score, offer)
                store(lattice.offered_scores, node, splat(_NEVER))
            state = graph.states[node]
            emission = splat(plain[t, state]) if places[state] == NONE else load_at(varied[t], places[state])
            store(lattice.scores, node, score + emission)
            store(lattice.histories, node, history)


@kernel
def _count_errors(
    graph: Graph,
    arc_words: Floats,
    ends: Ints,
    plain: Floats,
    varied: Floats,
    places: Ints,
    reference: Ints,
    lattice: _Lattice,
    errors: Ints,
) -> None:
    """Fill `errors` (phones, rates) with each decoding's edit distance from the reference, which comes reversed."""
    emitting, frames, distances = graph.sizes[EMITTING], len(plain), lattice.distances
    for phone in range(len(errors)):
        _decode_lanes(graph, arc_words, plain, varied, places[phone], lattice)
        for lane in range(errors.shape[1]):
            best, passage = _NEVER / 2, NONE
            for end in ends:
                if lattice.scores[emitting + end, lane] > best:
                    best, passage = lattice.scores[emitting + end, lane], frames * (graph.sizes[NODES] - emitting) + end
            for i in range(len(distances)):
                distances[i] = i
            while passage != NONE and lattice.earlier[passage, lane] != NONE:
                word, diagonal = lattice.words[passage, lane], distances[0]
                if word != NONE:
                    distances[0] += 1
                    for i in range(1, len(distances)):
                        cost = min(diagonal + (reference[i - 1] != word), min(distances[i], distances[i - 1]) + 1)
                        diagonal, distances[i] = distances[i], cost
                passage = signed(lattice.earlier[passage, lane])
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
        self._plain = build_emissions(model)
        self._varied = build_emissions(_all_rates(model, phones, columns))
        states_of = states_by_phone(model, phones)
        states = [state for phone in phones for state in states_of[phone]]
        # The last few columns are there only so that a whole vector can be loaded at the end of a row.
        at_each_rate = np.add.outer(states, model.state_count * np.arange(len(MRR_GRID)))
        self._columns = np.pad(at_each_rate.reshape(-1), (0, LANES))
        self._places = np.full((len(phones), model.state_count), NONE)
        for row, phone in zip(self._places, phones, strict=True):
            row[states_of[phone]] = [len(MRR_GRID) * states.index(state) for state in states_of[phone]]
        self._word_numbers = {
            word: number for number, word in enumerate(decoder.network.labels) if word not in model.fillers
        }

    def errors(self, features: Floats, reference: Sequence[str]) -> Ints:
        """Features (frames, D) -> (phones, rates)."""
        searcher, network = self.decoder.searcher, self.decoder.network
        graph = searcher.compiler.expand(network)
        nodes = int(graph.sizes[NODES])
        finishes = graph.finishes[: graph.first_arc[nodes]]
        labels = network.arcs[finishes, LABEL]
        ends_word = (finishes != NONE) & np.isin(labels, list(self._word_numbers.values()))
        arc_words = np.where(ends_word, labels, NONE).astype(np.float32)
        passages = (len(features) + 1) * int(network.terminals[0])
        limits.check_record(passages, 4 * LANES)
        limits.check_record(len(features), len(self._columns))
        tables = [aligned_zeros((rows, LANES)) for rows in (nodes, nodes, nodes, nodes, passages, passages)]
        lattice = _Lattice._make([*tables, np.zeros(nodes, np.uint8), np.zeros(len(reference) + 1, np.int64)])
        plain = state_log_likelihoods(self._plain, features)
        varied = state_log_likelihoods(self._varied, features, self._columns)
        # Scores stay small, and so precise in float32, if each frame's best is taken out.
        best = plain.max(axis=1, keepdims=True)
        numbered = np.array([self._word_numbers.get(word, -2) for word in reversed(reference)], np.int64)
        errors = np.zeros((len(self.phones), len(MRR_GRID)), np.int64)
        ends = network.terminals[2:]
        _count_errors(graph, arc_words, ends, plain - best, varied - best, self._places, numbered, lattice, errors)
        return errors


def best_rates(errors: Floats, smoothing: float) -> Floats:
    """Errors (phones, rates) -> each phone's MRRmax, after a Gaussian smoothing of that width over the rates.

    On little data the raw curve is jagged and has many ties. Among equals the rate nearest 1 wins.
    """
    gaps = (MRR_GRID[:, None] - MRR_GRID) / max(smoothing, 1e-6)
    weights = np.exp(-0.5 * gaps**2)
    return MRR_GRID[np.argmin(errors @ (weights / weights.sum(axis=0)) + 1e-6 * np.abs(MRR_GRID - 1), axis=1)]
