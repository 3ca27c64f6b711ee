"""Putting the nodes of a lattice from a file in order."""

from collections.abc import Callable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from robustasr.errors import UtteranceError
from robustasr.hmm.network import NONE
from robustasr.search.lattice.lattice import Lattice, make_lattice

FINAL = -1  # the node that a reader adds, and that every end leads to


class Link(NamedTuple):
    source: int
    target: int
    word: str | None
    acoustic: float
    language: float


def ordered_lattice(links: Sequence[Link], start: int, times_of: Callable[[list[int]], Sequence[float]]) -> Lattice:
    """`times_of` gives the seconds of the nodes, which come to it in order."""
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for link in links:
        sorter.add(link.target, link.source)
    try:
        inner = [node for node in sorter.static_order() if node not in (start, FINAL)]
    except CycleError:
        raise UtteranceError("its lattice has a loop; a network to recognise with goes to decode --grammar") from None
    if any(link.target == start for link in links) or all(link.target != FINAL for link in links):
        raise UtteranceError("its lattice has no end, or has a link into its start")
    nodes = [start, *inner, FINAL]
    ranks = {node: rank for rank, node in enumerate(nodes)}
    words = list(dict.fromkeys(link.word for link in links if link.word is not None))
    labels: dict[str | None, int] = {word: label for label, word in enumerate(words)}
    labels[None] = NONE
    rows = [(ranks[link.source], ranks[link.target], labels[link.word], link.acoustic, link.language) for link in links]
    return make_lattice(words, np.array(times_of(nodes)), *np.array(rows).T)
