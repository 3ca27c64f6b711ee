"""The HMMs that a phone of the prefix tree can be.

Inside a word a phone is one HMM. The first phone depends on the word before, and the last on the word after, so those
have several variants. A bundle lists the variants of one phone, and phones that tie alike share a bundle.
"""

from typing import Any, NamedTuple

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints, offsets_of
from robustasr.hmm.model import Model
from robustasr.hmm.tree import ALONE, FIRST, INSIDE, LAST

# Bundle 0 holds what lies between words: the pause, and the silence before and after the sentence.
PAUSE, OPENING, CLOSING = range(3)
NEVER: Any = np.float32(-1e30)
DEAD = np.float32(-1e29)
# Columns of `Variants.hmms`, which the state ids follow.
UNIT, SIZE, STATES = range(3)
STAY, ENTER, LEAVE = range(3)


class Variants(NamedTuple):
    """A context is a unit id. The id after the last unit stands for the silence of a model that has none."""

    first: Ints  # (bundles + 1,)
    hmms: Ints  # (variants, 2 + most states); a SIZE of 0 marks a filler that the model lacks
    first_right: Ints  # (variants + 1,)
    rights: Ints  # the contexts that may follow each variant of a last phone
    after_left: Ints  # (bundles of first phones, contexts, 2) the range of variants to use after each context
    silence: int  # the context of silence
    chains: Floats  # (units, most states + 1, 3) weights to STAY in, ENTER from the one before, and LEAVE each place
    jumps: Floats  # (units, most states + 1, most states + 1) all transitions, for units that `skip`
    skips: Ints  # (units,) whether the unit has transitions that `chains` cannot hold
    pause_skip: float  # the log probability of no pause after a word


def _transition_tables(model: Model, places: int) -> tuple[Floats, Floats, Ints]:
    """Place 0 of a unit is its entry. The step from there straight to the exit is left to the pronunciations."""
    limits.check("the size of the transition tables in bytes", 4 * len(model.units) * places**2, limits.TABLE_BYTES)
    chains = np.full((len(model.units), places, 3), NEVER)
    jumps = np.full((len(model.units), places, places), NEVER)
    skips = np.zeros(len(model.units), np.int32)
    for number, unit in enumerate(model.units.values()):
        size = len(unit.states)
        weights = np.where(unit.transitions > 0, np.log(np.maximum(unit.transitions, 1e-300)), NEVER)
        inner = np.arange(1, size + 1)
        chains[number, inner, STAY] = weights[inner, inner]
        chains[number, inner, ENTER] = weights[inner - 1, inner]
        chains[number, inner, LEAVE] = weights[inner, -1]
        jumps[number, : size + 1, : size + 1] = weights[:-1, :-1]
        skips[number] = np.triu(unit.transitions[:-1, :-1], 2).any() or np.tril(unit.transitions, -1).any()
    return chains, jumps, skips


Hmm = tuple[int, ...]  # a row of `Variants.hmms`
Variant = tuple[Hmm, tuple[int, ...]]  # with the contexts that may follow it


class BundleMaker:
    """Numbers bundles as they are asked for. Ask for those of first phones before any others."""

    def __init__(self, model: Model, firsts: Ints, lasts: Ints) -> None:
        """`firsts` and `lasts` are the units with which words begin and end."""
        self._model = model
        self._names = list(model.units)
        self._sizes = model.unit_sizes
        self.silence = model.silence_context
        self._lefts = np.union1d(lasts, [self.silence])
        self._rights = np.union1d(firsts, [self.silence])
        fillers = [(self._filler(name), ()) for name in (model.pause, model.silence, model.silence)]
        self._variants: list[Variant] = [*fillers]
        self._first = [0, len(fillers)]
        self._after_left = [np.zeros((len(self._names) + 1, 2), np.int32)]
        self._known: dict[object, int] = {}

    def _hmms(self, units: Ints, lefts: Ints, rights: Ints, position: int) -> Ints:
        """Rows of `Variants.hmms`, in the shape to which the arguments broadcast."""
        units, lefts, rights = np.broadcast_arrays(units, lefts, rights)
        flat = units.reshape(-1)
        states = self._model.states_in_context(
            flat, lefts.reshape(-1), rights.reshape(-1), np.full(len(flat), position)
        )
        return np.column_stack([flat, self._sizes[flat], states]).reshape(*units.shape, STATES + states.shape[1])

    def _filler(self, name: str | None) -> Hmm:
        if name is None:
            return (0,) * (STATES + int(self._sizes.max()))
        silence = np.array([self.silence])
        return tuple(self._hmms(np.array([self._names.index(name)]), silence, silence, INSIDE)[0].tolist())

    def _fan_out(self, hmms: list[list[int]]) -> tuple[Variant, ...]:
        """An HMM for each right context -> the distinct ones."""
        contexts: dict[Hmm, list[int]] = {}
        for hmm, right in zip(hmms, self._rights.tolist(), strict=True):
            contexts.setdefault(tuple(hmm), []).append(right)
        return tuple((hmm, tuple(rights)) for hmm, rights in contexts.items())

    def _bundle(self, variants: tuple[Variant, ...]) -> int:
        if variants not in self._known:
            self._known[variants] = len(self._first) - 1
            self._variants += variants
            self._first.append(len(self._variants))
        return self._known[variants]

    def _first_bundle(self, choices: tuple[tuple[Variant, ...], ...]) -> int:
        """`choices` holds the variants to use after each left context."""
        if choices not in self._known:
            self._known[choices] = len(self._first) - 1
            ranges = {}
            for variants in dict.fromkeys(choices):
                ranges[variants] = len(self._variants), len(self._variants) + len(variants)
                self._variants += variants
            self._first.append(len(self._variants))
            self._after_left.append(np.zeros_like(self._after_left[0]))
            self._after_left[-1][self._lefts] = [ranges[variants] for variants in choices]
        return self._known[choices]

    def alone(self, units: Ints) -> list[int]:
        hmms = self._hmms(units[:, None, None], self._lefts[:, None], self._rights, ALONE)
        return [self._first_bundle(tuple(map(self._fan_out, by_left))) for by_left in hmms.tolist()]

    def first(self, units: Ints, rights: Ints) -> list[int]:
        hmms = self._hmms(units[:, None], self._lefts, rights[:, None], FIRST)
        return [self._first_bundle(tuple(((tuple(hmm), ()),) for hmm in by_left)) for by_left in hmms.tolist()]

    def inside(self, lefts: Ints, units: Ints, rights: Ints) -> list[int]:
        return [self._bundle(((tuple(hmm), ()),)) for hmm in self._hmms(units, lefts, rights, INSIDE).tolist()]

    def last(self, lefts: Ints, units: Ints) -> list[int]:
        hmms = self._hmms(units[:, None], lefts[:, None], self._rights, LAST)
        return [self._bundle(self._fan_out(by_right)) for by_right in hmms.tolist()]

    def tables(self) -> Variants:
        model = self._model
        skip = model.units[model.pause].transitions[0, -1] if model.pause else 1.0
        return Variants(
            np.array(self._first, np.int32),
            np.array([hmm for hmm, _ in self._variants], np.int32),
            offsets_of([len(rights) for _, rights in self._variants]).astype(np.int32),
            np.array([right for _, rights in self._variants for right in rights], np.int32),
            np.array(self._after_left),
            self.silence,
            *_transition_tables(model, int(self._sizes.max()) + 1),
            float(np.log(skip)) if skip else float(NEVER),
        )
