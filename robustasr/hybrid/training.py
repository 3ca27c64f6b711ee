"""Training a head by cross-entropy, from the start or from another head."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from robustasr.arrays import Floats, Ints, as_float32, keyed_rng
from robustasr.encoder.catalogue import STEP_SECONDS
from robustasr.hybrid.examples import Examples
from robustasr.hybrid.replay import Replay
from robustasr.nnet.descent import Optimiser, pace_at
from robustasr.nnet.head import Head
from robustasr.nnet.layers import Layer, Layers, backward, centred, forward, random_layer


class Design(NamedTuple):
    """What differs between a head for much speech and one for little."""

    dilations: tuple[int, ...]  # of each convolution
    dropout: float  # the share of the input columns that training drops
    # The Gaussians' transitions and weights were made for likelihoods, so the posteriors are divided by this power of
    # the priors. A lower one favours silence, and so keeps words from winning on noise.
    prior_power: float


DEEP = Design((1, 2, 1, 3), dropout=0.1, prior_power=0.8)
# On little speech, a deep head learns the few voices rather than the words.
SHALLOW = Design((1,), dropout=0.4, prior_power=0.3)
# Given many hours of mixtures of that speech, depth pays again: it makes far fewer errors in babble.
DEEP_ON_LITTLE = SHALLOW._replace(dilations=(1, 2, 4, 8))

_BOTTLENECK = 256
_SECONDS_TO_STANDARDISE = 200
# Each example is trained on about so many times, and more if there would otherwise be too few updates.
_USES = 2
_FEWEST_UPDATES_PER_HOUR = 400
_ENOUGH_UPDATES = 600
_BATCH_STEPS = (1536, 4096)
_RAREST = 0.05  # of the mean count of a state
# Adapting takes small steps, towards targets that are partly the original head's, so that it forgets little.
_ADAPTING_PACE = 0.15
_ORIGINAL_SHARE = 0.4


def new_head(
    examples: Examples,
    encode: Callable[[Floats], Floats],
    channels: int,
    design: Design,
    states: int,
    frames_per_step: int,
    seed: int,
) -> Head:
    """Random weights, and a standardisation measured on the first examples."""
    numbers = range(1 + int(_SECONDS_TO_STANDARDISE / examples.usual_seconds))
    embeddings = np.vstack([encode(samples) for number in numbers for samples, _ in examples.draw(number)])
    rng = keyed_rng(seed, "first weights")
    bottleneck = min(channels, _BOTTLENECK)
    entry = random_layer((1, embeddings.shape[1], channels), 1.0, rng)
    blocks = [random_layer((3, channels, channels), 0.5, rng, dilation) for dilation in design.dilations]
    to_frames = random_layer((1, channels, frames_per_step * bottleneck), 1.0, rng)
    output = random_layer((1, bottleneck, states), 0.1, rng)
    body = centred((entry, *blocks, to_frames))
    return Head(embeddings.mean(axis=0), embeddings.std(axis=0) + 1e-3, body, output, np.zeros(states, np.float32))


def _posteriors(logits: Floats) -> Floats:
    """In place."""
    logits -= logits.max(axis=1, keepdims=True)
    # Smaller values would be denormal numbers by the time that they are gradients, and those are slow.
    np.exp(np.maximum(logits, -40, out=logits), out=logits)
    logits /= logits.sum(axis=1, keepdims=True)
    return logits


def loss_and_gradient(head: Head, inputs: Floats, states: Ints, original: Head | None = None) -> tuple[float, Layers]:
    """Standardised inputs (steps, ..., columns) and states (steps, ..., frames per step) -> their mean cross-entropy.

    With an `original`, the gradient is towards a mixture of the states and that head's posteriors.
    """
    hidden, layer_inputs = forward(head.body, inputs)
    errors = _posteriors(head.logits(hidden))
    targets = np.arange(len(errors)), states.reshape(-1)
    loss = -float(np.log(errors[targets]).mean())
    errors[targets] -= 1 - _ORIGINAL_SHARE if original else 1
    if original:
        errors -= _ORIGINAL_SHARE * _posteriors(original.logits(forward(original.body, inputs)[0]))
    frames = len(errors)
    by_output = Layer((hidden.reshape(frames, -1).T @ errors)[None] / frames, errors.mean(axis=0))
    by_hidden = (errors @ head.output.weights[0].T / frames).reshape(hidden.shape)
    return loss, (*backward(head.body, layer_inputs, by_hidden), by_output)


def _with_dropout(inputs: Floats, dropout: float, rng: Generator) -> Floats:
    """Each chunk loses some of its columns."""
    is_kept = rng.random(inputs.shape[1:], np.float32) >= dropout
    return inputs * as_float32(is_kept / (1 - dropout))


class HeadTraining:
    """Trains `head` in place on `hours` of examples. `is_adapting` holds it close to what it was."""

    def __init__(self, head: Head, design: Design, hours: float, seed: int, is_adapting: bool) -> None:
        self._head = head
        self._design = design
        self._original = deepcopy(head) if is_adapting else None
        self._seed = seed
        steps = _USES * hours * 3600 / STEP_SECONDS
        self._batch_steps = int(np.clip(steps / (2 * _ENOUGH_UPDATES), *_BATCH_STEPS))
        fewest = min(_FEWEST_UPDATES_PER_HOUR * hours, _ENOUGH_UPDATES)
        self.updates = max(round(max(steps / self._batch_steps, fewest)), 1)
        self._optimiser = Optimiser(head.layers)
        self._counts = np.zeros(len(head.log_priors))
        self._done = np.zeros(1, np.int64)

    @property
    def done(self) -> int:
        return int(self._done[0])

    def state(self) -> list[Floats]:
        """All the arrays that an update changes. Fill them from a checkpoint, and `run` goes on as if never stopped."""
        return [self._done, self._counts, *self._optimiser.state()]

    def run(self, replay: Replay) -> Iterator[float]:
        """Yields the cross-entropy of each remaining update, once it is made."""
        while self.done < self.updates:
            replay.advance(self.done / self.updates)
            rng = keyed_rng(self._seed, f"batch {self.done}")
            inputs, states = replay.batch(self._batch_steps, rng)
            inputs = _with_dropout(inputs, self._design.dropout, rng)
            loss, gradients = loss_and_gradient(self._head, inputs, states, self._original)
            self._done += 1
            self._counts += np.bincount(states.reshape(-1), minlength=len(self._counts))
            pace = pace_at(self.done, self.updates) * (_ADAPTING_PACE if self._original else 1)
            self._optimiser.step(gradients, pace)
            yield loss

    def result(self) -> Head:
        """An adapted head keeps its priors, which know the states that the new speech lacks."""
        if self._original:
            return self._head
        counts = np.maximum(self._counts, _RAREST * self._counts.mean())
        return replace(self._head, log_priors=as_float32(self._design.prior_power * np.log(counts / counts.sum())))
