"""Back-off bigram language models."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from robustasr.errors import RobustAsrError
from robustasr.lang.grammar import WordArc, WordGraph
from robustasr.lang.ngram import BEGIN, END, IMPOSSIBLE, UNKNOWN_WORDS, NgramModel
from robustasr.lang.ngram_lists import list_ngrams


@dataclass(frozen=True)
class Bigram:
    """All values are natural logs."""

    unigrams: dict[str, float]
    backoffs: dict[str, float]
    bigrams: dict[tuple[str, str], float]

    def log_probability(self, previous: str, word: str) -> float:
        return self.bigrams.get((previous, word), self.backoffs.get(previous, 0.0) + self.unigrams[word])


def _between_marks(words: Sequence[str]) -> list[str]:
    """With one mark at each end of each sentence, whether or not the text has them."""
    marked = [BEGIN]
    for word in words:
        if word not in (BEGIN, END):
            marked.append(word)
        elif marked[-1] != BEGIN:
            marked += [END, BEGIN]
    return marked[:-1] if len(marked) > 1 and marked[-1] == BEGIN else [*marked, END]


def estimate_bigram(sentences: Iterable[Sequence[str]]) -> Bigram:
    """Interpolated Witten-Bell estimates, written in back-off form."""
    pairs = Counter(pair for words in sentences for pair in pairwise(_between_marks(words)) if pair != (END, BEGIN))
    if not pairs:
        raise RobustAsrError("there are no sentences")
    words, histories, followers = Counter[str](), Counter[str](), Counter[str]()
    for (previous, word), count in pairs.items():
        words[word] += count
        histories[previous] += count
        followers[previous] += 1
    total = words.total()
    unigrams = {word: count / total for word, count in words.items()}
    reserved = {previous: followers[previous] / (count + followers[previous]) for previous, count in histories.items()}
    bigrams = {
        (previous, word): math.log(
            (1 - reserved[previous]) * count / histories[previous] + reserved[previous] * unigrams[word]
        )
        for (previous, word), count in sorted(pairs.items())
    }
    logs = {BEGIN: IMPOSSIBLE, **{word: math.log(p) for word, p in sorted(unigrams.items())}}
    return Bigram(logs, {previous: math.log(share) for previous, share in reserved.items()}, bigrams)


def bigram_of(model: NgramModel, without: Collection[str] = ()) -> Bigram:
    """A model of order 1 or 2, less some of its words."""
    unigrams, *longer = list_ngrams(model)
    words = model.words
    bigrams = {
        (words[first], words[second]): weight
        for grams in longer
        for (first, second), weight in zip(grams.words.tolist(), grams.weights.tolist(), strict=True)
    }
    weights = {
        word: weight for word, weight in zip(words, unigrams.weights.tolist(), strict=True) if word not in without
    }
    return Bigram(weights, dict(zip(words, unigrams.backoffs.tolist(), strict=True)), bigrams)


def bigram_graph(model: Bigram) -> WordGraph:
    """Each word is spelled once, between a node before it and a node after it that holds its history."""
    words = [word for word in model.unigrams if word not in (BEGIN, END) and word not in UNKNOWN_WORDS]
    start, end, backoff = 0, 1, 2
    before = {END: end, **{word: 3 + 2 * index for index, word in enumerate(words)}}
    after = {BEGIN: start, **{word: before[word] + 1 for word in words}}
    arcs = [WordArc(before[word], after[word], word) for word in words]
    arcs += [WordArc(backoff, node, None, model.unigrams.get(word, 0.0)) for word, node in before.items()]
    # Through the shared node, a path could dodge a listed bigram that is less likely than its back-off estimate.
    listed = {pair: weight for pair, weight in model.bigrams.items() if pair[0] in after and pair[1] in before}
    dodged = {
        p
        for (p, w), weight in listed.items()
        if weight < model.backoffs.get(p, 0.0) + model.unigrams.get(w, 0.0) - 1e-4
    }
    exact = dodged if len(dodged) * len(before) <= 1_000_000 else set()
    arcs += [WordArc(after[p], before[w], None, weight) for (p, w), weight in listed.items()]
    for previous, node in after.items():
        weight = model.backoffs.get(previous, 0.0)
        if previous in exact:
            unlisted = (word for word in before if (previous, word) not in listed)
            arcs += [WordArc(node, before[word], None, weight + model.unigrams.get(word, 0.0)) for word in unlisted]
        else:
            arcs.append(WordArc(node, backoff, None, weight))
    return WordGraph(tuple(arc for arc in arcs if arc.weight > IMPOSSIBLE + 1), start, (end,))
