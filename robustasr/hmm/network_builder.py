"""Spelling a transcript or a word graph out into a network of units."""

from collections.abc import Collection, Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from robustasr import limits
from robustasr.errors import RobustAsrError, UtteranceError, some
from robustasr.hmm.contexts import in_context
from robustasr.hmm.model import Model
from robustasr.hmm.network import NONE, SOURCE, Network
from robustasr.lang.context import back_off
from robustasr.lang.grammar import WordArc, WordGraph, without_empty_cycles
from robustasr.lang.lexicon import Lexicon, Pronunciation

_Arc = tuple[int, int, int, int, float]
_Label = tuple[str, str, float]  # a word, how it is printed, and the log probability of its pronunciation


class Spelling(NamedTuple):
    """A pronunciation that the model can say. `printed` is empty for a word that prints nothing."""

    units: tuple[int, ...]
    weight: float
    printed: str


class NetworkBuilder:
    """Compiles networks for a model. They stay valid for any model with the same units and tree."""

    def __init__(self, model: Model, lexicon: Lexicon | None = None) -> None:
        self.model = model
        self.lexicon = lexicon or model.lexicon
        self._ids = {name: index for index, name in enumerate(model.units)}
        self._spellings: dict[str, list[Spelling]] = {}

    def _unit_ids(self, units: Sequence[str]) -> tuple[int, ...] | None:
        """None if the model lacks a unit, even after backing off."""
        if self.model.expands_contexts:
            units = self.model.word_internal_units(units)
        try:
            return tuple([self._ids[unit] for unit in units])
        except KeyError:
            names = [back_off(self.model.aliases.get(unit, unit), self._ids) for unit in units]
            return tuple(self._ids[str(name)] for name in names) if all(names) else None

    def spell(self, word: str) -> list[Spelling]:
        """`spellings`, worked out afresh, which suits a word that is asked for once."""
        found = []
        for spoken in self.lexicon.words.get(word, [Pronunciation((word,))] if word in self.model.fillers else []):
            if (units := self._unit_ids(spoken.units)) is not None:
                spelling = Spelling(units, spoken.log_probability, self.lexicon.output(word, spoken))
                if spelling not in found:
                    found.append(spelling)
        return found

    def spellings(self, word: str) -> list[Spelling]:
        if word not in self._spellings:
            self._spellings[word] = self.spell(word)
        return self._spellings[word]

    def said(self, word: str) -> list[Spelling]:
        """The spellings of a word in a transcript, where the model's unit for unknown words may stand in."""
        if word not in self.lexicon.words and word not in self.model.fillers and self.model.unknown:
            return [Spelling((self._ids[self.model.unknown],), 0.0, word)]
        return self.spellings(word)

    def faults(self, words: Iterable[str], in_transcript: bool = False) -> list[str]:
        """A phrase for each of `words` that cannot be spelled."""
        faults = []
        for word in dict.fromkeys(words):
            if self.said(word) if in_transcript else self.spellings(word):
                continue
            spoken = self.lexicon.words.get(word, ())
            needed = {unit for units, _ in spoken for unit in self.model.word_internal_units(units)}
            missing = sorted(unit for unit in needed if not back_off(self.model.aliases.get(unit, unit), self._ids))
            faults.append(
                f"'{word}' needs {some(missing)}, which the model lacks"
                if missing
                else f"'{word}' is not in the lexicon"
            )
        return faults

    def _network(self, arcs: list[_Arc], terminals: Sequence[int], labels: Collection[_Label]) -> Network:
        limits.check("the number of arcs in the network", len(arcs), limits.GRAPH_ARCS)
        arcs.sort(key=lambda arc: arc[SOURCE])
        table = np.array(arcs, np.float64).reshape(-1, 5)
        network = Network(
            table[:, :4].astype(np.int32),
            table[:, 4].copy(),
            np.array(terminals, np.int32),
            [word for word, _, _ in labels],
            [printed for _, printed, _ in labels],
            [weight for _, _, weight in labels],
        )
        return in_context(self.model, network) if self.model.tree else network

    def transcript(self, words: Sequence[str], silence: bool = True) -> Network:
        """The words in order, with optional silence at the ends and optional pauses between them."""
        if faults := self.faults(words, in_transcript=True):
            raise UtteranceError(some(faults))
        model, arcs, labels = self.model, list[_Arc](), list[_Label]()
        node = 0

        def add(name: str, spellings: Sequence[Spelling]) -> None:
            nonlocal node
            inner = node + 1
            end = inner + sum(max(0, len(spelling.units) - 1) for spelling in spellings)
            for units, weight, printed in spellings:
                source = node
                for unit in units[:-1]:
                    arcs.append((source, inner, unit, NONE, 0.0))
                    source, inner = inner, inner + 1
                arcs.append((source, end, units[-1] if units else NONE, len(labels) if units else NONE, weight))
                labels.append((name, printed, weight))
            node = end

        def add_filler(name: str | None, optional: bool) -> None:
            if name and silence:
                add(name, [self._filler(name), *([Spelling((), 0.0, "")] if optional else [])])

        add_filler(model.silence, optional=bool(words))
        for index, word in enumerate(words):
            if index:
                add_filler(model.pause, optional=False)
            add(word, self.said(word))
        if words:
            add_filler(model.silence, optional=True)
        if not arcs:
            raise UtteranceError("its transcript is empty, and the model has no silence")
        return self._network(arcs, (node + 1, 0, node), labels)

    def _filler(self, name: str) -> Spelling:
        return Spelling((self._ids[name],), 0.0, self.lexicon.outputs.get(name, name))

    def _places_itself(self, filler: str, vocabulary: set[str]) -> bool:
        """Whether a grammar has a word that is just this filler, such as HTK's SENT-START."""
        alone = (self._ids[filler],)
        is_mute = (s.units == alone and not s.printed for word in vocabulary for s in self.spellings(word))
        return filler in vocabulary or any(is_mute)

    def _takes_pause(self, word: str | None) -> bool:
        """HTK's dictionaries end their words with the pause themselves."""
        if word is None or word == self.model.silence:
            return False
        own = {self._ids[name] for name in self.model.fillers}
        return any(spelling.units and spelling.units[-1] not in own for spelling in self.spellings(word))

    def _with_fillers(self, graph: WordGraph) -> tuple[list[WordArc], int, list[int], int]:
        """(arcs, start, ends, nodes), with silence at the ends unless the graph places it, and a pause after words."""
        model, vocabulary = self.model, graph.vocabulary()
        arcs, start, ends, nodes = list(graph.arcs), graph.start, list(graph.ends), graph.node_count
        # After the last word of a path, silence does the pause's job.
        continuing = {arc.source for arc in arcs}
        if model.pause and model.pause not in vocabulary:
            spoken = {arc.target for arc in arcs if self._takes_pause(arc.word)} & continuing
            waits = {target: nodes + index for index, target in enumerate(sorted(spoken))}
            arcs = [
                a._replace(target=waits[a.target]) if a.target in waits and self._takes_pause(a.word) else a
                for a in arcs
            ]
            arcs += [WordArc(wait, target, model.pause) for target, wait in waits.items()]
            nodes += len(waits)
        if model.silence and not self._places_itself(model.silence, vocabulary):
            arcs += [WordArc(node, node, model.silence) for node in dict.fromkeys([start, *ends])]
        return arcs, start, ends, nodes

    def grammar(self, graph: WordGraph, word_penalty: float = 0.0, lm_scale: float = 1.0) -> Network:
        """The words that leave each node share their beginnings, so a word list becomes a prefix tree."""
        charged = graph.vocabulary()
        if faults := self.faults(sorted(charged)):
            raise RobustAsrError(
                f"the model cannot say every word of the grammar (--skip-bad drops these): {some(faults)}"
            )
        limits.check("the number of nodes in the grammar", graph.node_count, limits.GRAPH_ARCS)
        word_arcs, start, ends, nodes = self._with_fillers(without_empty_cycles(graph))
        labels: dict[_Label, int] = {}
        arcs: list[_Arc] = []
        branches: dict[tuple[int, int, bool], int] = {}
        for root, target, word, weight in word_arcs:
            if word is None:
                arcs.append((root, target, NONE, NONE, lm_scale * weight))
                continue
            for units, spoken_weight, printed in self.spellings(word) if word in charged else [self._filler(word)]:
                # The penalty goes on a word's first arc, so that paths compete on equal terms from then on.
                source, penalty = root, word_penalty if word in charged else 0.0
                for unit in units[:-1]:
                    branch = source, unit, word in charged
                    if branch not in branches:
                        branches[branch], nodes = nodes, nodes + 1
                        arcs.append((source, branches[branch], unit, NONE, penalty))
                    source, penalty = branches[branch], 0.0
                label = labels.setdefault((word, printed, spoken_weight), len(labels))
                arcs.append(
                    (source, target, units[-1] if units else NONE, label, penalty + lm_scale * weight + spoken_weight)
                )
            limits.check("the number of arcs in the network", len(arcs), limits.GRAPH_ARCS)
        rank = self._ranks(arcs, nodes)
        ordered = [(rank[source], rank[target], *rest) for source, target, *rest in arcs]
        return self._network(ordered, [nodes, rank[start], *(rank[end] for end in ends)], labels)  # type: ignore[arg-type]

    def _ranks(self, arcs: list[_Arc], nodes: int) -> list[int]:
        instant = {NONE} | {self._ids[name] for name, unit in self.model.units.items() if unit.transitions[0, -1] > 0}
        links = [(source, target) for source, target, unit, _, _ in arcs if unit in instant]
        # Most nodes lie inside words, where no such arc touches them, and sorting them would take long.
        touched = sorted({node for link in links for node in link})
        sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(touched, ()))
        for source, target in links:
            sorter.add(target, source)
        targets = {target for _, target in links}
        order = [node for node in range(nodes) if node not in targets]
        try:
            return np.argsort(order + [node for node in sorter.static_order() if node in targets]).tolist()
        except CycleError:
            raise RobustAsrError("the grammar has a loop that takes no time, such as a repeated short pause") from None
