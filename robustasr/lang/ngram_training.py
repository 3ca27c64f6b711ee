"""Estimating n-gram models: modified Kneser-Ney (Chen and Goodman), entropy pruning (Stolcke), and mixing."""

import logging
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, Ints
from robustasr.errors import RobustAsrError
from robustasr.lang.ngram import BEGIN, END, IMPOSSIBLE, NO_WORD, UNKNOWN_WORDS, NgramModel
from robustasr.lang.ngram_lists import Grams, compile_ngrams, list_ngrams, list_with_suffixes

log = logging.getLogger(__name__)

_UNKNOWN, _BEGIN, _END = range(3)
_FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)
_TINY = 1e-12


class _Counted(NamedTuple):
    """The distinct n-grams of one order. `prefixes` and `suffixes` number those of the order below."""

    words: Ints
    counts: Ints
    prefixes: Ints
    suffixes: Ints


def without_marks(words: Sequence[str]) -> Sequence[str]:
    """Sphinx's transcripts carry the sentence marks, which would otherwise be counted twice."""
    return [word for word in words if word not in (BEGIN, END)]


def _numbered_text(sentences: Iterable[Sequence[str]], vocabulary: Sequence[str] | None) -> tuple[list[str], Ints]:
    numbers = {"<unk>": _UNKNOWN, BEGIN: _BEGIN, END: _END}
    for word in vocabulary or ():
        numbers.setdefault(word, len(numbers))

    def number(word: str) -> int:
        if word in UNKNOWN_WORDS:
            return _UNKNOWN
        return numbers.get(word, _UNKNOWN) if vocabulary else numbers.setdefault(word, len(numbers))

    text = np.fromiter((n for words in sentences for n in (_BEGIN, *map(number, without_marks(words)), _END)), np.int32)
    if not (text > _END).any():
        raise RobustAsrError("the text holds no words")
    return list(numbers), text


