"""A model with a tree, spelled out as HTK's cross-word triphones."""

from dataclasses import replace
from itertools import product

import numpy as np

from robustasr.hmm.model import Model, Unit
from robustasr.hmm.tree import ALONE, FIRST, INSIDE, LAST
from robustasr.lang.lexicon import Lexicon

# HTK's contexts cannot see where a word ends, so each phone says so itself, as in Kaldi.
_MARKS = {INSIDE: "_I", FIRST: "_B", LAST: "_E", ALONE: "_S"}
_Phone = tuple[str, int]  # a unit and its position in its word


def _positioned(units: tuple[str, ...]) -> list[_Phone]:
    return [(unit, FIRST * (index == 0) + LAST * (index == len(units) - 1)) for index, unit in enumerate(units)]


def _triples(words: list[list[_Phone]], silence: list[_Phone]) -> list[tuple[_Phone, ...]]:
    """Every (left, phone, right) that a sentence of these words can hold."""
    before = sorted({phones[-1] for phones in words}) + silence
    after = sorted({phones[0] for phones in words}) + silence
    inner = {tuple(phones[index : index + 3]) for phones in words for index in range(len(phones) - 2)}
    heads = {tuple(phones[:2]) for phones in words if len(phones) > 1}
    tails = {tuple(phones[-2:]) for phones in words if len(phones) > 1}
    alone = {phones[0] for phones in words if len(phones) == 1}
    across = [(left, *head) for left in before for head in heads]
    across += [(*tail, right) for tail in tails for right in after]
    return sorted({*inner, *across, *product(before, alone, after)})


def as_physical_triphones(model: Model) -> Model:
    """A model with no tree, whose `aliases` name every triphone that its lexicon can need, such as t_E-a_B+n_I."""

    def name(phone: _Phone) -> str:
        return phone[0] if phone[0] in model.fillers else phone[0] + _MARKS[phone[1]]

    lexicon = model.lexicon.within(set(model.units))
    spoken = [_positioned(way.units) for ways in lexicon.words.values() for way in ways if way.units]
    triples = _triples(spoken, [(model.silence, ALONE)] if model.silence else [])
    triples = [triple for triple in triples if triple[1][0] not in model.fillers]
    ids = {unit: number for number, unit in enumerate(model.units)}
    lefts, centres, rights = np.array([[ids[unit] for unit, _ in triple] for triple in triples]).T
    positions = np.array([triple[1][1] for triple in triples])
    states = model.states_in_context(centres, model.contexts[lefts], model.contexts[rights], positions).tolist()

    units = {filler: model.units[filler] for filler in sorted(model.fillers)}
    physical: dict[tuple[str, tuple[int, ...]], str] = {}
    aliases = {}
    for (left, centre, right), tied in zip(triples, states, strict=True):
        logical, plain = f"{name(left)}-{name(centre)}+{name(right)}", model.units[centre[0]]
        own = tuple(tied[: len(plain.states)])
        if (first := physical.setdefault((centre[0], own), logical)) == logical:
            units[logical] = Unit(own, plain.transitions)
        else:
            aliases[logical] = first
    marked = {
        word: tuple(way._replace(units=tuple(map(name, _positioned(way.units)))) for way in ways)
        for word, ways in lexicon.words.items()
    }
    lexicon = Lexicon(marked, lexicon.outputs)
    return replace(model, units=units, aliases=aliases, lexicon=lexicon, tree=None, adapted=(), unknown=None)


def with_pauses(model: Model) -> Lexicon:
    """For HVite, whose contexts reach across `sp`: each word ends in that, or in silence, which they do not cross."""
    endings = [(name,) for name in (model.pause, model.silence) if name] + [()] * (not model.pause)
    words = {
        word: tuple(way._replace(units=way.units + ending) for way in ways for ending in endings)
        for word, ways in model.lexicon.words.items()
    }
    return Lexicon(words | Lexicon.whole_words([model.silence] if model.silence else []).words, model.lexicon.outputs)
