"""The prefix tree joined with the language model, built inside the kernel as far as the search reaches.

An instance is a node of the tree in a state of the language model. Its look-ahead is the best log probability of any
word below it. Where the state lists no word below a node, the edge leads to the instance of the shorter history, so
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

# Columns of `Instances.table`. LOWER is the same node in the shorter history.
NODE, STATE, LOWER, FIRST_ITEM, END_ITEM, FIRST_EDGE, FIRST_SLOT = range(7)
# Columns of `Instances.weights`. TO_LOWER is the back-off weight.
LOOK_AHEAD, TO_LOWER = range(2)
# Columns of `Instances.items`.
SPELLING, ARC = range(2)
# Entries of `Instances.used`. FULL is set when anything, here or among the tokens, has run out of room.
INSTANCES, ITEMS, EDGES, SLOTS, FULL = range(5)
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


class Instances(NamedTuple):
    used: Ints
    roots: Ints  # for each state of the language model, its instance at the root, or NONE
    table: Ints
    weights: Floats
    items: Ints  # for each instance, the pronunciations below it that its state lists
    edge_instances: Ints  # for each instance that has been opened, where the way to each child leads
    edge_weights: Floats  # and the look-ahead there, with any back-off weights on the way
    slot_tokens: Ints  # for each variant of an instance, its row among the live HMMs, or NONE
    slot_weights: Floats  # and its look-ahead beyond that of the instance
    sorted_items: Ints  # scratch (pronunciations, 2)
    item_children: Ints  # scratch (pronunciations,)
    child_ends: Ints  # scratch (most children + 1,)


def empty_instances(language: Language, room: int) -> Instances:
    spellings = len(language.tree.words)
    return Instances(
        used=np.zeros(5, np.int64),
        roots=np.full(len(language.ngrams.backoff_states), NONE, np.int32),
        table=np.empty((room, 7), np.int32),
        weights=np.empty((room, 2), np.float32),
        items=np.empty((8 * room, 2), np.int32),
        edge_instances=np.empty(4 * room, np.int32),
        edge_weights=np.empty(4 * room, np.float32),
        slot_tokens=np.empty(4 * room, np.int32),
        slot_weights=np.empty(4 * room, np.float32),
        sorted_items=np.empty((spellings, 2), np.int32),
        item_children=np.empty(spellings, np.int32),
        child_ends=np.empty(np.diff(language.tree.first_child).max() + 1, np.int32),
    )


def word_weight(ngrams: NgramTables, state: int, word: int) -> float:
    return 0.0 if word == NONE else max(follow(ngrams, state, word)[0], _LEAST_WEIGHT)


def _add_instance(instances: Instances, node: int, state: int, lower: int, first_item: int, end_item: int) -> int:
    instance = instances.used[INSTANCES]
    instances.used[INSTANCES] += 1
    row = instances.table[instance]
    row[NODE] = node
    row[STATE] = state
    row[LOWER] = lower
    row[FIRST_ITEM] = first_item
    row[END_ITEM] = end_item
    row[FIRST_EDGE] = NONE
    row[FIRST_SLOT] = NONE
    return instance


def _sort_items(tree: PrefixTree, instances: Instances, instance: int, children: int) -> None:
    """Put an instance's items in the order of its children. Those of child c then end at `child_ends[c]`."""
    row = instances.table[instance]
    items = instances.items[row[FIRST_ITEM] : row[END_ITEM]]
    ends = instances.child_ends
    ends[: children + 1] = 0
    for index in range(len(items)):
        child = child_holding(tree, row[NODE], items[index, SPELLING])
        instances.item_children[index] = child
        instances.sorted_items[index, SPELLING] = items[index, SPELLING]
        instances.sorted_items[index, ARC] = items[index, ARC]
        ends[child + 1] += 1
    for child in range(children):
        ends[child + 1] += ends[child]
    for index in range(len(items)):
        child = instances.item_children[index]
        items[ends[child], SPELLING] = instances.sorted_items[index, SPELLING]
        items[ends[child], ARC] = instances.sorted_items[index, ARC]
        ends[child] += 1


def _add_child(
    language: Language, instances: Instances, instance: int, node: int, edge: int, first: int, end: int
) -> None:
    """Make `edge`, which leads to the shorter history so far, lead to a new instance that has these items."""
    lower = instances.edge_instances[edge]
    backed_off = instances.edge_weights[edge]
    best = _LEAST_WEIGHT if is_leaf(language.tree, node) else max(backed_off, _LEAST_WEIGHT)
    for item in range(first, end):
        best = max(best, language.ngrams.arc_weights[instances.items[item, ARC]])
    child = _add_instance(instances, node, instances.table[instance, STATE], lower, first, end)
    instances.weights[child, LOOK_AHEAD] = best
    if lower != NONE:
        instances.weights[child, TO_LOWER] = backed_off - instances.weights[lower, LOOK_AHEAD]
    instances.edge_instances[edge] = child
    instances.edge_weights[edge] = best


