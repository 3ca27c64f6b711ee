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


def kaldi_lines(key: str, lattice: Lattice, symbols: Mapping[str, str] | None) -> Iterator[str]:
    """Kaldi keeps no scale, and expects none in the costs. The word penalty goes into the graph cost."""
    if symbols and (missing := [word for word in lattice.words if word not in symbols]):
        raise RobustAsrError(f"{key}: the symbol table lacks '{missing[0]}'")
    names = {label: symbols[word] if symbols else word for label, word in enumerate(lattice.words)}
    names[NONE] = "0" if symbols else _NO_WORD
    frames = np.rint(lattice.times / DEFAULT_FRAME_SHIFT).astype(int)
    graph = lattice.language + lattice.word_penalty / (lattice.lm_scale or 1) * (lattice.labels != NONE)
    yield key
    for arc in np.argsort(lattice.sources, kind="stable").tolist():
        source, target = lattice.sources.item(arc), lattice.targets.item(arc)
        steps = "_".join("1" * (frames[target] - frames[source]))
        weight = f"{-graph[arc]:.4f},{-lattice.acoustic[arc]:.3f},{steps}"
        yield f"{source}\t{target}\t{names[lattice.labels.item(arc)]}\t{weight}"
    yield f"{len(frames) - 1}\n"


def _weight(text: str, place: str) -> tuple[float, float, int]:
    """(acoustic, language, frames)."""
    parts = text.split(",")
    if len(parts) != 3:
        raise RobustAsrError(f"{place}: expected a weight such as 1.5,20.1,7_7_9; use lattice-copy --write-compact")
    return -to_number(parts[1], place), -to_number(parts[0], place), len(parts[2].split("_")) if parts[2] else 0


def parse_kaldi(lines: Sequence[tuple[str, str]], words: Mapping[str, str] | None) -> Lattice:
    """`lines` are those after the key. `words` maps numbers to words."""
    links, lengths = [], []
    for place, line in lines:
        fields = line.split()
        if len(fields) > 4:
            raise RobustAsrError(f"{place}: expected 'source target word weight'; use lattice-copy --write-compact")
        source = to_count(fields[0], place, limits.GRAPH_ARCS)
        acoustic, language, frames = _weight(fields[-1], place) if len(fields) % 2 == 0 else (0.0, 0.0, 0)
        target, word = (
            (to_count(fields[1], place, limits.GRAPH_ARCS), fields[2]) if len(fields) > 2 else (FINAL, _NO_WORD)
        )
        if words and word != _NO_WORD and (word := words.get(word, "")) == "":
            raise RobustAsrError(f"{place}: the symbol table has no word numbered {fields[2]}")
        links.append(Link(source, target, None if word == _NO_WORD else word, acoustic, language))
        lengths.append(frames)

    def times_of(nodes: list[int]) -> list[float]:
        arrivals = {link.target: (link.source, frames) for link, frames in zip(links, lengths, strict=True)}
        reached = dict.fromkeys(nodes, 0)
        for node in filter(arrivals.__contains__, nodes):
            reached[node] = reached[arrivals[node][0]] + arrivals[node][1]
        return [DEFAULT_FRAME_SHIFT * reached[node] for node in nodes]

    return ordered_lattice(links, links[0].source if links else 0, times_of)
