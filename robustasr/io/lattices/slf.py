"""HTK's standard lattice format, with words on the links or on the nodes."""

import math
from collections.abc import Iterable, Iterator

from robustasr import limits
from robustasr.errors import RobustAsrError
from robustasr.hmm.network import NONE
from robustasr.io.htk.quoting import quote, slf_fields, unquote
from robustasr.io.lattices.ordering import FINAL, Link, ordered_lattice
from robustasr.io.text.lines import to_count, to_number
from robustasr.search.lattice.lattice import Lattice

_NO_WORDS = {"!NULL", "<s>", "</s>", "<sil>", "!SENT_START", "!SENT_END", "!ENTER", "!EXIT"}


def slf_lines(key: str, lattice: Lattice) -> Iterator[str]:
    yield f"VERSION=1.0\nUTTERANCE={quote(key)}\nlmscale={lattice.lm_scale:g} wdpenalty={lattice.word_penalty:g}"
    yield f"N={len(lattice.times)} L={len(lattice.sources)}"
    yield from (f"I={node} t={time:.3f}" for node, time in enumerate(lattice.times.tolist()))
    names = {NONE: "!NULL", **{label: quote(word) for label, word in enumerate(lattice.words)}}
    columns = lattice.sources, lattice.targets, lattice.labels, lattice.acoustic, lattice.language
    for number, (source, target, label, acoustic, language) in enumerate(
        zip(*(c.tolist() for c in columns), strict=True)
    ):
        yield f"J={number} S={source} E={target} W={names[label]} a={acoustic:.3f} l={language:.4f}"


def parse_slf(lines: Iterable[tuple[str, str]], name: str) -> Lattice:
    header: dict[str, str] = {}
    nodes: dict[int, tuple[float, str]] = {}
    rows: list[Link] = []
    for place, line in lines:
        fields = slf_fields(place, line)
        if "I" in fields:
            time = to_number(fields.get("t", "0"), place)
            nodes[to_count(fields["I"], place, limits.GRAPH_ARCS)] = time, fields.get("W", "!NULL")
        elif "J" in fields:
            source, target = (to_count(fields.get(end, ""), place, limits.GRAPH_ARCS) for end in "SE")
            acoustic, language = (to_number(fields.get(score, "0"), place) for score in "al")
            rows.append(Link(source, target, fields.get("W"), acoustic, language))
        else:
            header.update(fields)
    declared = [to_count(header.get(count, ""), f"{name}, {count}=", limits.GRAPH_ARCS) for count in "NL"]
    sources, targets = {row.source for row in rows}, {row.target for row in rows}
    if declared != [len(nodes), len(rows)] or not sources | targets <= nodes.keys():
        raise RobustAsrError(f"{name}: the lattice is truncated, or its nodes and links do not match N= and L=")
    base, scale, penalty = (
        to_number(header.get(field, default), f"{name}, {field}=")
        for field, default in (("base", str(math.e)), ("lmscale", "1"), ("wdpenalty", "0"))
    )
    starts = {to_count(header["start"], name, len(nodes))} if "start" in header else nodes.keys() - targets
    ends = {to_count(header["end"], name, len(nodes))} if "end" in header else nodes.keys() - sources
    if len(starts) != 1 or base <= 1 or not starts | ends <= nodes.keys():
        raise RobustAsrError(f"{name}: a lattice needs one start node, and log scores in a base above 1")
    links = [Link(end, FINAL, None, 0.0, 0.0) for end in ends]
    for source, target, written, acoustic, language in rows:
        word = unquote(written or nodes[target][1])
        links.append(
            Link(
                source,
                target,
                None if word in _NO_WORDS else word,
                acoustic * math.log(base),
                language * math.log(base),
            )
        )
    latest = max(time for time, _ in nodes.values())
    lattice = ordered_lattice(links, starts.pop(), lambda order: [nodes.get(node, (latest,))[0] for node in order])
    return lattice.scaled(scale, penalty)
