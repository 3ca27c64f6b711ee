"""The Python interface: the steps of the tutorial, on arrays. docs/python.md describes it.

Audio is a one-dimensional array on the 16-bit scale, so multiply samples between -1 and 1 by 32768.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from robustasr import frontend
from robustasr.arrays import Floats, as_float32
from robustasr.audio.mixing import add_noise
from robustasr.audio.resample import resample
from robustasr.errors import RobustAsrError, located
from robustasr.features.options import CepstrumOptions, DeltaOptions, FbankOptions
from robustasr.hmm import training
from robustasr.hmm.examples import Example, Passes
from robustasr.hmm.hmmlearn_units import from_hmmlearn, to_hmmlearn
from robustasr.hmm.model import Model
from robustasr.hmm.options import ModelOptions, PassOptions, ScheduleOptions
from robustasr.io.atomic import StrPath
from robustasr.io.audio import files as audio
from robustasr.io.options import AudioInput
from robustasr.io.records import check_values
from robustasr.io.sources import open_source
from robustasr.io.store.models import load_model, save_model
from robustasr.io.store.vad_models import load_vad
from robustasr.io.text.labels import read_transcripts
from robustasr.io.text.lexicons import read_lexicon
from robustasr.lang.labels import Label
from robustasr.lang.lexicon import Lexicon
from robustasr.scoring.counts import Counts, score_utterances, total
from robustasr.settings import AUDIO, Settings, Step
from robustasr.tasks import recognizer
from robustasr.vad.segments import speech_spans

__all__ = [
    "Counts",
    "Label",
    "Model",
    "Recognizer",
    "RobustAsrError",
    "add_noise",
    "find_speech",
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
]

Words = str | Sequence[str | Label]


def _words(transcript: Words) -> tuple[str, ...]:
    return tuple(
        transcript.split()
        if isinstance(transcript, str)
        else (w.name if isinstance(w, Label) else w for w in transcript)
    )


def _mono(samples: Any) -> Floats:
    if np.ndim(samples) != 1:
        raise RobustAsrError(f"audio must be one channel of shape (samples,), not {np.shape(samples)}")
    checked = check_values(as_float32(samples))
    if 0 < np.abs(checked).max(initial=0) <= 1 and (checked != np.rint(checked)).any():
        raise RobustAsrError("these samples lie between -1 and 1; multiply them by 32768 for the 16-bit scale")
    return checked


def read_audio(path: StrPath, sample_rate: int | None = None) -> tuple[Floats, int]:
    """(samples (N,), rate in Hz) of an audio file, mixed down to one channel and resampled if a rate is given."""
    return audio.read_audio(path, AudioInput(sample_rate=sample_rate, channel="mix"))


def read_archive(specifier: StrPath) -> dict[str, Floats]:
    """All the arrays, by key, of anything that a command takes as IN."""
    return {record.key: record.data for record in open_source(specifier).records()}


def train(
    recordings: Mapping[str, Floats],
    transcripts: Mapping[str, Words],
    rate: int,
    *,
    lexicon: Lexicon | None = None,
    states: int | None = None,
    gaussians: int = 3,
) -> Model:
    """Train a model that VTS can adapt, from clean recordings (N,) at `rate` Hz and their transcripts, joined by key.

    With no `lexicon` each word is a unit. Units have `states` states: by default 16 for a word and 3 for a phone.
    """
    start = Settings(AUDIO, rate)
    steps = [*frontend.mfcc_steps(start, FbankOptions(), CepstrumOptions()), Step.of("deltas", DeltaOptions())]
    front_end, settings = frontend.chain(steps, start)
    examples = []
    for key, samples in sorted(recordings.items()):
        with located(key):
            examples.append(
                Example(key, _words(transcripts.get(key, ())), partial(np.asarray, front_end(_mono(samples))))
            )
    faults = {key: "it has no transcript" for key in recordings if key not in transcripts}
    model, examples = training.first_model(
        training.Data(examples, settings, faults), lexicon, ModelOptions(states=states)
    )
    return training.train(model, Passes(examples, PassOptions()), ScheduleOptions(gaussians=gaussians).stages())


class Recognizer(recognizer.Recognizer):
    """What the `recognize` command does. Build one per model and thread, and call `recognize` for each recording."""

    def __init__(self, model: Model, **options: Any) -> None:
        super().__init__(model, **{"vad": load_vad(), **options})

    def recognize(self, samples: Floats, rate: int) -> list[Label]:
        """Samples (N,) at `rate` Hz -> the words, each with its `name`, and its `start` and `end` in seconds."""
        return super().recognize(_mono(samples), rate)


def find_speech(samples: Floats, rate: int) -> list[tuple[float, float]]:
    """(start, end) in seconds of the speech in samples (N,) at `rate` Hz, by the default detector."""
    detector = load_vad()
    return speech_spans(detector.scores([resample(_mono(samples), rate, detector.sample_rate)]))


def score(references: Mapping[str, Words], hypotheses: Mapping[str, Words]) -> Counts:
    """Pooled counts, with `accuracy` and `wer` in percent."""
    said, heard = ({key: _words(words) for key, words in side.items()} for side in (references, hypotheses))
    return total(score_utterances(said, heard))
