"""Aligning one recording, given as arrays, with its transcript."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from robustasr.acoustic.scorer import Scorer
from robustasr.align.evidence import Evidence, Yardstick
from robustasr.align.fit import Fit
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
from robustasr.tasks.align.alignment import AlignedToken, Alignment
from robustasr.tasks.align.edges import lead_of, moved_edges
from robustasr.tasks.align.mismatches import Mismatch, doubtful_text, unmatched_audio, unmatched_text
from robustasr.tasks.align.options import LONG_SECONDS, MatchOptions
from robustasr.tasks.align.scoring import RecordingScorer, window_delay
from robustasr.tasks.align.stillness import Cuts
from robustasr.tasks.align.wording import Wording, offsets_of, sentence_numbers
from robustasr.tasks.lexicon.pronouncing import Dictionary, Guesses
from robustasr.tasks.pipeline import build_pipeline

# An exact search holds all of a head's scores at once, which for 2,000 states is 50 MB a minute.
_LONGEST_EXACT_MINUTES = 10
_ADVICE = "Check that the two belong together and that the model suits them; --no-tolerant forces every word in"
# What is reported, in seconds of speech and in words. An exact search leaves breaths and clicks in its silences.
_REPORTED = {True: (0.15, 1), False: (1.0, 3)}


@dataclass(frozen=True)
class _Found:
    """Times count frames. `words` are keyed by the numbers of their tokens."""

    words: dict[int, Label]
    silences: list[Label]
    units: list[Label]
    evidence: Evidence
    fit: Fit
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


def _refusal(fit: Fit, unpronounceable: int) -> str:
    if not fit.words:
        return "its transcript holds no words"
    if not fit.speech_seconds:
        return f"no speech was heard in the audio, though the transcript has {fit.words} word(s). {_ADVICE}"
    if 2 * fit.found_words > fit.words:
        return f"its transcript fits the audio no better than other words would. {_ADVICE}"
    aside = f", and {unpronounceable} cannot be said" if unpronounceable else ""
    return f"only {fit.found_words} of the transcript's {fit.words} words were found in the audio{aside}. {_ADVICE}"


class RecordingAligner:
    """Aligns input that has `settings`: audio at the model's rate, features, or whatever a given `scorer` takes.

    `is_prose` is the default of the options that suit ordinary text. `is_trusted` says that the model is known to be
    good, so that even an exact search may refuse a transcript that fits badly. Each thread needs its own aligner.
    """

    def __init__(
        self,
        model: Model,
        dictionary: Dictionary,
        settings: Settings,
        options: MatchOptions,
        is_prose: bool,
        scorer: Scorer | None = None,
        is_trusted: bool = False,
    ) -> None:
        self.model = model
        self.options = options
        self.wording = Wording(model, dictionary, _choice(options.prose, is_prose), _choice(options.guess, is_prose))
        pipeline = build_pipeline(model, compensate=options.compensate, scorer=scorer)
        self._frame_period = pipeline.scorer.frame_period
        self.scoring = RecordingScorer(pipeline, settings, always_adapts=options.compensate == "vts")
        self._checks_exact_fit = is_trusted and options.tolerant is None
        self._longest_exact = _LONGEST_EXACT_MINUTES * 60 if model.head and not scorer else math.inf
        self._exact_aligners: dict[Scorer, Aligner] = {}

    @cached_property
    def _tolerant(self) -> TolerantAligner:
        return TolerantAligner(self.model, self._frame_period)

    @cached_property
    def _yardstick(self) -> Yardstick:
        return Yardstick(self.model, self._frame_period)

    def _exact(self, scorer: Scorer) -> Aligner:
        if scorer not in self._exact_aligners:
            aligner = Aligner(self.model, beam=self.options.beam, scorer=scorer)
            aligner.builder = NetworkBuilder(self.model, self.wording.lexicon)
            aligner.seconds_per_frame = 1.0  # times count frames until `_timed`
            self._exact_aligners[scorer] = aligner
        return self._exact_aligners[scorer]

    def _script(self, tokens: Sequence[Token], openers: Iterable[int] = ()) -> Script:
        return Script(list(map(self.wording.pronounceable, tokens)), self.wording.lexicon, self.model, openers)

    def _spoken_words(self, aligner: Aligner, frames: Floats, tokens: Sequence[Token]) -> list[str]:
        """The words of the readings that fit best."""
        if all(len(token.readings) == 1 for token in tokens):
            return [word for token in tokens for word in token.readings[0]]
        script = self._script([token for token in tokens if not self.wording.is_silent(token)])
        return [script.word(name) for name in script.follow_exactly(aligner, frames).spoken]

    def _whole(self, blocks: Iterator[Floats]) -> tuple[Floats, Scorer]:
        """All the features, for an exact search, and their scorer."""
        head, is_too_long = self._peek(blocks, self._longest_exact)
        if is_too_long:
            raise UtteranceError(
                f"with a pretrained encoder, an exact search takes up to {_LONGEST_EXACT_MINUTES} minutes of audio; "
                "cut it with --segments, or align its words or phones with --tolerant, which takes any length"
            )
        if not sum(map(len, head)):
            raise UtteranceError("it is empty")
        return self.scoring.prepare(np.concatenate(head), self.wording.is_prose)

    def frame_table(
        self, blocks: Iterable[Floats], text: str, level: str, wants_fit: bool = False
    ) -> tuple[Ints, Guesses, Fit]:
        """(frames, 1) state ids, or for the level 'context' (frames, 5) phones in context, by an exact search.

        The fit needs the scores of every state, so it is left empty unless it is wanted.
        """
        tokens = self.wording.tokens(text)
        self.wording.require(tokens)
        frames, scorer = self._whole(iter(blocks))
        fit = self._search_exactly(frames, scorer, tokens).fit if wants_fit or self._checks_exact_fit else Fit()
        aligner = self._exact(scorer)
        words = self._spoken_words(aligner, frames, tokens)
        table = aligner.align_contexts(frames, words) if level == "context" else aligner.align_states(frames, words)
        return table.reshape(len(table), -1), self.wording.guesses_in(tokens), fit

    def _search_exactly(self, frames: Floats, scorer: Scorer, tokens: Sequence[Token]) -> _Found:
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
        evidence = Evidence.joined([self._yardstick.evidence(x.matrix()) for x in scorer.score(frames).pieces()])
        fit = Fit.of(list(words.values()), len(words), evidence)
        if self._checks_exact_fit and (fit.support < 0 or (fit.speech_seconds and not tokens)):
            raise UtteranceError(_refusal(fit, 0))
        return _Found(words, silences, found.units, evidence, fit)

    def _search_tolerantly(self, blocks: Iterable[Floats], tokens: Sequence[Token], text: str, cuts: Cuts) -> _Found:
        sentences = sentence_numbers(tokens, text)
        spoken = [number for number, token in enumerate(tokens) if not self.wording.is_silent(token)]
        tokens = [tokens[number] for number in spoken]
        places = [place for place, token in enumerate(tokens) if self.wording.pronounceable(token).readings]
        own = [sentences[spoken[place]] for place in places]
        script = self._script([tokens[place] for place in places], (np.flatnonzero(np.diff(own)) + 1).tolist())
        stretches, evidence = self._tolerant.align(self.scoring.scores_in_pieces(blocks, cuts), script)
        found = {places[stretch.token]: stretch.label for stretch in stretches if stretch.token != SILENT}
        fit = Fit.of(list(found.values()), len(tokens), evidence)
        if not fit.belongs:
            raise UtteranceError(_refusal(fit, len(tokens) - len(places)))
        words = [label if self.wording.is_prose else self.wording.as_printed(label) for label in found.values()]
        return _Found(
            {spoken[place]: word for place, word in zip(found, words, strict=True)},
            [stretch.label for stretch in stretches if stretch.token == SILENT],
            [unit for stretch in stretches for unit in stretch.units],
            evidence,
            fit,
            list(unmatched_text([token.text for token in tokens], found, len(evidence.best))),
        )

    def _peek(self, blocks: Iterator[Floats], seconds: float) -> tuple[list[Floats], bool]:
        """The first blocks, and whether the recording is longer than `seconds`."""
        head = []
        for block in blocks:
            head.append(block)
            if sum(map(len, head)) > seconds * self.scoring.rows_per_second:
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
        head, is_long = self._peek(remaining, LONG_SECONDS)
        if not sum(sizes):
            raise UtteranceError("it is empty")
        tokens = self.wording.tokens(text)
        is_tolerant = _choice(self.options.tolerant, self.wording.is_prose or is_long)
        if not (is_tolerant and (self.options.tolerant or self.wording.is_prose)):
            self.wording.require(tokens)
        cuts = Cuts()
        if is_tolerant:
            found = self._search_tolerantly(chain(head, remaining), tokens, text, cuts)
        else:
            found = self._search_exactly(*self._whole(chain(head, remaining)), tokens)
        is_centred = _choice(self.options.centre_frames, for_listening or is_tolerant or self.wording.is_prose)
        delay = window_delay(self.model.features) if is_centred else 0.0
        shift = self._frame_period
        duration = max(sum(sizes) / self.scoring.rows_per_second, len(found.evidence.best) * shift + delay)
        edges = moved_edges(self.model, found.units, found.evidence) if is_centred else {}
        lead = lead_of(self.model) if is_centred else 0.0

        def seconds_at(frame: float) -> float:
            seconds = cuts.in_recording(edges.get(frame, frame)) * shift + delay
            # The last labels keep some length, and stay within the recording.
            return frame and seconds + min(lead, max(duration - seconds, 0) / 2)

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

        confidences = found.evidence.confidences(list(found.words.values()))
        rated = [word._replace(confidence=x) for word, x in zip(found.words.values(), confidences, strict=True)]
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
            fit=found.fit,
        )
