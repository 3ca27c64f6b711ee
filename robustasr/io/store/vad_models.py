"""Detector files."""

from dataclasses import asdict

import numpy as np

from robustasr import limits
from robustasr.io.atomic import StrPath
from robustasr.io.store import hdf5
from robustasr.io.store.models import read_gmm, write_gmm
from robustasr.resources import default_vad_model
from robustasr.settings import FEATURES, Settings
from robustasr.vad.detector import Detector
from robustasr.vad.options import FEATURE_NAMES, VadFeatureOptions

_VECTORS = ("centres", "scales", "weights")


def save_vad(path: StrPath, detector: Detector) -> None:
    with hdf5.creating(path, "vad") as file:
        described = {name: getattr(detector, name) for name in ("sample_rate", "threshold", "credits")}
        hdf5.write_json(file, "description", {**described, "options": asdict(detector.options)})
        write_gmm(file, "speech_", detector.speech)
        write_gmm(file, "noise_", detector.noise)
        for name in _VECTORS:
            hdf5.write_array(file, name, getattr(detector, name))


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
        )
