"""A transcript as a word graph, and a path through that graph as timed words. Times here count frames."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats
from robustasr.hmm.editing import append_unit
from robustasr.hmm.model import Model, Unit
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.lang.grammar import WordArc, WordGraph
from robustasr.lang.labels import Label
from robustasr.lang.lexicon import Lexicon, Pronunciation
from robustasr.lang.prose.readings import Token
from robustasr.search.decoder import Aligner, Hypothesis

# No word of a lexicon can have this name, or those that `Script` makes, since they hold a space.
OTHER = "other speech"
SILENT = -1
OTHER_STATES = 3


class Stretch(NamedTuple):
    """A token of the transcript, by its number, or else SILENT; and the units that it was said with."""

    token: int
    label: Label
    units: list[Label]

    def moved(self, frames: int) -> "Stretch":
        labels = [x._replace(start=x.span[0] + frames, end=x.span[1] + frames) for x in (self.label, *self.units)]
        return Stretch(self.token, labels[0], labels[1:])


class Costs(NamedTuple):
    """In log likelihood."""

    leaving: float  # any detour from the transcript
    dropping: float  # passing over one token in it
    jumping: float  # passing over several
    skipping: float  # each further one of those
    interrupting: float  # leaving the transcript, or coming back to it, inside a sentence


def with_other_speech(model: Model) -> Model:
    """The model with the unit OTHER. Its three states come last, and `Evidence.other_speech` gives their scores."""
    none, one = [0] * OTHER_STATES, [1] * OTHER_STATES
    streams = tuple(
        replace(x, first=np.append(x.first, none), count=np.append(x.count, one), weights=np.append(x.weights, one))
        for x in model.streams
    )
    # A path stays in the first state, or passes through the second and stays in the third.
    transitions = np.array([[0, 0.5, 0.5, 0, 0], [0, 0.9, 0, 0, 0.1], [0, 0, 0, 1, 0], [0, 0, 0, 0.9, 0.1], [0] * 5])
    other = Unit(tuple(range(model.state_count, model.state_count + OTHER_STATES)), transitions)
    return append_unit(replace(model, streams=streams), OTHER, other)


def _detours(is_break: Sequence[bool], first_free: int, costs: Costs) -> list[WordArc]:
    """Arcs that leave any node of the transcript, and come back there or, along a side lane, further on.

    `is_break` says of each node whether it lies between sentences. Other speech stands at both ends of a detour, so
    the wordless arcs between multiply no phone's contexts.
    """
    arcs = []
    for place, is_free in enumerate(is_break):
        toll = 0.0 if is_free else costs.interrupting
        left, lane, back = range(first_free + 3 * place, first_free + 3 * place + 3)
        arcs += [
            WordArc(place, left, OTHER, -costs.leaving - toll),
            WordArc(left, back),
            WordArc(back, place, OTHER, -toll),
        ]
        arcs += [WordArc(lane, back)] if place else []
        if place < len(is_break) - 1:
            arcs.append(WordArc(left, back + 3, None, -costs.dropping))
            arcs.append(WordArc(left, lane + 3, None, -costs.jumping))
            arcs.append(WordArc(lane, lane + 3, None, -costs.skipping))
    return arcs


class Script:
    """Tokens whose every reading is in `lexicon`. Words are renamed after their token, so that a path tells which.

    `openers` are the numbers of the tokens that begin a sentence or a line.
    """

    def __init__(self, tokens: Sequence[Token], lexicon: Lexicon, model: Model, openers: Iterable[int] = ()) -> None:
        self.tokens = tokens
        self.openers = {0, *openers, len(tokens)}
        self._silence = model.silence
        self._pause = model.pause
        words = {
            self.name(number, word): tuple(Pronunciation(*way) for way in lexicon.words[word])
            for number, token in enumerate(tokens)
            for reading in token.readings
            for word in reading
        }
        self.lexicon = Lexicon({**words, OTHER: (Pronunciation((OTHER,)),)})

    @staticmethod
    def name(number: int, word: str) -> str:
        return f"{number} {word}"

    @staticmethod
    def word(name: str) -> str:
        return name.partition(" ")[2]

    def graph(self, numbers: Sequence[int], costs: Costs | None = None, may_stop: bool = False) -> WordGraph:
        """The tokens `numbers` in turn, with node k before the kth of them. With `may_stop` a path ends at any.

        With `costs` it may also take detours.
        """
        places = range(len(numbers) + 1)
        arcs = [WordArc(place, place, self._silence) for place in places if self._silence]
        nodes = len(places)

        def pause_before(node: int) -> int:
            """Where a word must end to lead to `node`. Left to the builder, detours would get pauses too."""
            nonlocal nodes
            if not self._pause or node == len(numbers):
                return node
            arcs.append(WordArc(nodes, node, self._pause))
            nodes += 1
            return nodes - 1

        for place, number in enumerate(numbers):
            end = pause_before(place + 1)
            inner: dict[tuple[str, ...], int] = {(): place}
            for reading in self.tokens[number].readings:
                for length in range(1, len(reading)):
                    if reading[:length] not in inner:
                        inner[reading[:length]] = nodes
                        nodes += 1
                        name = self.name(number, reading[length - 1])
                        arcs.append(WordArc(inner[reading[: length - 1]], pause_before(nodes - 1), name))
                arcs.append(WordArc(inner[reading[:-1]], end, self.name(number, reading[-1])))
        if costs:
            after_last = numbers[-1] + 1 if numbers else len(self.tokens)
            arcs += _detours([number in self.openers for number in (*numbers, after_last)], nodes, costs)
        return WordGraph(tuple(arcs), 0, tuple(places if may_stop else places[-1:]))

    def follow_exactly(self, aligner: Aligner, frames: Floats) -> Hypothesis:
        """The best path through every token."""
        network = NetworkBuilder(aligner.model, self.lexicon).grammar(self.graph(range(len(self.tokens))))
        return aligner.follow(frames, network, aligner.beam)

    def stretches(self, found: Hypothesis) -> list[Stretch]:
        """The tokens and silences of a path. Other speech is left out, so it shows as a gap in time."""
        stretches: list[Stretch] = []
        units = iter(found.units)
        for label in found.words_and_silences:
            own = [next(units)]
            while own[-1].span[1] < label.span[1]:
                own.append(next(units))
            number, is_word, _ = label.name.partition(" ")
            if not is_word:
                stretches.append(Stretch(SILENT, label, own))
            elif label.name != OTHER:
                stretches.append(Stretch(int(number), label._replace(name=self.tokens[int(number)].text), own))
                _join_parts(stretches)
        return stretches


def _join_parts(stretches: list[Stretch]) -> None:
    """Join the last stretch to an earlier word of the same token, with any pause between them."""
    first = len(stretches) - 2
    while first >= 0 and stretches[first].token == SILENT:
        first -= 1
    if first < 0 or stretches[first].token != stretches[-1].token:
        return
    parts = stretches[first:]
    if any(before.label.end != after.label.start for before, after in pairwise(parts)):
        return
    label = parts[0].label._replace(end=parts[-1].label.end, score=sum(part.label.score or 0.0 for part in parts))
    stretches[first:] = [Stretch(parts[0].token, label, [unit for part in parts for unit in part.units])]