def _open_one(language: Language, instances: Instances, instance: int) -> None:
    """Write the edges of an instance whose lower instance has its own already."""
    row = instances.table[instance]
    first_child = language.tree.first_child[row[NODE]]
    children = language.tree.first_child[row[NODE] + 1] - first_child
    first_edge = instances.used[EDGES]
    if first_edge + children > len(instances.edge_instances) or instances.used[INSTANCES] + children > len(
        instances.table
    ):
        instances.used[FULL] = 1
        return
    instances.used[EDGES] += children
    row[FIRST_EDGE] = first_edge
    _sort_items(language.tree, instances, instance, children)
    first_item = signed(row[FIRST_ITEM])
    for child in range(children):
        edge = first_edge + child
        instances.edge_instances[edge] = NONE
        instances.edge_weights[edge] = NEVER
        if row[LOWER] != NONE:
            lower_edge = instances.table[row[LOWER], FIRST_EDGE] + child
            instances.edge_instances[edge] = instances.edge_instances[lower_edge]
            instances.edge_weights[edge] = instances.edge_weights[lower_edge] + instances.weights[instance, TO_LOWER]
        end_item = row[FIRST_ITEM] + instances.child_ends[child]
        if end_item > first_item:
            _add_child(language, instances, instance, first_child + child, edge, first_item, end_item)
        first_item = end_item


def open_instance(language: Language, instances: Instances, instance: int) -> bool:
    """See that an instance has its edges. False if there is no room."""
    while instances.table[instance, FIRST_EDGE] == NONE and not instances.used[FULL]:
        lowest = instance
        while (
            instances.table[lowest, LOWER] != NONE
            and instances.table[instances.table[lowest, LOWER], FIRST_EDGE] == NONE
        ):
            lowest = instances.table[lowest, LOWER]
        _open_one(language, instances, lowest)
    return instances.table[instance, FIRST_EDGE] != NONE


def _add_root(language: Language, instances: Instances, state: int) -> None:
    """Add and open the root of a state whose shorter history has one already."""
    tree, ngrams = language.tree, language.ngrams
    first_item = instances.used[ITEMS]
    if first_item + len(tree.words) > len(instances.items) or instances.used[INSTANCES] == len(instances.table):
        instances.used[FULL] = 1
        return
    item = first_item
    for arc in range(ngrams.first_arc[state], ngrams.first_arc[state + 1]):
        word = ngrams.arc_words[arc]
        for spelling in tree.word_spellings[tree.word_offsets[word] : tree.word_offsets[word + 1]]:
            instances.items[item, SPELLING] = spelling
            instances.items[item, ARC] = arc
            item += 1
    instances.used[ITEMS] = item
    shorter = ngrams.backoff_states[state]
    instance = _add_instance(
        instances, ROOT, state, NONE if shorter == NONE else instances.roots[shorter], first_item, item
    )
    instances.weights[instance, TO_LOWER] = max(ngrams.backoff_weights[state], _LEAST_WEIGHT)
    if open_instance(language, instances, instance):
        best = word_weight(ngrams, state, language.end)
        for child in range(tree.first_child[ROOT + 1] - tree.first_child[ROOT]):
            best = max(best, instances.edge_weights[instances.table[instance, FIRST_EDGE] + child])
        instances.weights[instance, LOOK_AHEAD] = best
        instances.roots[state] = instance


def root_instance(language: Language, instances: Instances, state: int) -> int:
    """The open instance at the root in a state, or NONE if there is no room."""
    backoff_states = language.ngrams.backoff_states
    while instances.roots[state] == NONE and not instances.used[FULL]:
        shortest = state
        while backoff_states[shortest] != NONE and instances.roots[backoff_states[shortest]] == NONE:
            shortest = backoff_states[shortest]
        _add_root(language, instances, shortest)
    return signed(instances.roots[state])


def state_after(language: Language, instances: Instances, leaf: int) -> int:
    """The state of the language model after the word of the instance `leaf`."""
    return signed(language.ngrams.arc_targets[instances.items[instances.table[leaf, FIRST_ITEM], ARC]])


def _next_word_weight(language: Language, instances: Instances, root: int, variant: int) -> float:
    """The best log probability of a word that may follow this variant of a last phone."""
    variants = language.variants
    best = NEVER
    for right in variants.rights[variants.first_right[variant] : variants.first_right[variant + 1]]:
        if right == variants.silence:
            return instances.weights[root, LOOK_AHEAD]
        best = max(best, instances.edge_weights[instances.table[root, FIRST_EDGE] + language.tree.group_of[right]])
    return best


def add_slots(language: Language, instances: Instances, instance: int) -> bool:
    """Give an instance a slot for each variant. A word's last phone looks ahead to the next word. False if no room."""
    node = instances.table[instance, NODE]
    bundle = language.tree.bundles[node]
    first_variant = language.variants.first[bundle]
    count = language.variants.first[bundle + 1] - first_variant
    ends_word = is_leaf(language.tree, node)
    root = root_instance(language, instances, state_after(language, instances, instance)) if ends_word else NONE
    first = instances.used[SLOTS]
    if first + count > len(instances.slot_tokens) or (ends_word and root == NONE):
        instances.used[FULL] = 1
        return False
    for index in range(count):
        instances.slot_tokens[first + index] = NONE
        instances.slot_weights[first + index] = (
            _next_word_weight(language, instances, root, first_variant + index) if ends_word else 0.0
        )
    instances.used[SLOTS] += count
    instances.table[instance, FIRST_SLOT] = first
    return True


def find_instance(language: Language, instances: Instances, node: int, state: int) -> int:
    """Walk from the root to the instance of a node in a state, with its slots. NONE if there is no room."""
    instance = root_instance(language, instances, state)
    while instance != NONE and instances.table[instance, NODE] != node:
        if not open_instance(language, instances, instance):
            return NONE
        child = child_holding(language.tree, instances.table[instance, NODE], language.tree.first_spelling[node])
        instance = instances.edge_instances[instances.table[instance, FIRST_EDGE] + child]
    if instance == NONE or (
        instances.table[instance, FIRST_SLOT] == NONE and not add_slots(language, instances, instance)
    ):
        return NONE
    return instance
