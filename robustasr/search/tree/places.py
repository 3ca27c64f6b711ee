"""The prefix tree joined with the language model, built inside the kernel as far as the search reaches.

A place is a node of the tree in a state of the language model. Its look-ahead is the best log probability of any word
below it. Where the state lists no word below a node, the edge leads to the place of the shorter history instead, so
tokens with different histories merge as soon as the model cannot tell them apart.
"""

from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, Ints
from robustasr.hmm.network import NONE
from robustasr.lang.ngram import NgramTables, follow
from robustasr.native.kernel import signed
from robustasr.search.tree.prefix_tree import ROOT, PrefixTree, child_holding, is_leaf
from robustasr.search.tree.variants import NEVER, Variants

# Columns of `Places.table`. LOWER is the same node in the shorter history.
NODE, STATE, LOWER, FIRST_ITEM, END_ITEM, FIRST_EDGE, FIRST_SLOT = range(7)
# Columns of `Places.weights`. TO_LOWER is the back-off weight.
LOOK_AHEAD, TO_LOWER = range(2)
# Columns of `Places.items`.
SPELLING, ARC = range(2)
# Entries of `Places.used`. FULL is set when anything, here or among the tokens, has run out of room.
PLACES, ITEMS, EDGES, SLOTS, FULL = range(5)
# Stands in for the log of zero, which cannot be scaled or subtracted.
_LEAST_WEIGHT = -1e4


class Language(NamedTuple):
    """What a search may say, and in which HMMs."""

    tree: PrefixTree
    variants: Variants
    ngrams: NgramTables
    start: int  # the state of the language model in which a sentence begins
    end: int  # the word that ends a sentence, or NONE if any may
    silence_anywhere: int  # whether silence, and not only the pause, may come between words


class Places(NamedTuple):
    used: Ints
    roots: Ints  # for each state of the language model, its place at the root, or NONE
    table: Ints
    weights: Floats
    items: Ints  # for each place, the pronunciations below it that its state lists
    edge_places: Ints  # for each place that has been opened, where the way to each child leads
    edge_weights: Floats  # and the look-ahead there, with any back-off weights on the way
    slot_tokens: Ints  # for each variant of a place, its row among the live HMMs, or NONE
    slot_weights: Floats  # and its look-ahead beyond that of the place
    sorted_items: Ints  # scratch (pronunciations, 2)
    item_children: Ints  # scratch (pronunciations,)
    child_ends: Ints  # scratch (most children + 1,)


def empty_places(language: Language, room: int) -> Places:
    spellings = len(language.tree.words)
    return Places(
        used=np.zeros(5, np.int64),
        roots=np.full(len(language.ngrams.backoff_states), NONE, np.int32),
        table=np.empty((room, 7), np.int32),
        weights=np.empty((room, 2), np.float32),
        items=np.empty((8 * room, 2), np.int32),
        edge_places=np.empty(4 * room, np.int32),
        edge_weights=np.empty(4 * room, np.float32),
        slot_tokens=np.empty(4 * room, np.int32),
        slot_weights=np.empty(4 * room, np.float32),
        sorted_items=np.empty((spellings, 2), np.int32),
        item_children=np.empty(spellings, np.int32),
        child_ends=np.empty(np.diff(language.tree.first_child).max() + 1, np.int32),
    )


def word_weight(ngrams: NgramTables, state: int, word: int) -> float:
    return 0.0 if word == NONE else max(follow(ngrams, state, word)[0], _LEAST_WEIGHT)


def _add_place(places: Places, node: int, state: int, lower: int, first_item: int, end_item: int) -> int:
    place = places.used[PLACES]
    places.used[PLACES] += 1
    row = places.table[place]
    row[NODE] = node
    row[STATE] = state
    row[LOWER] = lower
    row[FIRST_ITEM] = first_item
    row[END_ITEM] = end_item
    row[FIRST_EDGE] = NONE
    row[FIRST_SLOT] = NONE
    return place


def _sort_items(tree: PrefixTree, places: Places, place: int, children: int) -> None:
    """Put a place's items in the order of its children. Those of child c then end at `child_ends[c]`."""
    row = places.table[place]
    items = places.items[row[FIRST_ITEM] : row[END_ITEM]]
    ends = places.child_ends
    ends[: children + 1] = 0
    for index in range(len(items)):
        child = child_holding(tree, row[NODE], items[index, SPELLING])
        places.item_children[index] = child
        places.sorted_items[index, SPELLING] = items[index, SPELLING]
        places.sorted_items[index, ARC] = items[index, ARC]
        ends[child + 1] += 1
    for child in range(children):
        ends[child + 1] += ends[child]
    for index in range(len(items)):
        child = places.item_children[index]
        items[ends[child], SPELLING] = places.sorted_items[index, SPELLING]
        items[ends[child], ARC] = places.sorted_items[index, ARC]
        ends[child] += 1


def _add_child(language: Language, places: Places, place: int, node: int, edge: int, first: int, end: int) -> None:
    """Make `edge`, which leads to the shorter history so far, lead to a new place that has these items."""
    lower = places.edge_places[edge]
    backed_off = places.edge_weights[edge]
    best = _LEAST_WEIGHT if is_leaf(language.tree, node) else max(backed_off, _LEAST_WEIGHT)
    for item in range(first, end):
        best = max(best, language.ngrams.arc_weights[places.items[item, ARC]])
    child = _add_place(places, node, places.table[place, STATE], lower, first, end)
    places.weights[child, LOOK_AHEAD] = best
    if lower != NONE:
        places.weights[child, TO_LOWER] = backed_off - places.weights[lower, LOOK_AHEAD]
    places.edge_places[edge] = child
    places.edge_weights[edge] = best


