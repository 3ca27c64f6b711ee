"""Word graphs: what may be said. Loops, lists, grammars and bigrams all take this form."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from typing import Literal, NamedTuple

from robustasr.errors import RobustAsrError
from robustasr.lang.context import GEMINATES, MORAIC_NASAL, VOWELS

# The word of a grammar that stands for any speech, as in Vosk's lists of phrases.
ANY_SPEECH = "[unk]"
# The same for speech around a sentence or a phrase, which is no part of the result.
OTHER_SPEECH = "[other speech]"
WILDCARDS = (ANY_SPEECH, OTHER_SPEECH)


class WordArc(NamedTuple):
    """An arc with no word takes no time. `weight` is a natural-log probability."""

    source: int
    target: int
    word: str | None = None
    weight: float = 0.0


class Mark(NamedTuple):
    """What it means that a path passes a node.

    A 'rule' mark names the public rule. 'open' is where the words of a slot begin, and 'slot' where they end. Any
    other tag is a 'tag'.
    """

    kind: Literal["rule", "tag", "open", "slot"]
    text: str = ""


@dataclass(frozen=True)
class WordGraph:
    """Paths run from node `start` to any of `ends`.

    With `has_sentences`, a path is right or wrong as a whole. Without, each word stands alone, as in a loop.
    """

    arcs: tuple[WordArc, ...]
    start: int
    ends: tuple[int, ...]
    marks: Mapping[int, Mark] = field(default_factory=dict)
    has_sentences: bool = True

    @property
    def node_count(self) -> int:
        return 1 + max([self.start, *self.ends, *(max(arc.source, arc.target) for arc in self.arcs)])

    def vocabulary(self) -> set[str]:
        return {arc.word for arc in self.arcs if arc.word is not None}


def _reached(starts: Iterable[int], steps: Iterable[tuple[int, int]]) -> set[int]:
    following: dict[int, list[int]] = {}
    for source, target in steps:
        following.setdefault(source, []).append(target)
    reached = set(starts)
    waiting = list(reached)
    while waiting:
        new = set(following.get(waiting.pop(), ())) - reached
        reached |= new
        waiting += new
    return reached


def without_dead_ends(graph: WordGraph) -> WordGraph:
    """Only the arcs that lie on some path from the start to an end."""
    forward = _reached([graph.start], ((arc.source, arc.target) for arc in graph.arcs))
    backward = _reached(graph.ends, ((arc.target, arc.source) for arc in graph.arcs))
    arcs = tuple(arc for arc in graph.arcs if arc.source in forward and arc.target in backward)
    return replace(graph, arcs=arcs)


def amid_other_speech(graph: WordGraph) -> WordGraph:
    """The sentences of a grammar, with any speech or none before and after them."""
    start, end = graph.node_count, graph.node_count + 1
    gaps = [(start, graph.start), *((node, end) for node in graph.ends)]
    arcs = [WordArc(source, target, word) for source, target in gaps for word in (None, OTHER_SPEECH)]
    return replace(graph, arcs=(*graph.arcs, *arcs), start=start, ends=(end,))


def beginnings_of(graph: WordGraph) -> WordGraph:
    """The sentences of a grammar, and all that they may begin with.

    Each place to stop is an end of its own, so that a path can wait there in silence and then go on.
    """
    return replace(graph, ends=tuple(sorted({*graph.ends, *(arc.target for arc in graph.arcs if arc.word)})))


def word_loop(words: Iterable[str]) -> WordGraph:
    """Any number of the words in any order, or none."""
    return WordGraph(tuple(WordArc(0, 0, word) for word in words), 0, (0,), has_sentences=False)


def word_list(words: Sequence[str], separate_ends: bool = False) -> WordGraph:
    """Exactly one of the words. With `separate_ends` each has its own end node, which N-best decoding needs."""
    ends = range(1, len(words) + 1) if separate_ends else [1] * len(words)
    return WordGraph(
        tuple(WordArc(0, end, word) for end, word in zip(ends, words, strict=True)), 0, tuple(sorted(set(ends)))
    )


def phrase_list(phrases: Iterable[Sequence[str]]) -> WordGraph:
    """Exactly one of the phrases. Those that begin alike share their first nodes."""
    arcs: list[WordArc] = []
    following: dict[tuple[int, str], int] = {}
    for phrase in phrases:
        node = 0
        for word in phrase[:-1]:
            if (node, word) not in following:
                following[node, word] = len(following) + 2
                arcs.append(WordArc(node, following[node, word], word))
            node = following[node, word]
        arcs.append(WordArc(node, 1, phrase[-1]))
    return WordGraph(tuple(dict.fromkeys(arcs)), 0, (1,))


def japanese_phonotactics(phones: Iterable[str]) -> WordGraph:
    """Phone strings made of (C)V syllables, the moraic nasal after a vowel, and the geminate before a consonant."""
    start, after_vowel, after_nasal, before_consonant, before_vowel, after_geminate, syllable = range(7)
    arcs = [WordArc(node, syllable) for node in (start, after_vowel, after_nasal)]
    arcs += [
        WordArc(syllable, before_consonant),
        WordArc(syllable, before_vowel),
        WordArc(after_geminate, before_consonant),
    ]
    for phone in phones:
        if phone.removesuffix(":").lower() in VOWELS:
            arcs.append(WordArc(before_vowel, after_vowel, phone))
        elif phone == MORAIC_NASAL or phone in GEMINATES:
            arcs.append(WordArc(after_vowel, after_nasal if phone == MORAIC_NASAL else after_geminate, phone))
        else:
            arcs.append(WordArc(before_consonant, before_vowel, phone))
    return WordGraph(tuple(arcs), start, (after_vowel, after_nasal, after_geminate), has_sentences=False)


def without_empty_cycles(graph: WordGraph) -> WordGraph:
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
