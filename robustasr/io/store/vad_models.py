"""Detector files."""

from dataclasses import asdict

import h5py
import numpy as np

from robustasr import limits
from robustasr.io.atomic import StrPath
from robustasr.io.store import hdf5
from robustasr.io.store.layers import read_layers, write_layers
from robustasr.io.store.models import read_gmm, write_gmm
from robustasr.nnet.layers import check_layers
from robustasr.resources import default_vad_model
from robustasr.settings import FEATURES, Settings
from robustasr.vad.detector import Detector, NeuralDetector
from robustasr.vad.network.inputs import FRAMES_PER_STEP, RATE, WIDTH
from robustasr.vad.options import FEATURE_NAMES, VadFeatureOptions

_VECTORS = ("centres", "scales", "weights")


def _write_scorer(file: h5py.File, scorer: NeuralDetector) -> None:
    dilations = [layer.dilation for layer in scorer.network]
    hdf5.write_json(file, "scorer", {"weight": scorer.weight, "threshold": scorer.threshold, "dilations": dilations})
    write_layers(file, "scorer_", scorer.network)


def _read_scorer(file: h5py.File, rate: int) -> NeuralDetector:
    described = hdf5.read_json(file, "scorer")
    network = read_layers(file, "scorer_", described["dilations"])
    check_layers(network, WIDTH, FRAMES_PER_STEP)
    scorer = NeuralDetector(network, float(described["weight"]), float(described["threshold"]))
    if rate != RATE or not 0 <= scorer.weight <= 1 or not np.isfinite(scorer.threshold):
        raise ValueError("its scorer has an impossible sample rate, weight or threshold")
    return scorer


def save_vad(path: StrPath, detector: Detector) -> None:
    with hdf5.creating(path, "vad") as file:
        described = {name: getattr(detector, name) for name in ("sample_rate", "threshold", "credits")}
        hdf5.write_json(file, "description", {**described, "options": asdict(detector.options)})
        write_gmm(file, "speech_", detector.speech)
        write_gmm(file, "noise_", detector.noise)
        for name in _VECTORS:
            hdf5.write_array(file, name, getattr(detector, name))
        if detector.scorer:
            _write_scorer(file, detector.scorer)


def load_vad(path: StrPath | None = None) -> Detector:
    """The detector in `path`, or the one that ships with the package."""
    with hdf5.reading(path or default_vad_model(), "vad") as file:
        described = hdf5.read_json(file, "description")
        centres, scales, weights = (
            np.asarray(hdf5.read_array(file, name), float).reshape(len(FEATURE_NAMES)) for name in _VECTORS
        )
        limits.check("its sample rate", int(described["sample_rate"]), limits.SAMPLE_RATE)
        if scales.min() <= 0 or weights.min() < 0:
            raise ValueError("its scales or weights are not positive")
        return Detector(
            int(described["sample_rate"]),
            VadFeatureOptions.from_stored(described["options"]),
            read_gmm(file, "speech_", Settings(FEATURES)),
            read_gmm(file, "noise_", Settings(FEATURES)),
            centres,
            scales,
            weights,
            float(described["threshold"]),
            str(described["credits"]),
            _read_scorer(file, int(described["sample_rate"])) if hdf5.has(file, "scorer") else None,
        )
