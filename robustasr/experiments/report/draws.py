"""The resampling behind the reports' bootstrap intervals."""

import numpy as np

from robustasr.arrays import Floats

DRAWS = 2000


def draw_counts(count: int, rng: np.random.Generator) -> Floats:
    """(1 + DRAWS, count) how often each of `count` things is taken. The first row takes each once."""
    drawn = rng.multinomial(count, np.full(count, 1 / count), DRAWS)
    return np.vstack([np.ones(count), drawn])


def with_interval(figure: Floats, digits: int = 2) -> str | None:
    """A measured value and then its value in any draws -> '2.10 (1.40 to 2.90)', or None if the value is NaN."""
    if np.isnan(figure[0]):
        return None
    if len(figure) == 1:
        return f"{figure[0]:.{digits}f}"
    low, high = np.nanpercentile(figure[1:], [2.5, 97.5])
    return f"{figure[0]:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"
