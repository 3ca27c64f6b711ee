"""A small network on a frozen encoder, which gives the scores of an HMM's states in place of Gaussians."""

from dataclasses import dataclass

import numpy as np

from robustasr.arrays import Floats
from robustasr.nnet.layers import Layer, Layers, check_layers, forward, reach_of

_STEPS_AT_ONCE = 1000


@dataclass(frozen=True)
class Head:
    """Embeddings are standardised by `mean` and `deviation` (columns,), and go through the centred layers of `body`.

    The body's output for one step is cut into `frames_per_step` vectors, and `output` maps each to the logits of the
    states. `log_priors` (states,) is subtracted from those, to turn posteriors into scaled likelihoods.
    """

    mean: Floats
    deviation: Floats
    body: Layers
    output: Layer
    log_priors: Floats

    @property
    def frames_per_step(self) -> int:
        return len(self.body[-1].bias) // self.output.weights.shape[1]

    @property
    def layers(self) -> Layers:
        return (*self.body, self.output)

    def check(self, states: int) -> None:
        """Raises ValueError unless its parts fit each other, and a model with so many states."""
        arrays = [self.mean, self.deviation, self.log_priors]
        if not (self.body and all(values.ndim == 1 for values in arrays) and self.mean.shape == self.deviation.shape):
            raise ValueError("its arrays do not fit each other")
        if self.output.weights.ndim != 3 or not self.output.weights.size or len(self.log_priors) != states:
            raise ValueError("it does not score the model's states")
        check_layers(self.body, len(self.mean), self.frames_per_step * self.output.weights.shape[1])
        check_layers((self.output,), self.output.weights.shape[1], states)
        arrays += [values for layer in self.layers for values in (layer.weights, layer.bias)]
        if not all(np.isfinite(values).all() for values in arrays) or self.deviation.min() <= 0:
            raise ValueError("it holds impossible numbers")

    def standardised(self, embeddings: Floats) -> Floats:
        return (embeddings - self.mean) / self.deviation

    def logits(self, hidden: Floats) -> Floats:
        """The body's output (..., width) -> (frames, states), with a step's frames one after another."""
        logits = hidden.reshape(-1, self.output.weights.shape[1]) @ self.output.weights[0]
        logits += self.output.bias
        return logits

    def scores(self, embeddings: Floats) -> Floats:
        """Embeddings (steps, columns) -> log likelihoods (frames, states), relative to each frame's best state."""
        reach = reach_of(self.body)
        scores = np.empty((len(embeddings), self.frames_per_step, len(self.log_priors)), np.float32)
        for first in range(0, len(embeddings), _STEPS_AT_ONCE):
            start = max(first - reach, 0)
            hidden, _ = forward(self.body, self.standardised(embeddings[start : first + _STEPS_AT_ONCE + reach]))
            own = scores[first : first + _STEPS_AT_ONCE].reshape(-1, len(self.log_priors))
            np.subtract(self.logits(hidden[first - start :][:_STEPS_AT_ONCE]), self.log_priors, out=own)
            own -= own.max(axis=1, keepdims=True)
        return scores.reshape(-1, len(self.log_priors))
