"""Networks of units: a transcript or a word graph, spelled out through a lexicon."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints
from robustasr.errors import RobustAsrError, UtteranceError, some
from robustasr.hmm.model import Model
from robustasr.lang.context import back_off
from robustasr.lang.grammar import WordArc, WordGraph
from robustasr.lang.lexicon import Lexicon

# Columns of `Network.arcs`.
SOURCE, TARGET, UNIT, LABEL = range(4)
NONE = -1

_Arc = tuple[int, int, int, int, float]
_Spelling = tuple[tuple[int, ...], float]


@dataclass(frozen=True, slots=True)
class Network:
    """Arcs pass through one unit, or through NONE in no time. An arc with a label ends the word `labels[label]`.

    `arcs` is (A, 4), sorted by source, and `weights` (A,) holds log probabilities. Arcs that can be crossed in no time
    lead to higher node numbers. `terminals` holds the number of nodes, the start node, and then the end nodes.
    """

    arcs: Ints
    weights: Floats
    terminals: Ints
    labels: Sequence[str]


def _network(arcs: list[_Arc], terminals: Sequence[int], labels: Sequence[str]) -> Network:
    limits.check("the number of arcs in the network", len(arcs), limits.GRAPH_ARCS)
    arcs.sort(key=lambda arc: arc[SOURCE])
    table = np.array(arcs, np.float64).reshape(-1, 5)
    return Network(table[:, :4].astype(np.int32), table[:, 4].copy(), np.array(terminals, np.int32), labels)


def unit_sequence(network: Network, crossed: Ints) -> Network:
    """The units on the arcs `crossed`, one after another, as a network of their own."""
    units = network.arcs[crossed, UNIT]
    units = units[units != NONE]
    arcs = np.column_stack([np.arange(len(units)), np.arange(1, len(units) + 1), units, np.full(len(units), NONE)])
    return Network(arcs.astype(np.int32), np.zeros(len(units)), np.array([len(units) + 1, 0, len(units)], np.int32), ())


class Speller:
    """Compiles networks for a model. They stay valid for any model with the same units in the same order."""

    def __init__(self, model: Model, lexicon: Lexicon | None = None) -> None:
        self.model = model
        self.lexicon = lexicon or model.lexicon
        self._ids = {name: index for index, name in enumerate(model.units)}
        self._spellings: dict[str, list[_Spelling]] = {}

    def spellings(self, word: str) -> list[_Spelling]:
        """(unit ids, log probability) of each pronunciation that the model can say, backing off where it must."""
        if word not in self._spellings:
            spoken = self.lexicon.words.get(word, [((word,), 0.0)] if word in self.model.fillers else [])
            named = [([back_off(unit, self._ids) for unit in units], weight) for units, weight in spoken]
            usable = ((tuple(self._ids[str(n)] for n in names), weight) for names, weight in named if all(names))
            self._spellings[word] = list(dict.fromkeys(usable))
        return self._spellings[word]

    def faults(self, words: Iterable[str]) -> list[str]:
        """A phrase for each of `words` that cannot be spelled."""
        faults = []
        for word in dict.fromkeys(words):
            if self.spellings(word):
                continue
            missing = sorted(unit for unit in self.lexicon.units([word]) if not back_off(unit, self._ids))
            faults.append(
                f"'{word}' needs {some(missing)}, which the model lacks"
                if missing
                else f"'{word}' is not in the lexicon"
            )
        return faults

    def transcript(self, words: Sequence[str], silence: bool = True) -> Network:
        """The words in order, with optional silence at the ends and optional pauses between them."""
        if faults := self.faults(words):
            raise UtteranceError(some(faults))
        model, arcs, labels = self.model, list[_Arc](), list[str]()
        node = 0

        def add(name: str, spellings: Sequence[_Spelling]) -> None:
            nonlocal node
            inner, end = node + 1, node + 1 + sum(max(0, len(units) - 1) for units, _ in spellings)
            for units, weight in spellings:
                source = node
                for unit in units[:-1]:
                    arcs.append((source, inner, unit, NONE, 0.0))
                    source, inner = inner, inner + 1
                arcs.append((source, end, units[-1] if units else NONE, len(labels) if units else NONE, weight))
            labels.append(name)
            node = end

        def add_filler(name: str | None, optional: bool) -> None:
            if name and silence:
                add(name, [((self._ids[name],), 0.0), *([((), 0.0)] if optional else [])])

        add_filler(model.silence, optional=bool(words))
        for index, word in enumerate(words):
            if index:
                add_filler(model.pause, optional=False)
            add(word, self.spellings(word))
        if words:
            add_filler(model.silence, optional=True)
        if not arcs:
            raise UtteranceError("its transcript is empty, and the model has no silence")
        return _network(arcs, (node + 1, 0, node), labels)

    def _with_fillers(self, graph: WordGraph) -> tuple[list[WordArc], int, list[int], int]:
        """(arcs, start, ends, nodes), with silence at the ends unless the graph places it, and a pause after words."""
        model, vocabulary = self.model, graph.vocabulary()
        arcs, start, ends, nodes = list(graph.arcs), graph.start, list(graph.ends), graph.node_count
        # After the last word of a path, silence does the pause's job.
        continuing = {arc.source for arc in arcs}
        if model.pause and model.pause not in vocabulary:
            spoken = {arc.target for arc in arcs if arc.word not in (None, model.silence)} & continuing
            waits = {target: nodes + index for index, target in enumerate(sorted(spoken))}
            arcs = [
                a._replace(target=waits[a.target]) if a.word not in (None, model.silence) and a.target in waits else a
                for a in arcs
            ]
            arcs += [WordArc(wait, target, model.pause) for target, wait in waits.items()]
            nodes += len(waits)
        if model.silence and model.silence not in vocabulary:
            arcs += [WordArc(node, node, model.silence) for node in dict.fromkeys([start, *ends])]
        return arcs, start, ends, nodes

    def grammar(self, graph: WordGraph, word_penalty: float = 0.0, lm_scale: float = 1.0) -> Network:
        """The words that leave each node share their beginnings, so a word list becomes a prefix tree."""
        charged = graph.vocabulary()
        if faults := self.faults(sorted(charged)):
            raise RobustAsrError(
                f"the model cannot say every word of the grammar (decode --skip-bad drops these): {some(faults)}"
            )
        limits.check("the number of nodes in the grammar", graph.node_count, limits.GRAPH_ARCS)
        word_arcs, start, ends, nodes = self._with_fillers(_without_empty_cycles(graph))
        labels = {
            word: index for index, word in enumerate(dict.fromkeys(a.word for a in word_arcs if a.word is not None))
        }
        arcs: list[_Arc] = []
        branches: dict[tuple[int, int, bool], int] = {}
        for root, target, word, weight in word_arcs:
            if word is None:
                arcs.append((root, target, NONE, NONE, lm_scale * weight))
                continue
            spellings = self.spellings(word) if word in charged else [((self._ids[word],), 0.0)]
            for units, spoken_weight in spellings:
                # The penalty goes on a word's first arc, so that paths compete on equal terms from then on.
                source, penalty = root, word_penalty if word in charged else 0.0
                for unit in units[:-1]:
                    branch = source, unit, word in charged
                    if branch not in branches:
                        branches[branch], nodes = nodes, nodes + 1
                        arcs.append((source, branches[branch], unit, NONE, penalty))
                    source, penalty = branches[branch], 0.0
                arcs.append((source, target, units[-1], labels[word], penalty + lm_scale * weight + spoken_weight))
            limits.check("the number of arcs in the network", len(arcs), limits.GRAPH_ARCS)
        rank = self._ranks(arcs, nodes)
        ordered = [(rank[source], rank[target], *rest) for source, target, *rest in arcs]
        return _network(ordered, [nodes, rank[start], *(rank[end] for end in ends)], list(labels))  # type: ignore[arg-type]

    def _ranks(self, arcs: list[_Arc], nodes: int) -> list[int]:
        instant = {NONE} | {self._ids[name] for name, unit in self.model.units.items() if unit.transitions[0, -1] > 0}
        sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(nodes), ()))
        for source, target, unit, _, _ in arcs:
            if unit in instant:
                sorter.add(target, source)
        try:
            return np.argsort(list(sorter.static_order())).tolist()
        except CycleError:
            raise RobustAsrError("the grammar has a loop that takes no time, such as a repeated short pause") from None


def _without_empty_cycles(graph: WordGraph) -> WordGraph:
    """Merge nodes that reach each other by wordless arcs, as in `{ [a] [b] }`."""
    while True:
        sorter: TopologicalSorter[int] = TopologicalSorter()
        for arc in graph.arcs:
            if arc.word is None:
                sorter.add(arc.target, arc.source)
        try:
            sorter.prepare()
            return graph
        except CycleError as cycle:
            merged = dict.fromkeys(cycle.args[1], cycle.args[1][0])
        inside = [arc for arc in graph.arcs if arc.word is None and arc.source in merged and arc.target in merged]
        if any(arc.weight for arc in inside):
            raise RobustAsrError("the grammar has a weighted loop with no word in it")
        outside = (
            arc for arc in graph.arcs if arc.word is not None or arc.source not in merged or arc.target not in merged
        )
        arcs = tuple(
            arc._replace(source=merged.get(arc.source, arc.source), target=merged.get(arc.target, arc.target))
            for arc in outside
        )
        graph = WordGraph(
            arcs, merged.get(graph.start, graph.start), tuple(dict.fromkeys(merged.get(end, end) for end in graph.ends))
        )
