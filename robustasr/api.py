"""The Python interface: the steps of the tutorial, on arrays. docs/python.md describes it.

Audio is a one-dimensional array on the 16-bit scale, so multiply samples between -1 and 1 by 32768.
"""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from robustasr import frontend
from robustasr.arrays import Floats, as_float32
from robustasr.audio.mixing import add_noise
from robustasr.audio.resample import resample
from robustasr.errors import RobustAsrError, located, python_terms
from robustasr.hmm import training
from robustasr.hmm.examples import Example, Passes
from robustasr.hmm.hmmlearn_units import from_hmmlearn, to_hmmlearn
from robustasr.hmm.model import Model
from robustasr.hmm.options import ModelOptions, PassOptions, ScheduleOptions
from robustasr.io.atomic import StrPath
from robustasr.io.audio import files as audio
from robustasr.io.options import AudioInput
from robustasr.io.records import Record, Source, check_values
from robustasr.io.sources import open_source
from robustasr.io.store.models import save_model
from robustasr.io.store.vad_models import load_vad
from robustasr.io.text import labels, lexicons
from robustasr.io.text.grammars import parse_grammar, parse_phrases, read_grammar
from robustasr.io.text.lines import legacy_encoding
from robustasr.io.text.options import TranscriptOptions
from robustasr.jobs.options import Work
from robustasr.lang.grammar import WordGraph, word_loop
from robustasr.lang.labels import Label
from robustasr.lang.lexicon import Lexicon
from robustasr.lang.normalise import Normaliser
from robustasr.scoring.counts import Counts, score_utterances, total, transcript_of
from robustasr.scoring.options import ScoreOptions
from robustasr.scoring.slips import warn_of_slips
from robustasr.settings import AUDIO, Settings
from robustasr.tasks.align.alignment import Alignment
from robustasr.tasks.align.files import align_samples
from robustasr.tasks.align.options import MatchOptions
from robustasr.tasks.calibrate.fitting import ConfidenceReport, fit_confidences
from robustasr.tasks.calibrate.trials import Utterance
from robustasr.tasks.decode import recognizer, spotter
from robustasr.tasks.decode.cutting import Cutter
from robustasr.tasks.decode.endpointing import Judge
from robustasr.tasks.decode.results import Result
from robustasr.tasks.decode.search_space import SearchSpace
from robustasr.tasks.decode.streaming import LiveInput
from robustasr.tasks.inputs import open_model
from robustasr.tasks.lexicon.language_models import open_lm
from robustasr.tasks.options import EndpointOptions
from robustasr.tasks.train.hmms import warn_of_poor_fit
from robustasr.tasks.train.one_step.checking import HeldOut
from robustasr.tasks.train.one_step.options import TrainOptions
from robustasr.tasks.train.one_step.training import train_in_one_step
from robustasr.vad.segments import speech_spans

__all__ = [
    "Alignment",
    "Counts",
    "HeldOut",
    "Label",
    "Model",
    "Recognizer",
    "Result",
    "RobustAsrError",
    "Spotter",
    "Stream",
    "add_noise",
    "align",
    "find_speech",
    "fit_confidence",
    "from_hmmlearn",
    "load_model",
    "read_archive",
    "read_audio",
    "read_lexicon",
    "read_transcripts",
    "save_model",
    "score",
    "to_hmmlearn",
    "train",
    "train_and_tune",
]

# A quiet piece of a stream may lie between -1 and 1, so only the loudest sample so far can show a wrong scale.
_SECONDS_TO_JUDGE_SCALE = 3

Words = str | Sequence[str | Label]


def _words(transcript: Words) -> tuple[str, ...]:
    return tuple(
        transcript.split()
        if isinstance(transcript, str)
        else (w.name if isinstance(w, Label) else w for w in transcript)
    )


def _one_channel(samples: Any) -> Floats:
    if np.ndim(samples) != 1:
        raise RobustAsrError(f"audio must be one channel of shape (samples,), not {np.shape(samples)}")
    return check_values(as_float32(samples))


def _mono(samples: Any) -> Floats:
    checked = _one_channel(samples)
    if 0 < np.abs(checked).max(initial=0) <= 1 and (checked != np.rint(checked)).any():
        raise RobustAsrError("these samples lie between -1 and 1; multiply them by 32768 for the 16-bit scale")
    return checked


def load_model(path: StrPath) -> Model:
    """The model in a file, or for the name 'english' the one that ships."""
    return open_model(path)


def _model(model: Model | StrPath) -> Model:
    return model if isinstance(model, Model) else open_model(model)


@python_terms()
def read_audio(path: StrPath, sample_rate: int | None = None) -> tuple[Floats, int]:
    """(samples (N,), rate in Hz) of an audio file, mixed down to one channel and resampled if a rate is given."""
    return audio.read_audio(path, AudioInput(sample_rate=sample_rate, channel="mix"))


