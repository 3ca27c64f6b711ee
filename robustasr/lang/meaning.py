"""Reading a sentence by its grammar: its rule, tags and slots, and whether it is finished."""

import heapq
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from robustasr.lang.grammar import Mark, WordArc, WordGraph, without_dead_ends


@dataclass(frozen=True)
class Meaning:
    """`tags` are in the order in which they were passed. A slot that is filled twice keeps its last value."""

    rule: str | None = None
    tags: list[str] = field(default_factory=list)
    slots: dict[str, str] = field(default_factory=dict)


def _meaning_of(passed: Iterable[tuple[Mark, int]], printed: Sequence[str]) -> Meaning:
    """`passed` holds each mark of a path with the number of words before it."""
    rule, tags, slots = None, [], {}
    openings: list[int] = []
    for (kind, text), position in passed:
        if kind == "rule":
            rule = text
        elif kind == "open":
            openings.append(position)
        elif kind == "slot":
            tags.append(text)
            if value := " ".join(filter(None, printed[openings.pop() : position])):
                slots[text] = value
        elif text:
            tags.append(text)
            name, equals, value = text.partition("=")
            if equals and name.strip():
                slots[name.strip()] = value.strip()
    return Meaning(rule, tags, slots)


class SentenceReader:
    """Follows word strings through a grammar. `fillers` are words of it, such as `sil`, that results leave out."""

    def __init__(self, graph: WordGraph, fillers: Collection[str] = ()) -> None:
        self._graph = graph
        self._leaving: dict[int, list[WordArc]] = {}
        for arc in without_dead_ends(graph).arcs:
            self._leaving.setdefault(arc.source, []).append(arc._replace(word=None) if arc.word in fillers else arc)

    def _paths(self, words: Sequence[str]) -> dict[int, tuple[tuple[Mark, int], ...]]:
        """For each node that can follow `words`, the marks on the best path to it, best node first.

        The best path has the highest weight, and among equals takes the choices that are written first.
        """
        reached, seen = {}, set()
        # (cost, the choices taken, node, words read, marks passed)
        waiting: list[tuple[float, tuple[int, ...], int, int, tuple[tuple[Mark, int], ...]]]
        waiting = [(0.0, (), self._graph.start, 0, ())]
        while waiting:
            cost, choices, node, position, passed = heapq.heappop(waiting)
            if (node, position) in seen:
                continue
            seen.add((node, position))
            if mark := self._graph.marks.get(node):
                passed = (*passed, (mark, position))
            if position == len(words):
                reached[node] = passed
            for choice, arc in enumerate(self._leaving.get(node, ())):
                if arc.word is None or (position < len(words) and arc.word == words[position]):
                    after = position + (arc.word is not None)
                    heapq.heappush(waiting, (cost - arc.weight, (*choices, choice), arc.target, after, passed))
        return reached

    def meaning(self, words: Sequence[str], printed: Sequence[str] | None = None) -> Meaning | None:
        """None if `words` are no sentence of the grammar. Slots take each word as it is `printed`."""
        ends = (passed for node, passed in self._paths(words).items() if node in self._graph.ends)
        return None if (passed := next(ends, None)) is None else _meaning_of(passed, printed or words)

    def may_continue(self, words: Sequence[str]) -> bool:
        """Whether some longer sentence begins with `words`."""
        return any(arc.word for node in self._paths(words) for arc in self._leaving.get(node, ()))
