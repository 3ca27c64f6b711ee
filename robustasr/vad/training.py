"""Training a detector from clean speech and noise."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from robustasr.arrays import Flags, Floats, keyed_rng
from robustasr.audio.mixing import mix, prepare_noise, prepare_speech
from robustasr.audio.options import MixOptions
from robustasr.errors import RobustAsrError, located
from robustasr.gmm.mixture import train_gmm
from robustasr.gmm.options import GmmOptions
from robustasr.scoring.detection import score_detection
from robustasr.vad.detector import Detector
from robustasr.vad.features import gmm_input, hop_of
from robustasr.vad.options import FEATURE_NAMES, VadFeatureOptions, VadTrainingOptions
from robustasr.vad.segments import bridged
from robustasr.vad.tracking import moving_average

_SPEECH_RANGE_DB = 25.0
_BRIDGED_PAUSE = 0.2
_MARGIN_SECONDS = 1.5
_SNR_RANGE = (0.0, 25.0)
_CALIBRATION_UTTERANCES = 400


def loud_frames(samples: Floats, rate: int) -> Flags:
    """Which frames of clean speech are within 25 dB of the loudest."""
    hop = hop_of(rate)
    power = moving_average(samples[: len(samples) // hop * hop].reshape(-1, hop).var(axis=1), 3)
    return power > power.max(initial=0) * 10 ** (-_SPEECH_RANGE_DB / 10)


def train_detector(
    speech: Mapping[str, Floats],
    noises: Mapping[str, Floats],
    rate: int,
    features: VadFeatureOptions,
    options: VadTrainingOptions,
) -> Detector:
    """Two GMMs and equal weights. The features' scales and the threshold come from simulated noisy speech."""
    if features.noise_estimate == "quietest" and not options.standardise:
        raise RobustAsrError("--no-standardise needs --noise-estimate leading")
    keys = sorted(key for key, samples in speech.items() if loud_frames(samples, rate).any())
    if not (keys and noises):
        raise RobustAsrError("training needs both speech and noise that are not silent")
    prepared = []
    for name in sorted(noises):
        with located(name):
            prepared.append(prepare_noise(noises[name], rate, MixOptions()))

    def simulated(key: str, margin: int) -> tuple[Floats, Flags]:
        rng, clean = keyed_rng(options.seed, key), np.pad(speech[key], margin)
        noise, snr = prepared[rng.integers(len(prepared))], rng.uniform(*_SNR_RANGE)
        return mix(prepare_speech(clean, rate, MixOptions()), noise, snr, rng).samples, loud_frames(clean, rate)

    utterances = (
        simulated(key, 0) if options.noisy_speech else (speech[key], loud_frames(speech[key], rate)) for key in keys
    )
    sizes = GmmOptions(components=options.components)
    with located("the speech"):
        speech_gmm = train_gmm(
            [np.concatenate([gmm_input(samples, rate)[loud] for samples, loud in utterances])], sizes
        )
    with located("the noise"):
        noise_gmm = train_gmm([gmm_input(noise.delivered, rate) for noise in prepared], sizes)
    count = len(FEATURE_NAMES)
    detector = Detector(
        rate, features, speech_gmm, noise_gmm, np.zeros(count), np.ones(count), np.full(count, 1 / count), 0.0
    )

    stride = math.ceil(len(keys) / _CALIBRATION_UTTERANCES)
    trials = (simulated(key, round(_MARGIN_SECONDS * rate)) for key in keys[::stride])
    measured = [(detector.raw_features([samples]), bridged(loud, _BRIDGED_PAUSE)) for samples, loud in trials]
    raw, labels = zip(*measured, strict=True)
    if options.standardise:
        frames = np.concatenate(raw).astype(np.float64)
        detector = replace(detector, centres=frames.mean(axis=0), scales=np.maximum(frames.std(axis=0), 1e-6))
    scores = np.concatenate([detector.standardised(features) for features in raw]) @ detector.weights
    return replace(detector, threshold=score_detection(scores, np.concatenate(labels)).eer_threshold)
