"""Growing decision trees (Young, Odell and Woodland), with questions found by clustering the phones."""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Flags, Floats, Ints
from robustasr.errors import RobustAsrError, some
from robustasr.gmm.pool import SMALLEST_VARIANCE, Pool, pool_from_moments, update_pool
from robustasr.hmm.alignments import AFTER, BEFORE, IN_WORD, PHONE, PLACE
from robustasr.hmm.model import Model, Unit, continuous_stream
from robustasr.hmm.options import TreeOptions
from robustasr.hmm.tree import ALONE, LEAF, LEFT, POSITION, POSITIONS, RIGHT, YES, ContextTree
from robustasr.hmm.tree_stats import TreeStats, sums_by_group
from robustasr.settings import Settings

_COLUMNS = {LEFT: BEFORE, RIGHT: AFTER, POSITION: IN_WORD}
_POSITION_QUESTIONS = ([0], [1], [2], [3], [0, 1], [0, 2])


def _log_likelihoods(moments: Floats, floor: Floats) -> Floats:
    """Of each row's frames (N, 1 + 2 D) under their own Gaussian, less a constant per frame."""
    variances = pool_from_moments(moments, len(floor), full=False).covariances
    return -0.5 * moments[:, 0] * np.log(np.maximum(variances, floor)).sum(axis=1)


def _clusters(moments: Floats, floor: Floats) -> list[list[int]]:
    """Every set of rows that appears while the pair that loses least is merged again and again."""
    members = [[row] for row in np.flatnonzero(moments[:, 0]).tolist()]
    sums = moments[moments[:, 0] > 0]
    found = list(members)
    while len(members) > 2:
        pairs = np.array(list(combinations(range(len(members)), 2)))
        apart = _log_likelihoods(sums, floor)[pairs].sum(axis=1)
        kept, gone = pairs[np.argmin(apart - _log_likelihoods(sums[pairs].sum(axis=1), floor))]
        members[kept] = members[kept] + members.pop(gone)
        sums[kept] += sums[gone]
        sums = np.delete(sums, gone, axis=0)
        found.append(members[kept])
    return found