def _count(text: Ints, size: int, order: int) -> list[_Counted]:
    nothing = np.zeros(size, np.int64)
    orders = [_Counted(np.arange(size)[:, None], np.bincount(text, minlength=size), nothing, nothing)]
    ending = text.astype(np.int64)  # the n-gram that ends at each position, or -1 too near the sentence's start
    for _ in range(order - 1):
        places = 1 + np.flatnonzero((ending[:-1] >= 0) & (text[1:] != _BEGIN))
        keys, examples, numbers, counts = np.unique(
            ending[places - 1] * size + text[places], return_index=True, return_inverse=True, return_counts=True
        )
        words = np.column_stack([orders[-1].words[keys // size], keys % size])
        orders.append(_Counted(words, counts, keys // size, ending[places[examples]]))
        ending = np.full(len(text), -1)
        ending[places] = numbers
    return [counted for counted in orders if len(counted.words)]


def _discounts(counts: Ints, order: int) -> Floats:
    """For counts of 0, 1, 2, and 3 or more."""
    seen = np.bincount(np.minimum(counts, 5), minlength=6)
    if seen[1:4].all():
        ratio = seen[1] / (seen[1] + 2 * seen[2])
        discounts = np.array([0, *(k - (k + 1) * ratio * seen[k + 1] / seen[k] for k in (1, 2, 3))])
        if (discounts[1:] > 0).all():
            return discounts
    log.info("the text is too small or too regular to estimate the %d-gram discounts; using 0.5, 1 and 1.5", order)
    return np.array(_FALLBACK_DISCOUNTS)


def kneser_ney(sentences: Iterable[Sequence[str]], order: int, vocabulary: Sequence[str] | None = None) -> NgramModel:
    """Interpolated estimates in back-off form. Words outside a given `vocabulary` count as <unk>."""
    words, text = _numbered_text(sentences, vocabulary)
    orders = _count(text, len(words), order)
    result: list[Grams] = []
    lower = np.array([1 / (len(words) - 1)])
    for index, counted in enumerate(orders):
        counts = counted.counts
        if index + 1 < len(orders):  # a lower order counts the distinct words that come before it, where any can
            extensions = np.bincount(orders[index + 1].suffixes, minlength=len(counts))
            counts = np.where(counted.words[:, 0] == _BEGIN, counts, extensions)
        counts = np.where(counted.words[:, -1] == _BEGIN, 0, counts)
        taken = _discounts(counts, index + 1)[np.minimum(counts, 3)]
        totals = np.bincount(counted.prefixes, counts, len(lower))
        reserved = np.where(totals > 0, np.bincount(counted.prefixes, taken, len(lower)) / np.maximum(totals, 1), 1)
        lower = (counts - taken) / totals[counted.prefixes] + reserved[counted.prefixes] * lower[counted.suffixes]
        if result:
            result[-1].backoffs[:] = np.log(reserved)
        result.append(Grams(counted.words, np.log(lower), np.zeros(len(counts))))
    result[0].weights[_BEGIN] = IMPOSSIBLE
    return compile_ngrams(words, result)


def _rows_in(table: Ints, rows: Ints) -> Ints:
    """Where each of `rows` is in `table`, or -1."""
    numbers = np.unique(np.concatenate([table, rows]), axis=0, return_inverse=True)[1].reshape(-1)
    places = np.full(len(numbers), -1)
    places[numbers[: len(table)]] = np.arange(len(table))
    return places[numbers[len(table) :]]


def _left_over(histories: Ints, weights: Floats, count: int) -> Floats:
    """For each history, the probability that its listed words leave to the others."""
    return np.maximum(1 - np.bincount(histories, np.exp(weights), count), _TINY)


def _normalised(words: list[str], orders: Sequence[Grams]) -> NgramModel:
    """Set each back-off weight so that its history's probabilities sum to 1."""
    done = [orders[0]]
    for grams in orders[1:]:
        histories, count = _rows_in(done[-1].words, grams.words[:, :-1]), len(done[-1].words)
        shorter = compile_ngrams(words, done).score_rows(grams.words[:, 1:])[:, -1]
        backoffs = np.log(_left_over(histories, grams.weights, count) / _left_over(histories, shorter, count))
        done[-1:] = done[-1]._replace(backoffs=backoffs), grams
    return compile_ngrams(words, done)


def _entropy_losses(model: NgramModel, grams: Grams, below: Grams) -> Floats:
    """By how much the log perplexity rises if each n-gram alone is dropped."""
    histories, count = _rows_in(below.words, grams.words[:, :-1]), len(below.words)
    chain = model.score_rows(grams.words)
    # A sentence begins as often as one ends.
    chain[grams.words[:, 0] == model.numbers[BEGIN], 0] = model.tables.arc_weights[model.numbers[END]]
    shorter = model.score_rows(grams.words[:, 1:])[:, -1]
    left, left_shorter = (_left_over(histories, weights, count)[histories] for weights in (grams.weights, shorter))
    new_backoffs = np.log((left + np.exp(grams.weights)) / (left_shorter + np.exp(shorter)))
    own_change = np.exp(grams.weights) * (shorter + new_backoffs - grams.weights)
    others_change = left * (new_backoffs - below.backoffs[histories])
    return -np.exp(chain[:, :-1].sum(axis=1)) * (own_change + others_change)


def prune(model: NgramModel, threshold: float) -> NgramModel:
    """Drop the n-grams whose loss raises the perplexity by less than the share `threshold`.

    Unigrams all stay, and so do the beginning and the end of every n-gram that stays.
    """
    orders = list_with_suffixes(model)
    kept = list(orders)
    for index in range(len(orders) - 1, 0, -1):
        keep = np.expm1(_entropy_losses(model, orders[index], orders[index - 1])) >= threshold
        if index + 1 < len(orders):
            longer = kept[index + 1].words
            keep[_rows_in(orders[index].words, np.concatenate([longer[:, :-1], longer[:, 1:]]))] = True
        kept[index] = orders[index].take(keep)
    return _normalised(model.words, [grams for grams in kept if len(grams.words)])


def interpolate(first: NgramModel, second: NgramModel, share: float) -> NgramModel:
    """One back-off model with the n-grams of both, in which `second` has this share of each probability."""
    words = list(dict.fromkeys([*first.words, *second.words]))
    numbers = {word: number for number, word in enumerate(words)}
    listed = [
        np.array([numbers[word] for word in model.words])[grams.words]
        for model in (first, second)
        for grams in list_ngrams(model)
    ]
    own_numbers = [np.array([model.numbers.get(word, NO_WORD) for word in words]) for model in (first, second)]
    orders = []
    for order in range(1, max(first.order, second.order) + 1):
        rows = np.unique(np.concatenate([rows for rows in listed if rows.shape[1] == order]), axis=0)
        ours = np.exp(first.score_rows(own_numbers[0][rows])[:, -1])
        theirs = np.exp(second.score_rows(own_numbers[1][rows])[:, -1])
        mixed = np.maximum((1 - share) * ours + share * theirs, np.exp(IMPOSSIBLE))
        orders.append(Grams(rows, np.log(mixed), np.zeros(len(rows))))
    return _normalised(words, orders)


class Perplexity(NamedTuple):
    """The end of each sentence is counted. A word outside the model is unknown, and so is <unk> itself.

    `perplexity` leaves unknown words out, as SRILM's does. `perplexity_with_unknown` scores them as <unk>, as KenLM's
    first figure does; it is None for a model that has no <unk>.
    """

    perplexity: float
    log10_probability: float
    sentences: int
    words: int
    unknown_words: int
    perplexity_with_unknown: float | None


def measure_perplexity(model: NgramModel, sentences: Iterable[Sequence[str]]) -> Perplexity:
    known_total = whole_total = 0.0
    count = words = unknown = 0
    for sentence in map(without_marks, sentences):
        is_known = np.array([word in model.numbers and word not in UNKNOWN_WORDS for word in (*sentence, END)])
        scores = model.score_sentence(sentence)
        known_total += scores[is_known].sum()
        whole_total += scores.sum()
        count += 1
        words += len(sentence)
        unknown += int((~is_known).sum())
    if words == unknown:
        raise RobustAsrError("the text holds no word of the language model; check its letter case")
    perplexity = float(np.exp(-known_total / (words - unknown + count)))
    with_unknown = None if model.unknown == NO_WORD else float(np.exp(-whole_total / (words + count)))
    return Perplexity(perplexity, known_total / np.log(10), count, words, unknown, with_unknown)
