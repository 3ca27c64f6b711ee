"""Kaldi's text form of compact lattices. Costs are negated logs, and each frame of an arc is one transition id."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from robustasr import limits
from robustasr.errors import RobustAsrError
from robustasr.hmm.network import NONE
from robustasr.io.lattices.ordering import FINAL, Link, ordered_lattice
from robustasr.io.text.lines import to_count, to_number
from robustasr.search.lattice.lattice import Lattice
from robustasr.settings import DEFAULT_FRAME_SHIFT

_NO_WORD = "<eps>"


class GrowingSymbols(dict[str, str]):
    """Word -> its number in a new words.txt. A word gets the next number when it is first asked for."""

    def __init__(self) -> None:
        super().__init__({_NO_WORD: "0"})

    def __missing__(self, word: str) -> str:
        return self.setdefault(word, str(len(self)))


def kaldi_lines(key: str, lattice: Lattice, symbols: Mapping[str, str] | None) -> Iterator[str]:
    """Kaldi keeps no scale, and expects none in the costs. The word penalty goes into the graph cost.

    With no `symbols` the arcs hold words, as after int2sym.pl, which people can read and Kaldi cannot.
    """
    lattice = lattice.pruned()
    try:
        names = {label: symbols[word] if symbols else word for label, word in enumerate(lattice.words)}
    except KeyError as error:
        raise RobustAsrError(f"{key}: the symbol table lacks '{error.args[0]}'") from None
    names[NONE] = "0" if symbols else _NO_WORD
    frames = np.rint(lattice.times / DEFAULT_FRAME_SHIFT).astype(int)
    graph = lattice.language + lattice.word_penalty / (lattice.lm_scale or 1) * (lattice.labels != NONE)
    yield key
    for arc in np.argsort(lattice.sources, kind="stable").tolist():
        source, target = lattice.sources.item(arc), lattice.targets.item(arc)
        steps = "_".join("1" * (frames[target] - frames[source]))
        weight = f"{-graph[arc]:.4f},{-lattice.acoustic[arc]:.3f},{steps}"
        yield f"{source}\t{target}\t{names[lattice.labels.item(arc)]}\t{weight}"
    last = len(frames) - 1
    if not symbols and NONE not in lattice.labels:  # lest words such as 0 and 1 be taken for numbers
        yield f"{last}\t{last + 1}\t{_NO_WORD}"
        last += 1
    yield f"{last}\n"


def _weight(text: str, place: str) -> tuple[float, float, int]:
    """(acoustic, language, frames)."""
    parts = text.split(",")
    if len(parts) != 3:
        raise RobustAsrError(f"{place}: expected a weight such as 1.5,20.1,7_7_9; use lattice-copy --write-compact")
    return -to_number(parts[1], place), -to_number(parts[0], place), len(parts[2].split("_")) if parts[2] else 0


def parse_kaldi(lines: Sequence[tuple[str, str]], words: Mapping[str, str] | None) -> Lattice:
    """`lines` are those after the key. `words` maps numbers to words, for a lattice that holds numbers."""
    rows = [(place, line.split()) for place, line in lines]
    holds_numbers = all(fields[2].isdecimal() for _, fields in rows if len(fields) > 2)

    def word_of(label: str, place: str) -> str | None:
        if label == ("0" if holds_numbers else _NO_WORD):
            return None
        if words and holds_numbers and label not in words:
            raise RobustAsrError(f"{place}: the symbol table has no word numbered {label}")
        return words[label] if words and holds_numbers else label

    links, lengths = [], []
    for place, fields in rows:
        if len(fields) > 4:
            raise RobustAsrError(f"{place}: expected 'source target word weight'; use lattice-copy --write-compact")
        source = to_count(fields[0], place, limits.GRAPH_ARCS)
        acoustic, language, frames = _weight(fields[-1], place) if len(fields) % 2 == 0 else (0.0, 0.0, 0)
        target = to_count(fields[1], place, limits.GRAPH_ARCS) if len(fields) > 2 else FINAL
        word = word_of(fields[2], place) if len(fields) > 2 else None
        links.append(Link(source, target, word, acoustic, language))
        lengths.append(frames)

    def times_of(nodes: list[int]) -> list[float]:
        arrivals = {link.target: (link.source, frames) for link, frames in zip(links, lengths, strict=True)}
        reached = dict.fromkeys(nodes, 0)
        for node in filter(arrivals.__contains__, nodes):
            reached[node] = reached[arrivals[node][0]] + arrivals[node][1]
        return [DEFAULT_FRAME_SHIFT * reached[node] for node in nodes]

    return ordered_lattice(links, links[0].source if links else 0, times_of)
