"""An interpolated Kneser-Ney n-gram over small numbers, in sorted arrays, which are quick to make and to store."""

from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, Ints, as_float32

BOUNDARY = 0
_UNSEEN = -1


class Order(NamedTuple):
    """A context is an n-gram of the order below, by its position in that order's `keys`."""

    keys: Ints  # context x symbols + symbol, sorted
    discounted: Floats  # the probability that each n-gram keeps
    left_over: Floats  # for each context, the weight of the order below


def _discounts(counts: Ints) -> Floats:
    """Chen and Goodman's three discounts, for each of `counts`."""
    sizes = np.bincount(np.minimum(counts, 5), minlength=6)[1:5] + 1
    ranks = np.arange(1, 4)
    ratio = sizes[0] / (sizes[0] + 2 * sizes[1])
    amounts = np.clip(ranks - (ranks + 1) * ratio * sizes[1:] / sizes[:-1], 0.3, ranks - 0.01)
    return amounts[np.minimum(counts, 3) - 1]


def _estimate(keys: Ints, counts: Ints, symbols: int, contexts: int) -> Order:
    discounts = _discounts(counts)
    context = keys // symbols
    totals = np.bincount(context, counts, contexts)
    left_over = np.where(totals > 0, np.bincount(context, discounts, contexts) / np.maximum(totals, 1), 1.0)
    return Order(keys, as_float32((counts - discounts) / totals[context]), as_float32(left_over))


def learn_orders(sequences: Ints, symbols: int, order: int) -> list[Order]:
    """From sequences (N,) of numbers below `symbols`, with a BOUNDARY before and after each."""
    orders = []
    keys, ids, counts = np.unique(sequences, return_inverse=True, return_counts=True)
    contexts = 1
    places = np.arange(len(sequences))  # where the n-grams in hand end
    for length in range(1, order):
        # An n-gram can grow by the next symbol unless it has ended its sequence.
        grows = ((sequences[places] != BOUNDARY) | (length == 1)) & (places + 1 < len(sequences))
        if not grows.any():
            break
        id_at = np.full(len(sequences), _UNSEEN)
        id_at[places] = ids
        places = places[grows] + 1
        longer = np.unique(ids[grows] * symbols + sequences[places], return_inverse=True, return_counts=True)
        suffixes = np.zeros(len(longer[0]), np.int64)
        suffixes[longer[1]] = id_at[places]
        # What counts is how many symbols come before an n-gram, unless it starts its sequence.
        followed = np.bincount(suffixes, minlength=len(keys))
        orders.append(_estimate(keys, np.where(followed > 0, followed, counts), symbols, contexts))
        contexts = len(keys)
        keys, ids, counts = longer
    orders.append(_estimate(keys, counts, symbols, contexts))
    return orders


class SequenceModel:
    """A history is a row (order,): for each length from 0, the n-gram of that length which has just ended."""

    def __init__(self, orders: list[Order], symbols: int) -> None:
        self._orders = orders
        self._symbols = symbols

    def start(self) -> Ints:
        """(1, order) the history at the start of a sequence."""
        return np.array([[0, BOUNDARY, *[_UNSEEN] * len(self._orders)][: len(self._orders)]])

    def advance(self, histories: Ints, symbols: Ints) -> tuple[Floats, Ints]:
        """The log probability (K,) of each symbol after its history (K, order), and the histories that follow."""
        probabilities = np.full(len(symbols), 1 / self._symbols)
        following = np.zeros((len(symbols), len(self._orders) + 1), np.int64)
        for length, order in enumerate(self._orders):
            context = histories[:, length]
            wanted = context * self._symbols + symbols
            found = np.minimum(order.keys.searchsorted(wanted), len(order.keys) - 1)
            is_seen = order.keys[found] == wanted
            probabilities *= np.where(context == _UNSEEN, 1.0, order.left_over[context])
            probabilities += is_seen * order.discounted[found]
            following[:, length + 1] = np.where(is_seen, found, _UNSEEN)
        return np.log(probabilities), following[:, :-1]
