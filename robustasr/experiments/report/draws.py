"""The resampling behind the reports' bootstrap intervals."""

import numpy as np

from robustasr.arrays import Floats

DRAWS = 2000


def draw_counts(count: int, rng: np.random.Generator) -> Floats:
    """(1 + DRAWS, count) how often each of `count` things is taken. The first row takes each once."""
    drawn = rng.multinomial(count, np.full(count, 1 / count), DRAWS)
    return np.vstack([np.ones(count), drawn])