@python_terms()
def read_archive(specifier: StrPath) -> dict[str, Floats]:
    """All the arrays, by key, of anything that a command takes as IN."""
    return {record.key: record.data for record in open_source(specifier).records()}


@python_terms(**asdict(TranscriptOptions()))
def read_transcripts(specifier: StrPath, *, encoding: str | None = None, **options: Any) -> dict[str, list[str]]:
    """The words by key. `options` are the commands', such as `text_column` and `normalise_text`."""
    with legacy_encoding(encoding):
        return labels.read_transcripts(specifier, TranscriptOptions(**options) if options else None)


@python_terms()
def read_lexicon(path: StrPath, *, encoding: str | None = None) -> Lexicon:
    with legacy_encoding(encoding):
        return lexicons.read_lexicon(path)


def _transcripts(transcripts: Mapping[str, Words], normalise_text: bool, lexicon: Lexicon | None) -> dict[str, Any]:
    normaliser = Normaliser(lexicon.words if lexicon else ())
    return {
        key: normaliser.sentence(_words(words)) if normalise_text else _words(words)
        for key, words in transcripts.items()
    }


@python_terms()
def train(
    recordings: Mapping[str, Floats],
    transcripts: Mapping[str, Words],
    rate: int,
    *,
    lexicon: Lexicon | None = None,
    states: int | None = None,
    gaussians: int = 3,
    skip_bad: bool = False,
    normalise_text: bool = False,
) -> Model:
    """Train a model that VTS can adapt, from clean recordings (N,) at `rate` Hz and their transcripts, joined by key.

    With no `lexicon` each word is a unit. Units have `states` states: by default 16 for a word and 3 for a phone.
    """
    settings = frontend.default_features(Settings(AUDIO, rate))
    front_end, said = frontend.rebuild(settings), _transcripts(transcripts, normalise_text, lexicon)
    examples = []
    for key, samples in sorted(recordings.items()):
        with located(key):
            examples.append(Example(key, tuple(said.get(key, ())), partial(np.asarray, front_end(_mono(samples)))))
    faults = {key: "it has no transcript" for key in recordings if key not in transcripts}
    data = training.Data(examples, settings, faults, skip_bad)
    model, examples = training.first_model(data, lexicon, ModelOptions(states=states))
    model = training.train(model, Passes(examples, PassOptions()), ScheduleOptions(gaussians=gaussians).stages())
    warn_of_poor_fit(model, examples)
    return model


@python_terms(**asdict(TrainOptions()))
def train_and_tune(
    recordings: Mapping[str, Floats],
    transcripts: Mapping[str, Words],
    rate: int,
    *,
    lexicon: Lexicon | None = None,
    adapt: Model | StrPath | None = None,
    skip_bad: bool = False,
    normalise_text: bool = False,
    **options: Any,
) -> tuple[Model, HeldOut | None]:
    """What the `train` command does: the model, and its held-out figures if any speech could be held out."""
    original = None if adapt is None else _model(adapt)
    new_rate = original.features.rate if original else rate
    records = []
    for key, samples in recordings.items():
        with located(key):
            records.append(Record(key, resample(_mono(samples), rate, new_rate)))
    source = Source("the recordings", Settings(AUDIO, new_rate), iter(records), len(records))
    said = _transcripts(transcripts, normalise_text or bool(original and original.dictionary), lexicon)
    return train_in_one_step(source, said, lexicon, original, TrainOptions(**options), Work(skip_bad=skip_bad))


class Stream(LiveInput):
    """Live input, made by `Recognizer.stream` or `Spotter.stream`: `push` the samples as they come, then `finish`."""

    def __init__(self, judge: Judge, cutter: Cutter, rate: int, rules: EndpointOptions) -> None:
        super().__init__(judge, cutter, rate, rules)
        self._peak = 0.0
        self._samples_until_check = _SECONDS_TO_JUDGE_SCALE * rate

    @python_terms()
    def push(self, samples: Floats) -> list[Result]:
        """The next samples (N,) -> a result for each utterance that has now ended. Mostly there is none."""
        checked = _one_channel(samples)
        self._peak = max(self._peak, float(np.abs(checked).max(initial=0)))
        self._samples_until_check -= len(checked)
        if self._samples_until_check <= 0:
            _mono([self._peak])
        return super().push(checked)

    @python_terms()
    def finish(self) -> list[Result]:
        """End the stream, and return the results that were still to come."""
        _mono([self._peak])
        return super().finish()


