"""Reading the word ends back: which may finish the sentence, which lead to a result, and which make a lattice."""

from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, Ints
from robustasr.hmm.network import NONE
from robustasr.native.kernel import kernel
from robustasr.search.tree.crossing import END_FRAME, END_NODE, END_STATE, END_VARIANT, PREVIOUS, Search
from robustasr.search.tree.instances import Language, word_weight
from robustasr.search.tree.prefix_tree import ROOT
from robustasr.search.tree.variants import CLOSING, DEAD, NEVER, OPENING, PAUSE

_REPEAT_FRAMES = 12


class Links(NamedTuple):
    """Lattice arcs, each from one word end to another."""

    sources: Ints
    targets: Ints
    acoustic: Floats


def _precedes(language: Language, end: Ints, context: int) -> bool:
    """Whether the last phone of the word that ends at `end` was spoken as before this context."""
    variants = language.variants
    if end[END_NODE] == ROOT:
        return True
    for index in range(variants.first_right[end[END_VARIANT]], variants.first_right[end[END_VARIANT] + 1]):
        if variants.rights[index] == context:
            return True
    return False


def _is_filler(end: Ints, kind: int) -> bool:
    return end[END_NODE] == ROOT and end[END_VARIANT] == kind


def _left_context(language: Language, end: Ints) -> int:
    tree = language.tree
    return language.variants.silence if end[END_NODE] == ROOT else tree.last_units[tree.first_spelling[end[END_NODE]]]


def _can_stand_in(language: Language, other: Ints, previous: Ints, end: Ints) -> bool:
    """Whether what ends at `end` would have had the same HMMs after `other` as it had after `previous`."""
    tree = language.tree
    if end[END_NODE] == ROOT:
        if _is_filler(end, PAUSE) and other[END_NODE] == ROOT:
            return False
        if _is_filler(end, OPENING) and not (language.silence_anywhere or _is_filler(other, OPENING)):
            return False
        return _precedes(language, other, language.variants.silence)
    node = end[END_NODE]
    if _is_filler(other, CLOSING) or not _precedes(language, other, tree.first_units[tree.first_spelling[node]]):
        return False
    while tree.parents[tree.parents[node]] != ROOT:
        node = tree.parents[node]
    choices = language.variants.after_left[tree.bundles[node]]
    return choices[_left_context(language, other), 0] == choices[_left_context(language, previous), 0]


def _skip_weight(language: Language, previous: Ints, into_pause: bool) -> float:
    return 0.0 if previous[END_NODE] == ROOT or into_pause else language.variants.pause_skip


def _ending_weight(search: Search, previous: Ints) -> float:
    if _is_filler(previous, CLOSING):
        return 0.0
    return search.weights.lm_scale * word_weight(search.language.ngrams, previous[END_STATE], search.language.end)


def _language_weight(search: Search, previous: Ints, end: Ints) -> float:
    """The scaled language score and the penalty of what ends at `end`."""
    if end[END_NODE] == ROOT:
        return _ending_weight(search, previous) if _is_filler(end, CLOSING) else 0.0
    tree = search.language.tree
    word = tree.words[tree.first_spelling[end[END_NODE]]]
    weight = word_weight(search.language.ngrams, previous[END_STATE], word)
    return search.weights.word_penalty + search.weights.lm_scale * weight


@kernel
def finishing_weights(search: Search, first: int, skips: Floats, endings: Floats) -> None:
    """What the word ends from `first` on must still pay to finish the sentence: to skip the pause, and to end it."""
    for index in range(len(skips)):
        end = search.ends.table[first + index]
        may_finish = _precedes(search.language, end, search.language.variants.silence)
        skips[index] = _skip_weight(search.language, end, False) if may_finish else NEVER
        endings[index] = _ending_weight(search, end)


@kernel
def mark_ancestors(table: Ints, marked: Ints) -> None:
    for number in range(len(marked) - 1, 0, -1):
        if marked[number]:
            marked[table[number, PREVIOUS]] = 1


def _is_repeat(table: Ints, number: int, losses: Floats, leaders: Ints) -> bool:
    """Whether the same word ends a little later on a better path. Such an end adds a time, but no new word string."""
    node = table[number, END_NODE]
    leader = leaders[node]
    is_near = leader != NONE and table[leader, END_FRAME] - table[number, END_FRAME] <= _REPEAT_FRAMES
    if is_near and losses[leader] <= losses[number]:
        return True
    leaders[node] = number
    return False


def _link_end(search: Search, number: int, beam: float, losses: Floats, leaders: Ints, links: Links, count: int) -> int:
    """Link one word end to those that ended where it began. Returns the number of links, even beyond their room."""
    language, table, scores = search.language, search.ends.table, search.ends.scores
    end = table[number]
    previous = table[end[PREVIOUS]]
    into_pause = _is_filler(end, PAUSE)
    own = scores[number] - scores[end[PREVIOUS]] - _language_weight(search, previous, end)
    own -= _skip_weight(language, previous, into_pause)
    first = last = end[PREVIOUS]
    if not _is_repeat(table, number, losses, leaders):
        while first > 0 and table[first - 1, END_FRAME] == previous[END_FRAME]:
            first -= 1
        while table[last + 1, END_FRAME] == previous[END_FRAME]:
            last += 1
    for other in range(first, last + 1):
        if _can_stand_in(language, table[other], previous, end):
            acoustic = own + _skip_weight(language, table[other], into_pause)
            reached = scores[other] + acoustic + _language_weight(search, table[other], end)
            loss = losses[number] + (0.0 if other == end[PREVIOUS] else max(scores[number] - reached, 0.0))
            if loss <= beam and reached > DEAD:
                losses[other] = min(losses[other], loss)
                if count < len(links.sources):
                    links.sources[count] = other
                    links.targets[count] = number
                    links.acoustic[count] = acoustic
                count += 1
    return count


@kernel
def _link_ends(search: Search, beam: float, losses: Floats, leaders: Ints, links: Links) -> int:
    count = 0
    for number in range(len(losses) - 1, 0, -1):
        if losses[number] <= beam:
            count = _link_end(search, number, beam, losses, leaders, links, count)
    return count


def links_within(search: Search, losses: Floats, beam: float) -> Links:
    """The links on paths within `beam` of the best. `losses` says how far behind it each end finishes, if it does.

    Tokens that merge inside a word lose all their histories but one. The others are put back here: given its times and
    contexts, a word's acoustic score does not depend on what came before.
    """
    room = 1 << 16
    while True:
        links = Links(np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room))
        leaders = np.full(len(search.language.tree.parents), NONE, np.int32)
        count = _link_ends(search, float(beam), losses.copy(), leaders, links)
        if count <= room:
            return Links._make(values[:count] for values in links)
        room = count