def found_questions(model: Model, stats: TreeStats, floor: Floats) -> list[list[int]]:
    """Sets of phones that sound alike at their start, middle or end."""
    phones, places = stats.contexts[:, PHONE], stats.contexts[:, PLACE]
    sizes = model.unit_sizes[phones]
    questions = [[model.silence_context]]
    for wanted in (0, sizes // 2, sizes - 1):
        chosen = places == wanted
        questions += _clusters(
            sums_by_group(model.contexts[phones[chosen]], len(model.units), stats.moments[chosen]), floor
        )
    return questions


def named_questions(model: Model, named: Iterable[Sequence[str]]) -> list[list[int]]:
    """Sets of phone names -> sets of unit ids. A set may name phones that the model lacks, but not only those."""
    ids = dict(zip(model.units, model.contexts.tolist(), strict=True))
    sets = list(named)
    if foreign := [" ".join(names) for names in sets if ids.keys().isdisjoint(names)]:
        raise RobustAsrError(f"these questions name no phone of the model: {some(foreign)}")
    return [[ids[name] for name in names if name in ids] for names in sets]


class _Split(NamedTuple):
    loss: float  # minus the gain, so that a heap gives the best first
    node: int
    about: int
    question: int


class _Grower:
    """Always splits the leaf that gains most, whichever tree it is in."""

    def __init__(self, stats: TreeStats, questions: Flags, floor: Floats, options: TreeOptions) -> None:
        self.stats, self.questions, self.floor, self.options = stats, questions, floor, options
        self.nodes: list[list[int]] = []
        self.leaves: dict[int, Ints] = {}  # node -> its rows of the statistics
        self._splits: list[_Split] = []

    def _best_split(self, node: int, about: int) -> _Split:
        rows = self.leaves[node]
        first = 0 if about == POSITION else len(_POSITION_QUESTIONS)
        asked = self.questions[first : len(_POSITION_QUESTIONS) if about == POSITION else None]
        by_value = sums_by_group(self.stats.contexts[rows, _COLUMNS[about]], asked.shape[1], self.stats.moments[rows])
        total = by_value.sum(axis=0, keepdims=True)
        yes = asked @ by_value
        no = np.where(total[0, 0] - yes[:, :1] > 0.5, total - yes, 0)
        gains = _log_likelihoods(yes, self.floor) + _log_likelihoods(no, self.floor)
        gains[np.minimum(yes[:, 0], total[0, 0] - yes[:, 0]) < self.options.min_frames] = -np.inf
        return _Split(_log_likelihoods(total, self.floor)[0] - gains.max(), node, about, first + int(gains.argmax()))

    def add_leaf(self, rows: Ints, may_split: bool = True) -> int:
        node = len(self.nodes)
        self.nodes.append([LEAF, 0, 0, 0])
        self.leaves[node] = rows
        if may_split and self.stats.moments[rows, 0].sum() >= 2 * self.options.min_frames:
            heapq.heappush(self._splits, min(self._best_split(node, about) for about in _COLUMNS))
        return node

    def grow(self) -> None:
        while self._splits and self._splits[0].loss < 0 and len(self.leaves) < self.options.leaves:
            _, node, about, question = heapq.heappop(self._splits)
            rows = self.leaves.pop(node)
            answers = self.questions[question, self.stats.contexts[rows, _COLUMNS[about]]]
            self.nodes[node] = [about, question, self.add_leaf(rows[answers]), self.add_leaf(rows[~answers])]


def _question_table(sets: Sequence[Sequence[int]], units: int) -> Flags:
    distinct = [*_POSITION_QUESTIONS, *map(list, dict.fromkeys(tuple(sorted(members)) for members in sets))]
    table = np.zeros((len(distinct), max(units + 1, POSITIONS)), bool)
    for row, members in zip(table, distinct, strict=True):
        row[members] = True
    return table


def _plant(model: Model, grower: _Grower) -> Ints:
    """A root for each state of each unit. Silence and the pause are never split, and still share their states."""
    contexts = grower.stats.contexts
    plain = model.plain_states
    old_states = plain[contexts[:, PHONE], contexts[:, PLACE]]
    shared = {
        state: grower.add_leaf(np.flatnonzero(old_states == state), False) for state in sorted(model.silence_states())
    }
    roots = np.full(plain.shape, -1)
    for number, (name, unit) in enumerate(model.units.items()):
        for place, state in enumerate(unit.states):
            rows = np.flatnonzero((contexts[:, PHONE] == number) & (contexts[:, PLACE] == place))
            roots[number, place] = shared[state] if state in shared else grower.add_leaf(rows, name != model.unknown)
    return roots


def build_tree(
    model: Model,
    stats: TreeStats,
    features: Settings,
    options: TreeOptions,
    questions: Sequence[Sequence[int]] | None = None,
) -> Model:
    """A model of tied triphones with one Gaussian per state. It takes the units, transitions and lexicon of `model`."""
    if model.cloned_from or model.expands_contexts:
        raise RobustAsrError("a tree is grown from a model of plain phones, and this one has labels with contexts")
    overall = pool_from_moments(stats.moments.sum(axis=0, keepdims=True), stats.moments.shape[1] // 2, full=False)
    floor = np.maximum(options.variance_floor * overall.covariances[0], SMALLEST_VARIANCE)
    table = _question_table(questions or found_questions(model, stats, floor), len(model.units))
    grower = _Grower(stats, table, floor, options)
    roots = _plant(model, grower)
    grower.grow()

    nodes, count = np.array(grower.nodes), len(grower.leaves)
    nodes[list(grower.leaves), YES] = np.arange(count)
    tree = ContextTree(roots, nodes, table)
    moments = np.array([stats.moments[rows].sum(axis=0) for rows in grower.leaves.values()])
    flat = Pool(overall.means, np.maximum(overall.covariances, floor)).take(np.zeros(count, np.int64))
    stream = continuous_stream(update_pool(flat, moments, floor), np.ones(count, np.int64), np.ones(count), floor)
    # A unit's own states are those that it has when said alone.
    silence = np.full(len(roots), model.silence_context)
    alone = tree.look_up(np.arange(len(roots)), silence, silence, np.full(len(roots), ALONE)).tolist()
    units = {
        name: Unit(tuple(states[: len(unit.states)]), unit.transitions)
        for (name, unit), states in zip(model.units.items(), alone, strict=True)
    }
    lm_scale = model.lm_scale if model.lm_scale != 1 else options.lm_scale
    model = model.without_neural("it does not know the new states")
    return replace(model, streams=(stream,), units=units, tree=tree, features=features, adapted=(), lm_scale=lm_scale)
