"""Tokens that leave an HMM: into the next phone, or through the end of a word into a pause or the next word."""

from typing import NamedTuple

import numpy as np

from robustasr.acoustic.scores import StateScores, begin_frame
from robustasr.arrays import Floats, Ints
from robustasr.hmm.network import NONE
from robustasr.native.kernel import kernel, signed
from robustasr.search.tree.instances import (
    FIRST_EDGE,
    FIRST_SLOT,
    FULL,
    LOOK_AHEAD,
    NODE,
    STATE,
    Instances,
    Language,
    add_slots,
    find_instance,
    open_instance,
    root_instance,
    state_after,
    word_weight,
)
from robustasr.search.tree.live import (
    BEST,
    EXITS,
    FRAMES,
    HMMS,
    INSTANCE,
    NEXT_EXIT,
    OFFSET,
    SLOT,
    THRESHOLD,
    VARIANT,
    Live,
    enter,
    set_threshold,
    take_frame,
    widened_beam,
)
from robustasr.search.tree.prefix_tree import ROOT, is_leaf
from robustasr.search.tree.variants import CLOSING, OPENING, PAUSE, SIZE

# Columns of `WordEnds.table`. Silences and pauses end at the ROOT, and their variants tell them apart.
END_NODE, END_VARIANT, END_STATE, END_FRAME, PREVIOUS = range(5)
# The share of the beam within which a word may end. An end has paid for its word already, and opens many new phones.
_WORD_BEAM = 0.72


class WordEnds(NamedTuple):
    """The ends of words, pauses and silences, in time order. Row 0 is the start, as an opening silence of no length."""

    used: Ints  # (1,)
    table: Ints
    scores: Floats  # float64, with no look-ahead


class Weights(NamedTuple):
    lm_scale: float
    word_penalty: float
    beam: float
    max_active: int


class Search(NamedTuple):
    language: Language
    weights: Weights
    instances: Instances
    live: Live
    ends: WordEnds


def empty_word_ends(room: int) -> WordEnds:
    return WordEnds(np.zeros(1, np.int64), np.empty((room, 5), np.int32), np.empty(room))


def _enter_variants(search: Search, instance: int, first: int, end: int, score: float, history: int) -> None:
    language, instances = search.language, search.instances
    if instances.table[instance, FIRST_SLOT] == NONE and not add_slots(language, instances, instance):
        return
    node = instances.table[instance, NODE]
    if is_leaf(language.tree, node):
        score += language.tree.weights[language.tree.first_spelling[node]]
    slot_of_zero = instances.table[instance, FIRST_SLOT] - language.variants.first[language.tree.bundles[node]]
    for variant in range(first, end):
        expected = score + search.weights.lm_scale * instances.slot_weights[slot_of_zero + variant]
        if expected >= search.live.levels[THRESHOLD]:
            enter(instances, search.live, instance, variant, slot_of_zero + variant, expected, history)


def _enter_children(search: Search, instance: int, left: int, score: float, history: int) -> None:
    """`score` includes the look-ahead of `instance`. `left` is the context before a word, and NONE within one."""
    tree, variants, instances = search.language.tree, search.language.variants, search.instances
    if instances.table[instance, FIRST_EDGE] == NONE and not open_instance(search.language, instances, instance):
        return
    score -= search.weights.lm_scale * instances.weights[instance, LOOK_AHEAD]
    node = instances.table[instance, NODE]
    edge = instances.table[instance, FIRST_EDGE]
    for child in range(tree.first_child[node], tree.first_child[node + 1]):
        expected = score + search.weights.lm_scale * instances.edge_weights[edge]
        if expected >= search.live.levels[THRESHOLD]:
            bundle = tree.bundles[child]
            first = variants.first[bundle] if left == NONE else variants.after_left[bundle, left, 0]
            end = variants.first[bundle + 1] if left == NONE else variants.after_left[bundle, left, 1]
            _enter_variants(
                search, signed(instances.edge_instances[edge]), signed(first), signed(end), expected, history
            )
        edge += 1


def _is_best_so_far(live: Live, instance: int, left: int, score: float) -> bool:
    """Many word ends back off to the same instance in one frame. A small cache spares most of them the work."""
    slot = (instance * 61 + left) & (len(live.recent) - 1)
    recent = live.recent[slot]
    if recent[0] == live.counts[FRAMES] and recent[1] == instance and recent[2] == left and recent[3] >= score:
        return False
    recent[0] = live.counts[FRAMES]
    recent[1] = instance
    recent[2] = left
    recent[3] = score
    return True


def _begin_words(search: Search, root: int, group: int, left: int, score: float, history: int) -> None:
    """Enter the words of one first phone."""
    instances = search.instances
    edge = instances.table[root, FIRST_EDGE] + group
    score += search.weights.word_penalty + search.weights.lm_scale * instances.edge_weights[edge]
    instance = signed(instances.edge_instances[edge])
    if score >= search.live.levels[THRESHOLD] and _is_best_so_far(search.live, instance, left, score):
        _enter_children(search, instance, left, score, history)


def _enter_filler(search: Search, root: int, variant: int, score: float, history: int) -> None:
    if root != NONE and search.language.variants.hmms[variant, SIZE]:
        score += search.weights.lm_scale * search.instances.weights[root, LOOK_AHEAD]
        _enter_variants(search, root, variant, variant + 1, score, history)


def _enter_silence(search: Search, root: int, kind: int, score: float, history: int) -> None:
    """From a word or a filler of this `kind` into silence. The closing one has no history, so it is in state 0."""
    language = search.language
    if language.silence_anywhere or kind == OPENING:
        _enter_filler(search, root, OPENING, score, history)
    if not language.silence_anywhere:
        if kind != CLOSING:
            state = search.instances.table[root, STATE]
            score += search.weights.lm_scale * word_weight(language.ngrams, state, language.end)
        _enter_filler(search, root_instance(language, search.instances, 0), CLOSING, score, history)


