"""A network that scores an HMM's states. Its scores are added to the Gaussians' log likelihoods.

Gaussians hear one frame at a time, so a background talker's words fit them as well as the speaker's. The network hears
most of a second, relative to the loudest speech nearby, and so can tell who is in front.
"""

import math
from dataclasses import dataclass

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.nnet.layers import Layers, check_layers, forward, reach_of

FRAMES_PER_STEP = 2
# Levels are measured anew on each stretch of about this many frames.
_STRETCH = 1000
_STEPS_AT_ONCE = 1000
# The loudest and the quietest frames are a fifth of a stretch, but no more than a long word.
_EXTREME_SHARE = 0.2
_MOST_EXTREME_FRAMES = 40
# In log power. Whatever lies further below the loudest frames is all one.
_DEPTH = 12.0
# These bring the inputs to a mean near 0 and a deviation near 1.
_USUAL_DEPTH = 2.5
_USUAL_RANGE = 4.0
_SPREAD = 3.0


def input_width(bands: int) -> int:
    return (FRAMES_PER_STEP + 2) * bands


def in_steps(frames: Floats) -> Floats:
    """(frames, ...) -> (steps, FRAMES_PER_STEP, ...). The last frame repeats to fill its step."""
    filled = np.minimum(np.arange(math.ceil(len(frames) / FRAMES_PER_STEP) * FRAMES_PER_STEP), len(frames) - 1)
    return frames[filled].reshape(-1, FRAMES_PER_STEP, *frames.shape[1:])


def network_inputs(bands: Floats) -> Floats:
    """Log powers (frames, bands) -> (steps, input_width), the same at any level.

    A step holds its frames relative to the loudest ones, how far the quietest lie below those, and their spectrum.
    """
    ranked = np.argsort(np.exp(bands - bands.max()).sum(axis=1), kind="stable")
    count = min(math.ceil(_EXTREME_SHARE * len(bands)), _MOST_EXTREME_FRAMES)
    loud = bands[ranked[-count:]].mean(axis=0)
    depths = np.minimum(loud - bands, _DEPTH)
    heard = in_steps((_USUAL_DEPTH - depths) / _USUAL_DEPTH).reshape(-1, FRAMES_PER_STEP * len(loud))
    ranges = depths[ranked[:count]].mean(axis=0)
    overall = np.concatenate([ranges - _USUAL_RANGE, loud - loud.mean()]) / _SPREAD
    return as_float32(np.hstack([heard, np.broadcast_to(overall, (len(heard), len(overall)))]))


@dataclass(frozen=True)
class StateNetwork:
    """The `layers` are centred. `to_bands` (C, bands) maps the first C columns of the features to log powers.

    `weight` is that of the network's scores, where the Gaussians' have 1.
    """

    layers: Layers
    to_bands: Floats
    weight: float

    def check(self, columns: int, states: int) -> None:
        """Raises ValueError unless it fits a model with so many feature columns and states."""
        if self.to_bands.ndim != 2 or not 1 <= len(self.to_bands) <= columns or not self.layers:
            raise ValueError("it does not take the model's features")
        if not 0 <= self.weight < math.inf:
            raise ValueError("its weight is impossible")
        check_layers(self.layers, input_width(self.to_bands.shape[1]), states)

    def scores(self, features: Floats) -> Floats:
        """Features (frames, D) -> (frames, states) of unweighted log odds against each frame's best state."""
        steps = in_steps(features[:, : len(self.to_bands)] @ self.to_bands)
        stretches = np.array_split(steps, math.ceil(len(features) / _STRETCH))
        inputs = np.vstack([network_inputs(stretch.reshape(-1, steps.shape[2])) for stretch in stretches])
        # As in training, zeros stand for what lies beyond the utterance.
        reach = reach_of(self.layers)
        inputs = np.pad(inputs, ((reach, reach), (0, 0)))
        outputs = []
        for start in range(0, len(steps), _STEPS_AT_ONCE):
            logits, _ = forward(self.layers, inputs[start : start + _STEPS_AT_ONCE + 2 * reach])
            logits = logits[reach : len(logits) - reach]
            outputs.append(logits - logits.max(axis=1, keepdims=True))
        return np.repeat(np.vstack(outputs), FRAMES_PER_STEP, axis=0)[: len(features)]
