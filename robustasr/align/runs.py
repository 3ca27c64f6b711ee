"""Runs of tokens that were found one after another, and which of them to believe. Times here count frames."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from robustasr.align.evidence import Evidence
from robustasr.align.script import SILENT, Stretch

# The support, in seconds, that a run seldom gets by chance, and that which it hardly ever does.
ANCHOR_SUPPORT = 0.65
SURE_SUPPORT = 1.3
# That words follow each other is evidence too, since chance matches are short.
_BY_CHANCE = 6
_SUPPORT_PER_WORD = 0.04
# A weaker run is believed if no more tokens than this lie between it and one that is believed.
_NEAR_TOKENS = 3


class Run(NamedTuple):
    """`start` and `end` take in the silences on either side."""

    words: list[Stretch]
    support: float
    start: int
    end: int


def runs_of(stretches: Sequence[Stretch], evidence: Evidence) -> list[Run]:
    groups: list[list[Stretch]] = []
    expected = None
    for stretch in stretches:
        follows = bool(groups) and groups[-1][-1].label.end == stretch.label.start
        if not follows or (stretch.token != SILENT and expected not in (None, stretch.token)):
            groups.append([])
            expected = None
        groups[-1].append(stretch)
        expected = expected if stretch.token == SILENT else stretch.token + 1
    return [
        Run(
            words,
            sum(evidence.support(word.label) for word in words) + _SUPPORT_PER_WORD * max(0, len(words) - _BY_CHANCE),
            round(group[0].label.span[0]),
            round(group[-1].label.span[1]),
        )
        for group in groups
        if (words := [stretch for stretch in group if stretch.token != SILENT])
    ]


def _in_order(runs: Sequence[Run]) -> list[Stretch]:
    """The best supported words whose tokens rise with time. The search goes back if it finds that it has strayed."""
    words = [word for run in runs for word in run.words]
    if all(before.token < after.token for before, after in pairwise(words)):
        return words
    weights = [1 + np.clip(run.support / ANCHOR_SUPPORT, 0, 10) for run in runs for _ in run.words]
    # For each token, moved up by one: the weight of the best chain that ends in it, and which word ends that chain.
    totals = np.zeros(max(word.token for word in words) + 2)
    last_words = np.full(len(totals), -1)
    previous = []
    for index, (word, weight) in enumerate(zip(words, weights, strict=True)):
        best = int(totals[: word.token + 1].argmax())
        previous.append(int(last_words[best]))
        if totals[best] + weight > totals[word.token + 1]:
            totals[word.token + 1] = totals[best] + weight
            last_words[word.token + 1] = index
    chain = []
    index = int(last_words[totals.argmax()])
    while index >= 0:
        chain.append(words[index])
        index = previous[index]
    return chain[::-1]


def _with_silences(words: Sequence[Stretch], stretches: Sequence[Stretch]) -> list[Stretch]:
    silences = (stretch for stretch in stretches if stretch.token == SILENT)
    return sorted([*words, *silences], key=lambda stretch: stretch.label.span)


def believable(stretches: Sequence[Stretch], evidence: Evidence, tokens: int) -> list[Stretch]:
    """The stretches less the words that are out of order, or that seem chance matches amid unmatched text."""
    ordered = _in_order(runs_of(stretches, evidence))
    runs = runs_of(_with_silences(ordered, stretches), evidence)
    # Beside much stronger runs, a weak one on its own is suspect.
    enough = np.clip(max((run.support for run in runs), default=0) / 4, ANCHOR_SUPPORT, SURE_SUPPORT)
    believed = [run.support >= enough for run in runs]
    for step, edge in ((1, -1), (-1, tokens)):
        for index in range(len(runs))[::step]:
            near, far = [runs[index].words[0].token, runs[index].words[-1].token][::step]
            believed[index] |= abs(near - edge) <= _NEAR_TOKENS + 1
            edge = far if believed[index] else edge
    words = [word for run, is_believed in zip(runs, believed, strict=True) if is_believed for word in run.words]
    return _with_silences(words, stretches)
