"""The lattice of a search over a flat graph."""

from dataclasses import replace

import numpy as np

from robustasr.hmm.model import Model
from robustasr.hmm.network import LABEL, NONE, TARGET, UNIT, Network
from robustasr.search.lattice.lattice import Lattice, make_lattice
from robustasr.search.tokens import ARC, FRAME, PREVIOUS, Tokens


def graph_lattice(
    model: Model, network: Network, tokens: Tokens, frames: int, lm_scale: float, word_penalty: float
) -> Lattice:
    """A node is a node of the network at a frame. The probability of a pronunciation counts as an acoustic score."""
    is_inside_word = (network.arcs[:, LABEL] == NONE) & (network.arcs[:, UNIT] != NONE)
    arrivals = tokens.arrivals[: tokens.arrival_count[0]]
    between_words = ~is_inside_word[arrivals[:, ARC]]
    arrivals, scores = arrivals[between_words], tokens.arrival_scores[: len(arrivals)][between_words]

    # Walk each token back to the milestone at which its word began.
    begun, weights = arrivals[:, PREVIOUS].copy(), network.weights[arrivals[:, ARC]]
    going = np.arange(len(begun))
    while len(going := going[begun[going] != NONE]):
        arcs = tokens.milestones[begun[going], ARC]
        going, arcs = going[is_inside_word[arcs]], arcs[is_inside_word[arcs]]
        weights[going] += network.weights[arcs]
        begun[going] = tokens.milestones[begun[going], PREVIOUS]

    count, start, *ends = network.terminals.tolist()

    def node_keys(milestones: np.ndarray) -> np.ndarray:
        return milestones[:, FRAME].astype(np.int64) * count + network.arcs[milestones[:, ARC], TARGET]

    sources = np.full(len(begun), start)
    sources[begun != NONE] = node_keys(tokens.milestones[begun[begun != NONE]])
    targets = node_keys(arrivals)
    lasts = np.intersect1d(frames * count + np.array(ends), targets)
    keys, numbers = np.unique(np.concatenate([[start], sources, lasts, targets]), return_inverse=True)

    is_charged = np.array([*(word not in model.fillers for word in network.labels), False])
    labels = network.arcs[arrivals[:, ARC], LABEL]
    weights -= np.array([*network.spoken_weights, 0.0])[labels]
    labels = np.where(is_charged[labels], labels, NONE)
    unpaid = np.zeros(len(lasts))
    lattice = make_lattice(
        network.labels,
        model.frame_period * np.append(keys // count, frames),
        numbers[1 : -len(targets)],
        np.append(numbers[-len(targets) :], np.full(len(lasts), len(keys))),
        np.append(labels, np.full(len(lasts), NONE)),
        np.append(scores - np.where(begun == NONE, 0, tokens.milestone_scores[begun]) - weights, unpaid),
        np.append((weights - word_penalty * (labels != NONE)) / (lm_scale or 1), unpaid),
    )
    return replace(lattice, lm_scale=lm_scale, word_penalty=word_penalty).renamed(network.printed)