def _after_filler(search: Search, root: int, kind: int, score: float, history: int) -> None:
    tree = search.language.tree
    _enter_silence(search, root, kind, score, history)
    if kind != CLOSING:
        for group in range(tree.first_child[ROOT + 1] - tree.first_child[ROOT]):
            _begin_words(search, root, group, search.language.variants.silence, score, history)


def _after_word(search: Search, root: int, leaf: int, variant: int, score: float, history: int) -> None:
    tree, variants = search.language.tree, search.language.variants
    left = signed(tree.last_units[tree.first_spelling[leaf]])
    for right in variants.rights[variants.first_right[variant] : variants.first_right[variant + 1]]:
        if right == variants.silence:
            _enter_filler(search, root, PAUSE, score, history)
            _enter_silence(search, root, PAUSE, score + variants.pause_skip, history)
        if tree.group_of[right] != NONE:
            _begin_words(search, root, signed(tree.group_of[right]), left, score + variants.pause_skip, history)


def _note_end(search: Search, node: int, variant: int, state: int, score: float, history: int) -> int:
    ends = search.ends
    number = ends.used[0]
    ends.used[0] += 1
    ends.table[number, END_NODE] = node
    ends.table[number, END_VARIANT] = variant
    ends.table[number, END_STATE] = state
    ends.table[number, END_FRAME] = search.live.counts[FRAMES]
    ends.table[number, PREVIOUS] = history
    ends.scores[number] = score + search.live.levels[OFFSET]
    return number


def _end_word(search: Search, index: int) -> int:
    """Note the end of the word or filler that exit number `index` leaves."""
    instances, live = search.instances, search.live
    about = live.about[live.exits[index, 0]]
    instance = about[INSTANCE]
    node = instances.table[instance, NODE]
    state = instances.table[instance, STATE] if node == ROOT else state_after(search.language, instances, instance)
    ahead = instances.weights[instance, LOOK_AHEAD] if node == ROOT else instances.slot_weights[about[SLOT]]
    score = live.exit_scores[index] - search.weights.lm_scale * ahead
    return _note_end(search, node, about[VARIANT], state, score, live.exits[index, 1])


def _go_on_from(search: Search, number: int) -> None:
    end = search.ends.table[number]
    score = search.ends.scores[number] - search.live.levels[OFFSET]
    root = root_instance(search.language, search.instances, signed(end[END_STATE]))
    if root == NONE:
        return
    if end[END_NODE] == ROOT:
        _after_filler(search, root, signed(end[END_VARIANT]), score, number)
    else:
        _after_word(search, root, end[END_NODE], end[END_VARIANT], score, number)


def _ends_something(search: Search, index: int) -> bool:
    node = search.instances.table[search.live.about[search.live.exits[index, 0], INSTANCE], NODE]
    return node == ROOT or is_leaf(search.language.tree, node)


def _follow_exits(search: Search) -> bool:
    """False if room ran out. Following an exit twice does no harm, so the caller can make room and call again."""
    live = search.live
    if search.ends.used[0] + live.counts[EXITS] > len(search.ends.table):
        search.instances.used[FULL] = 1
        return False
    word_threshold = live.levels[BEST] - _WORD_BEAM * (live.levels[BEST] - live.levels[THRESHOLD])
    for index in range(live.counts[NEXT_EXIT], live.counts[EXITS]):
        if live.exit_scores[index] < live.levels[THRESHOLD]:
            continue
        if _ends_something(search, index):
            if live.exit_scores[index] >= word_threshold:
                _go_on_from(search, _end_word(search, index))
        else:
            instance = signed(live.about[live.exits[index, 0], INSTANCE])
            history = signed(live.exits[index, 1])
            _enter_children(search, instance, signed(NONE), np.float64(live.exit_scores[index]), history)
        if search.instances.used[FULL]:
            live.counts[NEXT_EXIT] = index
            return False
    live.counts[NEXT_EXIT] = live.counts[EXITS]
    return True


@kernel
def advance(scores: StateScores, search: Search, first: int) -> int:
    """Search the frames from `first` on. Returns the frame to go on from: the end, unless room ran out."""
    live = search.live
    if live.counts[FRAMES] == 0:
        search.ends.used[0] = 0
        _go_on_from(search, _note_end(search, ROOT, OPENING, search.language.start, 0.0, NONE))
    for t in range(first, len(scores.features)):
        if search.instances.used[FULL] or not _follow_exits(search):
            return t
        stamp = begin_frame(scores, t)
        beam = widened_beam(live, search.weights.beam)
        take_frame(scores, search.language.variants, search.instances, live, t, stamp, beam)
        set_threshold(live, beam, search.weights.max_active)
    return len(scores.features)


@kernel
def note_last_ends(search: Search) -> None:
    """Note every word and filler that can end with the last frame, however far behind the best it is."""
    for index in range(search.live.counts[EXITS]):
        if _ends_something(search, index):
            _end_word(search, index)


@kernel
def find_instances_again(search: Search, nodes: Ints, states: Ints) -> None:
    """Give each live HMM, known by its node and state, its instance and slot after the instances were cleared."""
    language, instances, live = search.language, search.instances, search.live
    for row in range(live.counts[HMMS]):
        instance = find_instance(language, instances, nodes[row], states[row])
        if instance == NONE:
            return
        first_variant = language.variants.first[language.tree.bundles[nodes[row]]]
        live.about[row, INSTANCE] = instance
        live.about[row, SLOT] = instances.table[instance, FIRST_SLOT] + live.about[row, VARIANT] - first_variant
        instances.slot_tokens[live.about[row, SLOT]] = row
