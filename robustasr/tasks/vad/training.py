"""Training and adapting voice activity detectors, from files to files."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError
from robustasr.io.options import AudioInput
from robustasr.io.sources import open_source
from robustasr.io.store.vad_models import load_vad, save_vad
from robustasr.jobs.options import Work
from robustasr.settings import AUDIO
from robustasr.tasks.data.conditions import group_keys, model_writer
from robustasr.tasks.runner import each_entry
from robustasr.tasks.vad.speech_labels import SpeechLabels
from robustasr.vad.detector import Detector, NeuralDetector
from robustasr.vad.mce import adapt_weights
from robustasr.vad.options import MceOptions, ScorerOptions, VadFeatureOptions, VadTrainingOptions
from robustasr.vad.training import train_detector

log = logging.getLogger(__name__)


def _load(model: str) -> Detector:
    return load_vad(None if model == "default" else model)


def train_from_files(
    speech: str, noise: str, features: VadFeatureOptions, options: VadTrainingOptions, audio: AudioInput
) -> Detector:
    voices = open_source(speech, AUDIO, audio)
    rate = voices.settings.rate
    noises = open_source(noise, AUDIO, replace(audio, sample_rate=rate, channel="mix", segments=None))
    speech_samples = {record.key: record.data for record in voices.records()}
    noise_samples = {record.key: record.data for record in noises.records()}
    return train_detector(speech_samples, noise_samples, rate, features, options)


def train_scorer_from_files(
    model: str,
    speech: Sequence[str],
    noise: Sequence[str],
    babble: Sequence[str],
    credit: str,
    options: ScorerOptions,
    audio: AudioInput,
) -> Detector:
    """`model` with a new scorer, which has all the weight. Babble is mixed from `babble`, or else from `speech`."""
    from robustasr.vad.network.inputs import RATE
    from robustasr.vad.network.material import prepare_material
    from robustasr.vad.network.training import train_network

    detector = _load(model)
    if detector.sample_rate != RATE:
        raise RobustAsrError(
            f"a scorer works at {RATE} Hz and {model} at {detector.sample_rate} Hz; "
            f"give 'default', or a model from train-vad --sample-rate {RATE}"
        )
    opened = {name: open_source(name, AUDIO, replace(audio, sample_rate=RATE)) for name in (*speech, *noise, *babble)}
    recordings: dict[str, list[Floats]] = {
        name: [record.data for record in sorted(source.records(), key=lambda record: record.key) if len(record.data)]
        for name, source in opened.items()
    }

    def chosen(names: Sequence[str]) -> dict[str, list[Floats]]:
        return {name: recordings[name] for name in names}

    rng = np.random.default_rng(options.seed)
    material = prepare_material(chosen(speech), chosen(noise), chosen(babble or speech), options.generated, rng)
    recordings.clear()
    scorer = NeuralDetector(train_network(material, options, rng))
    return replace(detector, scorer=scorer, credits=f"{detector.credits} {credit}".strip())


def adapt_to_files(
    model: str,
    source: str,
    labels: str,
    target: str,
    by_condition: bool,
    options: MceOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """Write `model` with weights fitted to the labelled audio, or a folder with one such for each condition."""
    detector, reference = _load(model), SpeechLabels(labels)
    opened = open_source(source, AUDIO, replace(audio, sample_rate=detector.sample_rate))
    measured = dict(each_entry(opened, work, lambda entry: detector.features(entry.blocks())))
    is_speech = reference.of_all(measured)
    with model_writer(target, by_condition, save_vad) as write:
        for condition, keys in group_keys(measured, by_condition).items():
            features, classes = (np.concatenate([table[key] for key in keys]) for table in (measured, is_speech))
            adapted = adapt_weights(detector, features, classes, options)
            log.info("%sweights: %s", condition and f"{condition}: ", ", ".join(adapted.describe()["weights"]))
            write(condition, adapted)