class _OnArrays(recognizer.AudioSearch):
    @python_terms()
    def recognize(self, samples: Floats, rate: int) -> Result:
        """Samples (N,) at `rate` Hz -> the words, each with `name`, `start` and `end` in seconds, and `confidence`."""
        return super().recognize(_mono(samples), rate)

    def listen(self, blocks: Iterable[Floats], rate: int) -> Iterator[Result]:
        """Consecutive pieces (N,) of a stream at `rate` Hz -> the words of each utterance, soon after it ends."""
        return Stream(self._judge, self._cutter, rate, EndpointOptions()).follow(blocks)

    @python_terms(**asdict(EndpointOptions()))
    def stream(self, rate: int, **rules: Any) -> Stream:
        """An object that takes samples at `rate` Hz in pieces. `rules` are the command's, such as `pause`."""
        self.warm_up()
        return Stream(self._judge, self._cutter, rate, EndpointOptions(**rules))


def _grammar(grammar: WordGraph | StrPath | Sequence[str]) -> WordGraph:
    if isinstance(grammar, WordGraph):
        return grammar
    if isinstance(grammar, str) and not os.path.isfile(grammar) and re.search(r"[|;(\[{<]", grammar):
        return parse_grammar(grammar, "the grammar")
    return read_grammar(grammar) if isinstance(grammar, str | os.PathLike) else parse_phrases(grammar)


class Recognizer(_OnArrays, recognizer.Recognizer):
    """What the `recognize` command does. Build one per model and thread, and call `recognize` for each recording.

    `words` is a loop over those words, and `lm` an n-gram file. `grammar` is a file, its text, or a list of phrases,
    and gives a whole sentence or nothing.
    """

    @python_terms(skip_bad=False, compensate="auto", min_confidence=None, lexicon=None, other_speech=False)
    def __init__(
        self,
        model: Model | StrPath,
        *,
        words: Words | None = None,
        grammar: WordGraph | StrPath | Sequence[str] | None = None,
        lm: StrPath | None = None,
        encoding: str | None = None,
        **options: Any,
    ) -> None:
        if sum(choice is not None for choice in (words, grammar, lm)) > 1:
            raise RobustAsrError("give at most one of words, grammar and lm")
        with legacy_encoding(encoding):
            graph = None if grammar is None else _grammar(grammar)
            ngrams = None if lm is None else open_lm(os.fspath(lm))
        if words is not None:
            graph = word_loop(dict.fromkeys(_words(words)))
        super().__init__(_model(model), **{"vad": load_vad(), "grammar": graph, "ngrams": ngrams, **options})


class Spotter(_OnArrays, spotter.Spotter):
    """What the `spot` command does. `recognize` gives a label for each place at which one of `phrases` was said."""

    @python_terms(compensate="auto", min_confidence=None, lexicon=None)
    def __init__(self, model: Model | StrPath, phrases: str | Sequence[str], **options: Any) -> None:
        listed = [phrases] if isinstance(phrases, str) else phrases
        super().__init__(_model(model), listed, **{"vad": load_vad(), **options})


@python_terms(compensate="auto")
def fit_confidence(
    model: Model | StrPath,
    recordings: Mapping[str, Floats],
    transcripts: Mapping[str, Words],
    rate: int,
    *,
    lm: StrPath | None = None,
    compensate: str = "auto",
) -> tuple[Model, ConfidenceReport]:
    """What the `fit-confidence` command does. A recording whose transcript is empty is a sound that is not speech."""
    loaded, utterances = _model(model), []
    said = {key: _words(words) for key, words in transcripts.items()}
    for key, samples in sorted(recordings.items()):
        with located(key):
            load = partial(resample, _mono(samples), rate, loaded.features.rate)
            utterances.append(Utterance(key, tuple(transcript_of(key, said, "the transcripts")), load))
    space = SearchSpace(ngrams=None if lm is None else open_lm(os.fspath(lm)))
    return fit_confidences(loaded, utterances, space, map, compensate=compensate)


@python_terms(**asdict(MatchOptions()))
def align(
    model: Model | StrPath, samples: Floats, rate: int, text: str, *, lexicon: Lexicon | None = None, **options: Any
) -> Alignment:
    """Samples (N,) at `rate` Hz and their text, as prose -> its timed `words` and `phones`, and any `mismatches`."""
    return align_samples(_model(model), _mono(samples), rate, text, MatchOptions(**options), lexicon)


@python_terms()
def find_speech(samples: Floats, rate: int, *, scorer: bool = True) -> list[tuple[float, float]]:
    """(start, end) in seconds of the speech in samples (N,) at `rate` Hz. `scorer` is that option of `vad-mce`."""
    detector = load_vad() if scorer else replace(load_vad(), scorer=None)
    return speech_spans(detector.scores([resample(_mono(samples), rate, detector.sample_rate)]))


@python_terms(**asdict(ScoreOptions()))
def score(references: Mapping[str, Words], hypotheses: Mapping[str, Words], **options: Any) -> Counts:
    """Pooled counts, with `accuracy` and `wer` in percent. `options` are the command's, such as `ignore_case`."""
    said, recognised = ({key: _words(words) for key, words in side.items()} for side in (references, hypotheses))
    scored = score_utterances(said, recognised, ScoreOptions(**options))
    warn_of_slips(scored)
    return total(scored)
