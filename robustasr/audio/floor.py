"""Filling digital silence with faint noise. Editors and noise gates leave it, and no model was trained on it."""

import numpy as np

from robustasr.arrays import Floats, as_float32

_FLOOR_DB = 50.0
_BLOCKS_PER_SECOND = 100


def with_noise_floor(samples: Floats, rate: int) -> Floats:
    """Samples (N,) at `rate` Hz, with noise 50 dB below their loudest wherever they are far below that."""
    hop = max(1, rate // _BLOCKS_PER_SECOND)
    powers = np.pad(samples, (0, -len(samples) % hop), mode="edge").reshape(-1, hop).var(axis=1)
    floor = powers.max() * 10 ** (-_FLOOR_DB / 10)
    silent = np.repeat(powers < 0.01 * floor, hop)[: len(samples)]
    if not silent.any():
        return samples
    return as_float32(samples + silent * np.sqrt(floor) * np.random.default_rng(0).standard_normal(len(samples)))
