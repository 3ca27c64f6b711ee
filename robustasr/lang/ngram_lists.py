"""N-grams as plain lists, one for each order, and the way between those and the automaton."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints, offsets_of
from robustasr.errors import RobustAsrError
from robustasr.lang.ngram import NgramModel, NgramTables

_ABSENT = -1


class Grams(NamedTuple):
    """The n-grams of one order: word numbers (N, order), and natural-log weights (N,). Unigram w is word w."""

    words: Ints
    weights: Floats
    backoffs: Floats

    def take(self, chosen: Ints) -> "Grams":
        return Grams(*(values[chosen] for values in self))


class _Trie:
    """Node 0 is the empty history, and node i + 1 is n-gram i. A node's key holds its prefix and its last word."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.keys = np.arange(size, dtype=np.int64)
        self.suffixes = np.zeros(size + 1, np.int32)  # the longest that is a node too

    def children(self, nodes: Ints, words: Ints) -> Ints:
        wanted = nodes.astype(np.int64) * self.size + words
        places = np.minimum(np.searchsorted(self.keys, wanted), len(self.keys) - 1)
        return np.where(self.keys[places] == wanted, places + 1, _ABSENT)

    def find(self, rows: Ints) -> Ints:
        nodes = rows[:, 0] + 1
        for words in rows.T[1:]:
            nodes = self.children(nodes, words)
        return nodes

    def add(self, prefixes: Ints, words: Ints) -> Ints:
        """Add the n-grams of the next order, and return the order in which they are kept."""
        keys = prefixes.astype(np.int64) * self.size + words
        order = np.argsort(keys)
        keys, prefixes, words = keys[order], prefixes[order], words[order]
        if (keys[1:] == keys[:-1]).any():
            raise RobustAsrError("an n-gram is listed twice")
        suffixes = words + 1
        histories = self.suffixes[prefixes]
        waiting = np.flatnonzero(histories)
        while len(waiting):
            found = self.children(histories[waiting], words[waiting])
            suffixes[waiting] = np.where(found == _ABSENT, suffixes[waiting], found)
            histories[waiting] = self.suffixes[histories[waiting]]
            waiting = waiting[(found == _ABSENT) & (histories[waiting] > 0)]
        self.keys = np.concatenate([self.keys, keys])
        self.suffixes = np.concatenate([self.suffixes, suffixes])
        return order


def _with_prefixes(words: list[str], orders: Sequence[Grams], missing: Ints) -> list[Grams]:
    """Some tools prune a history and keep its n-grams. It comes back with the probability that backing off gives it."""
    rows = np.unique(missing, axis=0)
    length = rows.shape[1]
    weights = compile_ngrams(words, orders[:length]).score_rows(rows)[:, -1]
    added = Grams(rows, weights, np.zeros(len(rows)))
    longer = Grams(*map(np.concatenate, zip(orders[length - 1], added, strict=True)))
    return [*orders[: length - 1], longer, *orders[length:]]


def compile_ngrams(words: list[str], orders: Sequence[Grams]) -> NgramModel:
    """`orders` holds the unigrams, the bigrams and so on. `words` must include the sentence marks."""
    while len(orders[-1].words) == 0:
        orders = orders[:-1]
    limits.check("the number of n-grams", sum(len(grams.words) for grams in orders), limits.NGRAMS)
    trie = _Trie(len(words))
    weights, backoffs = [orders[0].weights], [np.zeros(1), orders[0].backoffs]
    for grams in orders[1:]:
        prefixes = trie.find(grams.words[:, :-1])
        if (prefixes == _ABSENT).any():
            return compile_ngrams(words, _with_prefixes(words, orders, grams.words[prefixes == _ABSENT, :-1]))
        order = trie.add(prefixes, grams.words[:, -1].astype(np.int32))
        weights.append(grams.weights[order])
        backoffs.append(grams.backoffs[order])
    backoffs[-1] = np.zeros(len(backoffs[-1]))
    node_backoffs = np.concatenate(backoffs, dtype=np.float32)
    child_counts = np.bincount(trie.keys // len(words), minlength=len(node_backoffs))

    is_state = (child_counts > 0) | (node_backoffs != 0)
    state_of = np.cumsum(is_state, dtype=np.int32) - 1
    edges = offsets_of([len(values) for values in backoffs])
    for level in map(slice, edges[1:-1], edges[2:]):
        state_of[level] = np.where(is_state[level], state_of[level], state_of[trie.suffixes[level]])
    backoff_states = state_of[trie.suffixes[is_state]]
    backoff_states[0] = -1
    tables = NgramTables(
        first_arc=offsets_of(child_counts[is_state]).astype(np.int32),
        arc_words=(trie.keys % len(words)).astype(np.int32),
        arc_weights=np.concatenate(weights, dtype=np.float32),
        arc_targets=state_of[1:].copy(),
        backoff_weights=node_backoffs[is_state],
        backoff_states=backoff_states,
        state_arcs=np.flatnonzero(is_state).astype(np.int32) - 1,
    )
    return NgramModel(words, len(orders), tables)


def list_ngrams(model: NgramModel) -> list[Grams]:
    """The inverse of `compile_ngrams`, with the n-grams of each order sorted."""
    tables = model.tables
    backoffs = np.zeros(len(tables.arc_words), np.float32)
    backoffs[tables.state_arcs[1:]] = tables.backoff_weights[1:]
    orders = []
    histories = np.zeros((1, 0), np.int32)
    first_state = 0
    while len(histories):
        end_state = first_state + len(histories)
        edges = tables.first_arc[first_state : end_state + 1]
        arcs = slice(edges[0], edges[-1])
        rows = np.column_stack([np.repeat(histories, np.diff(edges), axis=0), tables.arc_words[arcs]])
        orders.append(Grams(rows, tables.arc_weights[arcs], backoffs[arcs]))
        longer = tables.state_arcs[end_state:]
        histories = rows[longer[longer < edges[-1]] - edges[0]]
        first_state = end_state
    return orders


def list_with_suffixes(model: NgramModel) -> list[Grams]:
    """`list_ngrams`, with `b c` wherever there is `a b c`. PocketSphinx finds an n-gram only through its suffix.

    A suffix that is added has the probability that backing off gave it, so no score changes.
    """
    orders = list_ngrams(model)
    trie = _Trie(len(model.words))
    for grams in orders[1:-1]:
        trie.add(trie.find(grams.words[:, :-1]), grams.words[:, -1])
    for index in range(len(orders) - 1, 1, -1):
        suffixes = orders[index].words[:, 1:]
        rows = np.unique(suffixes[trie.find(suffixes) == _ABSENT], axis=0)
        if len(rows):
            added = Grams(rows, model.score_rows(rows)[:, -1], np.zeros(len(rows)))
            longer = Grams(*map(np.concatenate, zip(orders[index - 1], added, strict=True)))
            orders[index - 1] = longer.take(np.lexsort(longer.words.T[::-1]))
    return orders
