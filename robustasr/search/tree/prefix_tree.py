"""All pronunciations as one tree, in which words share their beginnings.

Under the root is a node for each first phone, which is no HMM: it only gathers the words that suit one right context
of the word before. Every node below those is a phone. Each pronunciation ends in a leaf of its own.
"""

import math
from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints, concatenated_ranges, offsets_of
from robustasr.hmm.model import Model
from robustasr.hmm.network import NONE
from robustasr.hmm.network_builder import Spelling
from robustasr.search.tree.variants import BundleMaker, Variants

ROOT = 0


class PrefixTree(NamedTuple):
    """Nodes are numbered level by level. Pronunciations are sorted, so those under a node are consecutive."""

    first_child: Ints  # (nodes + 1,)
    parents: Ints
    bundles: Ints
    first_spelling: Ints  # (nodes,) the first pronunciation under each
    group_of: Ints  # (contexts,) which child of the root holds the words that begin with a unit, or NONE
    words: Ints  # (pronunciations,) the word's number in the language model
    ways: Ints  # which of the word's spellings it is
    first_units: Ints
    last_units: Ints
    weights: Floats  # the log probability of the pronunciation
    word_offsets: Ints  # (words + 1,) where each word's pronunciations start in `word_spellings`
    word_spellings: Ints


def is_leaf(tree: PrefixTree, node: int) -> bool:
    return tree.first_child[node] == tree.first_child[node + 1]


def child_holding(tree: PrefixTree, node: int, spelling: int) -> int:
    """Which of the children of `node`, counted from 0, leads to a pronunciation."""
    low = tree.first_child[node]
    high = tree.first_child[node + 1]
    while high - low > 1:
        middle = (low + high) >> 1
        if tree.first_spelling[middle] <= spelling:
            low = middle
        else:
            high = middle
    return low - tree.first_child[node]


def _without_tees(spelling: Spelling, skips: dict[int, float]) -> list[tuple[tuple[int, ...], float]]:
    """Each way to take or skip the tee units of a pronunciation, so that every unit left takes time."""
    if skips.keys().isdisjoint(spelling.units):
        return [spelling[:2]]
    ways: list[tuple[tuple[int, ...], float]] = [((), spelling.weight)]
    for unit in spelling.units:
        skipped = [(units, weight + skips[unit]) for units, weight in ways] if unit in skips else []
        ways = [((*units, unit), weight) for units, weight in ways] + skipped
        limits.check("the number of ways to say one word", len(ways), limits.TASKS)
    return ways


def _flatten(model: Model, spellings: Sequence[Sequence[Spelling]]) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """(words, ways, lengths, units one after another, weights) of all pronunciations."""
    tees = [unit.transitions[0, -1] for unit in model.units.values()]
    skips = {number: math.log(tee) for number, tee in enumerate(tees) if tee}
    listed = [
        (word, way, units, weight)
        for word, of_word in enumerate(spellings)
        for way, spelling in enumerate(of_word)
        for units, weight in _without_tees(spelling, skips)
        if units
    ]
    words, ways, units, weights = zip(*listed, strict=True)
    lengths = np.fromiter(map(len, units), np.int64)
    joined = np.fromiter(chain.from_iterable(units), np.int64)
    return np.array(words), np.array(ways), lengths, joined, np.array(weights, np.float32)


def _once_each(make: Callable[..., list[int]], *columns: Ints) -> Ints:
    """`make` of the columns' rows, called on the distinct rows alone."""
    if not len(columns[0]):
        return np.zeros(0, np.int64)
    keys = np.ravel_multi_index(columns, [int(column.max()) + 1 for column in columns])
    _, examples, places = np.unique(keys, return_index=True, return_inverse=True)
    return np.array(make(*(column[examples] for column in columns)))[places]


def _bundles_of(maker: BundleMaker, units: Ints, contexts: Ints, starts: Ints, lengths: Ints) -> Ints:
    """The bundle of each of `units`, in which the pronunciations begin at `starts`."""
    alone, firsts = starts[lengths == 1], starts[lengths > 1]
    lasts = (starts + lengths - 1)[lengths > 1]
    inside = concatenated_ranges(firsts + 1, lasts - firsts - 1)
    bundles = np.empty(len(units), np.int64)
    bundles[alone] = _once_each(maker.alone, units[alone])
    bundles[firsts] = _once_each(maker.first, units[firsts], contexts[firsts + 1])
    bundles[inside] = _once_each(maker.inside, contexts[inside - 1], units[inside], contexts[inside + 1])
    bundles[lasts] = _once_each(maker.last, contexts[lasts - 1], units[lasts])
    return bundles


def _levels(paths: Ints, depths: Ints) -> tuple[Ints, Ints, Ints]:
    """(parent, value on the path, first row) of each node of the tree of the sorted rows `paths`, `depths` long."""
    parents, values, first_rows = [np.array([NONE])], [np.array([0])], [np.array([0])]
    rows = np.arange(len(paths))
    above = np.full(len(paths), ROOT)
    nodes = 1
    for level in range(paths.shape[1]):
        going_on = depths[rows] > level
        rows, above = rows[going_on], above[going_on]
        value = paths[rows, level]
        is_new = depths[rows] == level + 1
        is_new[0] = True
        is_new[1:] |= (above[1:] != above[:-1]) | (value[1:] != value[:-1])
        parents.append(above[is_new])
        values.append(value[is_new])
        first_rows.append(rows[is_new])
        above = nodes + np.cumsum(is_new) - 1
        nodes += int(is_new.sum())
    return np.concatenate(parents), np.concatenate(values), np.concatenate(first_rows)


def build_tree(model: Model, spellings: Sequence[Sequence[Spelling]]) -> tuple[PrefixTree, Variants]:
    """`spellings` holds the pronunciations of each word; a word may have none."""
    words, ways, lengths, units, weights = _flatten(model, spellings)
    starts = offsets_of(lengths)[:-1]
    first_units, last_units = model.contexts[units[starts]], model.contexts[units[starts + lengths - 1]]
    maker = BundleMaker(model, first_units, last_units)

    limits.check_record(len(words), int(lengths.max()) + 1)
    paths = np.zeros((len(words), lengths.max() + 1), np.int32)
    paths[:, 0] = first_units
    paths[:, 1:][np.arange(lengths.max()) < lengths[:, None]] = _bundles_of(
        maker, units, model.contexts[units], starts, lengths
    )
    order = np.lexsort(paths.T[::-1])
    parents, bundles, first_spelling = _levels(paths[order], lengths[order] + 1)

    is_group = parents == ROOT
    group_of = np.full(len(model.units) + 1, NONE)
    group_of[bundles[is_group]] = np.arange(is_group.sum())
    tree = PrefixTree(
        first_child=1 + offsets_of(np.bincount(parents[1:], minlength=len(parents))),
        parents=parents,
        bundles=np.where(is_group, 0, bundles),
        first_spelling=first_spelling,
        group_of=group_of,
        words=words[order],
        ways=ways[order],
        first_units=first_units[order],
        last_units=last_units[order],
        weights=weights[order],
        word_offsets=offsets_of(np.bincount(words, minlength=len(spellings))),
        word_spellings=np.argsort(order),
    )
    return PrefixTree._make(x if x.dtype.kind == "f" else x.astype(np.int32) for x in tree), maker.tables()
