"""Aligning one recording, given as arrays, with its transcript."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from robustasr.acoustic.scorer import Scorer
from robustasr.align.evidence import USUAL_GARBAGE_COST, Evidence
from robustasr.align.script import SILENT, Script
from robustasr.align.tolerant import TolerantAligner
from robustasr.arrays import Floats, Ints
from robustasr.errors import UtteranceError
from robustasr.hmm.model import Model
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.lang.labels import Label
from robustasr.lang.prose.readings import Token
from robustasr.search.decoder import Aligner
from robustasr.settings import Settings
from robustasr.tasks.align.edges import moved_edges
from robustasr.tasks.align.mismatches import Mismatch, doubtful_text, unmatched_audio, unmatched_text
from robustasr.tasks.align.options import LONG_SECONDS, MatchOptions
from robustasr.tasks.align.scoring import RecordingScorer, window_delay
from robustasr.tasks.align.wording import Wording, offsets_of
from robustasr.tasks.lexicon.pronouncing import Dictionary, Guesses
from robustasr.tasks.pipeline import build_pipeline

# A transcript is another recording's if less than this share of it, and of the speech, is matched.
_LEAST_MATCHED = 0.25
# What is reported, in seconds of speech and in words. An exact search leaves breaths and clicks in its silences.
_REPORTED = {True: (0.15, 1), False: (1.0, 3)}


class AlignedToken(NamedTuple):
    """The word `text[start:end]` of a transcript, and its times. `label` is None if it was not found."""

    start: int
    end: int
    label: Label | None


@dataclass(frozen=True)
class Alignment:
    """Times are in seconds. Each word has a `confidence` from 0 to 1, which its phones share.

    `is_forced` says that the search was exact, and so passed over nothing. `tokens` has every word of the transcript
    in order, whether or not it was found.
    """

    words: list[Label]
    phones: list[Label]
    duration: float
    mismatches: list[Mismatch]
    guessed: Guesses
    is_forced: bool
    tokens: list[AlignedToken] = field(default_factory=list)


@dataclass(frozen=True)
class _Found:
    """Times count frames. `words` are keyed by the numbers of their tokens."""

    words: dict[int, Label]
    silences: list[Label]
    units: list[Label]
    evidence: Evidence
    passed_over: Sequence[Mismatch] = ()


def _choice(given: bool | None, default: bool) -> bool:
    return default if given is None else given


def _with_confidences(units: Sequence[Label], words: Sequence[Label]) -> list[Label]:
    starts = np.array([word.start for word in words])
    owners = starts.searchsorted([unit.span[0] for unit in units], side="right") - 1
    return [
        unit._replace(confidence=words[owner].confidence)
        if owner >= 0 and unit.span[0] < words[owner].span[1]
        else unit
        for unit, owner in zip(units, owners.tolist(), strict=True)
    ]


class RecordingAligner:
    """Aligns input that has `settings`: audio at the model's rate, features, or whatever a given `scorer` takes.

    `is_prose` is the default of the options that suit ordinary text. Each thread needs its own aligner.
    """

    def __init__(
        self,
        model: Model,
        dictionary: Dictionary,
        settings: Settings,
        options: MatchOptions,
        is_prose: bool,
        scorer: Scorer | None = None,
    ) -> None:
        self.model = model
        self.options = options
        self.wording = Wording(model, dictionary, _choice(options.prose, is_prose), _choice(options.guess, is_prose))
        pipeline = build_pipeline(model, compensate=options.compensate, scorer=scorer)
        self._frame_period = pipeline.scorer.frame_period
        self._scoring = RecordingScorer(pipeline, settings, always_adapts=options.compensate == "vts")
        self._exact_aligners: dict[Scorer, Aligner] = {}

    @cached_property
    def _tolerant(self) -> TolerantAligner:
        return TolerantAligner(self.model, self._frame_period)

    def _exact(self, scorer: Scorer) -> Aligner:
        if scorer not in self._exact_aligners:
            aligner = Aligner(self.model, beam=self.options.beam, scorer=scorer)
            aligner.builder = NetworkBuilder(self.model, self.wording.lexicon)
            aligner.seconds_per_frame = 1.0  # times count frames until `_timed`
            self._exact_aligners[scorer] = aligner
        return self._exact_aligners[scorer]

    def _script(self, tokens: Sequence[Token]) -> Script:
        return Script([self.wording.pronounceable(token) for token in tokens], self.wording.lexicon, self.model)

    def _spoken_words(self, aligner: Aligner, frames: Floats, tokens: Sequence[Token]) -> list[str]:
        """The words of the readings that fit best."""
        if all(len(token.readings) == 1 for token in tokens):
            return [word for token in tokens for word in token.readings[0]]
        script = self._script([token for token in tokens if not self.wording.is_silent(token)])
        return [script.word(name) for name in script.follow_exactly(aligner, frames).spoken]

    def frame_table(self, data: Floats, text: str, level: str) -> tuple[Ints, Guesses]:
        """(frames, 1) state ids, or for the level 'context' (frames, 5) phones in context, by an exact search."""
        tokens = self.wording.tokens(text)
        self.wording.require(tokens)
        frames, scorer = self._scoring.prepare(data, self.wording.is_prose)
        aligner = self._exact(scorer)
        words = self._spoken_words(aligner, frames, tokens)
        table = aligner.align_contexts(frames, words) if level == "context" else aligner.align_states(frames, words)
        return table.reshape(len(table), -1), self.wording.guesses_in(tokens)

    def _search_exactly(self, data: Floats, tokens: Sequence[Token]) -> _Found:
        frames, scorer = self._scoring.prepare(data, self.wording.is_prose)
        aligner = self._exact(scorer)
        spoken = [number for number, token in enumerate(tokens) if not self.wording.is_silent(token)]
        if self.wording.is_prose and spoken:
            script = self._script([tokens[number] for number in spoken])
            found = script.follow_exactly(aligner, frames)
            stretches = script.stretches(found)
            words = {spoken[stretch.token]: stretch.label for stretch in stretches if stretch.token != SILENT}
            silences = [stretch.label for stretch in stretches if stretch.token == SILENT]
        else:
            found = aligner.align(frames, [token.readings[0][0] for token in tokens])
            printed = [label for label in found.words_and_silences if label.name not in self.model.fillers]
            words = self.wording.by_token(tokens, printed)
            silences = [label for label in found.words_and_silences if label.name in self.model.fillers]
        silence_states = sorted(self.model.silence_states())
        pieces = scorer.score(frames).pieces()
        evidence = Evidence.joined([Evidence.of(x.matrix(), silence_states, self._frame_period) for x in pieces])
        if words:
            evidence = evidence.with_garbage_cost(
                min(evidence.garbage_cost_for(list(words.values())), USUAL_GARBAGE_COST)
            )
        return _Found(words, silences, found.units, evidence)

    def _search_tolerantly(self, blocks: Iterable[Floats], tokens: Sequence[Token]) -> _Found:
        spoken = [number for number, token in enumerate(tokens) if not self.wording.is_silent(token)]
        tokens = [tokens[number] for number in spoken]
        places = [place for place, token in enumerate(tokens) if self.wording.pronounceable(token).readings]
        script = self._script([tokens[place] for place in places])
        stretches, evidence = self._tolerant.align(self._scoring.scores_in_pieces(blocks), script)
        found = {places[stretch.token]: stretch.label for stretch in stretches if stretch.token != SILENT}
        speech = evidence.is_speech
        matched = sum(speech[slice(*map(round, label.span))].sum() for label in found.values())
        if len(found) < _LEAST_MATCHED * len(tokens) and matched <= _LEAST_MATCHED * speech.sum():
            aside = f", and {len(tokens) - len(places)} cannot be said" if len(places) < len(tokens) else ""
            raise UtteranceError(
                f"only {len(found)} of the transcript's {len(tokens)} words were found in the audio{aside}. Check "
                "that the two belong together and that the model suits them; --no-tolerant forces every word in"
            )
        words = [label if self.wording.is_prose else self.wording.as_printed(label) for label in found.values()]
        return _Found(
            {spoken[place]: word for place, word in zip(found, words, strict=True)},
            [stretch.label for stretch in stretches if stretch.token == SILENT],
            [unit for stretch in stretches for unit in stretch.units],
            evidence,
            list(unmatched_text([token.text for token in tokens], found, len(speech))),
        )

    def _peek(self, blocks: Iterator[Floats]) -> tuple[list[Floats], bool]:
        """The first blocks, and whether the recording is long."""
        head = []
        for block in blocks:
            head.append(block)
            if sum(map(len, head)) > LONG_SECONDS * self._scoring.rows_per_second:
                return head, True
        return head, False

    def align(self, blocks: Iterable[Floats], text: str, for_listening: bool = False) -> Alignment:
        """`blocks` are consecutive pieces of the input. `for_listening` makes centred frames the default."""
        sizes: list[int] = []

        def counted() -> Iterator[Floats]:
            for block in blocks:
                sizes.append(len(block))
                yield block

        remaining = counted()
        head, is_long = self._peek(remaining)
        if not sum(sizes):
            raise UtteranceError("it is empty")
        tokens = self.wording.tokens(text)
        is_tolerant = _choice(self.options.tolerant, self.wording.is_prose or is_long)
        if not (is_tolerant and (self.options.tolerant or self.wording.is_prose)):
            self.wording.require(tokens)
        if is_tolerant:
            found = self._search_tolerantly(chain(head, remaining), tokens)
        else:
            found = self._search_exactly(np.concatenate([*head, *remaining]), tokens)
        is_centred = _choice(self.options.centre_frames, for_listening or is_tolerant or self.wording.is_prose)
        delay = window_delay(self.model.features) if is_centred else 0.0
        shift = self._frame_period
        duration = max(sum(sizes) / self._scoring.rows_per_second, len(found.evidence.best) * shift + delay)
        edges = moved_edges(self.model, found.units, shift) if is_centred else {}

        def seconds_at(frame: float) -> float:
            return frame and edges.get(frame, frame) * shift + delay

        return self._timed(found, text, tokens, is_tolerant, seconds_at, duration)

    def _timed(
        self,
        found: _Found,
        text: str,
        tokens: Sequence[Token],
        is_tolerant: bool,
        seconds_at: Callable[[float], float],
        duration: float,
    ) -> Alignment:
        def timed(labels: Iterable[Label]) -> list[Label]:
            return [x._replace(start=seconds_at(x.span[0]), end=seconds_at(x.span[1])) for x in labels]

        rated = [word._replace(confidence=found.evidence.confidence(word)) for word in found.words.values()]
        by_token = dict(zip(found.words, timed(rated), strict=True))
        words = [word for word in rated if word.name]
        least_seconds, fewest_words = _REPORTED[is_tolerant]
        mismatches = [
            *found.passed_over,
            *unmatched_audio(words, found.evidence.is_speech, found.evidence.frames_in(least_seconds)),
            *doubtful_text(words, fewest_words),
        ]
        units = _with_confidences(found.units, words)
        if self.options.keep_silence:
            words = sorted(words + found.silences, key=lambda label: label.span)
        else:
            units = [unit for unit in units if unit.name not in self.model.fillers]
        return Alignment(
            timed(words),
            timed(units),
            duration,
            [mismatch.timed(seconds_at) for mismatch in sorted(mismatches, key=lambda mismatch: mismatch.start)],
            self.wording.guesses_in(tokens),
            is_forced=not is_tolerant,
            tokens=[
                AlignedToken(start, end, by_token.get(number))
                for number, (start, end) in enumerate(offsets_of(tokens, text))
                if not self.wording.is_silent(tokens[number])
            ],
        )