def _open_one(language: Language, places: Places, place: int) -> None:
    """Write the edges of a place whose lower place has its own already."""
    row = places.table[place]
    first_child = language.tree.first_child[row[NODE]]
    children = language.tree.first_child[row[NODE] + 1] - first_child
    first_edge = places.used[EDGES]
    if first_edge + children > len(places.edge_places) or places.used[PLACES] + children > len(places.table):
        places.used[FULL] = 1
        return
    places.used[EDGES] += children
    row[FIRST_EDGE] = first_edge
    _sort_items(language.tree, places, place, children)
    first_item = signed(row[FIRST_ITEM])
    for child in range(children):
        edge = first_edge + child
        places.edge_places[edge] = NONE
        places.edge_weights[edge] = NEVER
        if row[LOWER] != NONE:
            lower_edge = places.table[row[LOWER], FIRST_EDGE] + child
            places.edge_places[edge] = places.edge_places[lower_edge]
            places.edge_weights[edge] = places.edge_weights[lower_edge] + places.weights[place, TO_LOWER]
        end_item = row[FIRST_ITEM] + places.child_ends[child]
        if end_item > first_item:
            _add_child(language, places, place, first_child + child, edge, first_item, end_item)
        first_item = end_item


def open_place(language: Language, places: Places, place: int) -> bool:
    """See that a place has its edges. False if there is no room."""
    while places.table[place, FIRST_EDGE] == NONE and not places.used[FULL]:
        lowest = place
        while places.table[lowest, LOWER] != NONE and places.table[places.table[lowest, LOWER], FIRST_EDGE] == NONE:
            lowest = places.table[lowest, LOWER]
        _open_one(language, places, lowest)
    return places.table[place, FIRST_EDGE] != NONE


def _add_root(language: Language, places: Places, state: int) -> None:
    """Add and open the root of a state whose shorter history has one already."""
    tree, ngrams = language.tree, language.ngrams
    first_item = places.used[ITEMS]
    if first_item + len(tree.words) > len(places.items) or places.used[PLACES] == len(places.table):
        places.used[FULL] = 1
        return
    item = first_item
    for arc in range(ngrams.first_arc[state], ngrams.first_arc[state + 1]):
        word = ngrams.arc_words[arc]
        for spelling in tree.word_spellings[tree.word_offsets[word] : tree.word_offsets[word + 1]]:
            places.items[item, SPELLING] = spelling
            places.items[item, ARC] = arc
            item += 1
    places.used[ITEMS] = item
    shorter = ngrams.backoff_states[state]
    place = _add_place(places, ROOT, state, NONE if shorter == NONE else places.roots[shorter], first_item, item)
    places.weights[place, TO_LOWER] = max(ngrams.backoff_weights[state], _LEAST_WEIGHT)
    if open_place(language, places, place):
        best = word_weight(ngrams, state, language.end)
        for child in range(tree.first_child[ROOT + 1] - tree.first_child[ROOT]):
            best = max(best, places.edge_weights[places.table[place, FIRST_EDGE] + child])
        places.weights[place, LOOK_AHEAD] = best
        places.roots[state] = place


def root_place(language: Language, places: Places, state: int) -> int:
    """The open place at the root in a state, or NONE if there is no room."""
    backoff_states = language.ngrams.backoff_states
    while places.roots[state] == NONE and not places.used[FULL]:
        shortest = state
        while backoff_states[shortest] != NONE and places.roots[backoff_states[shortest]] == NONE:
            shortest = backoff_states[shortest]
        _add_root(language, places, shortest)
    return signed(places.roots[state])


def state_after(language: Language, places: Places, leaf: int) -> int:
    """The state of the language model after the word of the place `leaf`."""
    return signed(language.ngrams.arc_targets[places.items[places.table[leaf, FIRST_ITEM], ARC]])


def _next_word_weight(language: Language, places: Places, root: int, variant: int) -> float:
    """The best log probability of a word that may follow this variant of a last phone."""
    variants = language.variants
    best = NEVER
    for right in variants.rights[variants.first_right[variant] : variants.first_right[variant + 1]]:
        if right == variants.silence:
            return places.weights[root, LOOK_AHEAD]
        best = max(best, places.edge_weights[places.table[root, FIRST_EDGE] + language.tree.group_of[right]])
    return best


def add_slots(language: Language, places: Places, place: int) -> bool:
    """Give a place a slot for each variant. A word's last phone looks ahead to the next word. False if no room."""
    node = places.table[place, NODE]
    bundle = language.tree.bundles[node]
    first_variant = language.variants.first[bundle]
    count = language.variants.first[bundle + 1] - first_variant
    ends_word = is_leaf(language.tree, node)
    root = root_place(language, places, state_after(language, places, place)) if ends_word else NONE
    first = places.used[SLOTS]
    if first + count > len(places.slot_tokens) or (ends_word and root == NONE):
        places.used[FULL] = 1
        return False
    for index in range(count):
        places.slot_tokens[first + index] = NONE
        places.slot_weights[first + index] = (
            _next_word_weight(language, places, root, first_variant + index) if ends_word else 0.0
        )
    places.used[SLOTS] += count
    places.table[place, FIRST_SLOT] = first
    return True


def find_place(language: Language, places: Places, node: int, state: int) -> int:
    """Walk from the root to the place of a node in a state, with its slots. NONE if there is no room."""
    place = root_place(language, places, state)
    while place != NONE and places.table[place, NODE] != node:
        if not open_place(language, places, place):
            return NONE
        child = child_holding(language.tree, places.table[place, NODE], language.tree.first_spelling[node])
        place = places.edge_places[places.table[place, FIRST_EDGE] + child]
    if place == NONE or (places.table[place, FIRST_SLOT] == NONE and not add_slots(language, places, place)):
        return NONE
    return place
