"""Making utterances out of tightly trimmed words."""

from collections.abc import Sequence

import numpy as np

from robustasr.arrays import Floats

_LEVEL = 2000.0
_FLOOR_DB = 46


def with_quiet(
    pieces: Sequence[Floats], rate: int, rng: "np.random.Generator", margin: float = 0.3, gap: float = 0.1
) -> Floats:
    """Join words at one level, with up to `gap` seconds between them, `margin` at each end, and a faint noise floor."""
    parts = [np.zeros(round(margin * rate))]
    for piece in pieces:
        parts += [
            (piece - piece.mean()) * (_LEVEL / max(float(piece.std()), 1e-3)),
            np.zeros(rng.integers(round(gap * rate) + 1)),
        ]
    joined = np.concatenate([*parts[:-1], parts[0]])
    return (joined + rng.standard_normal(len(joined)) * _LEVEL * 10 ** (-_FLOOR_DB / 20)).astype(np.float32)
