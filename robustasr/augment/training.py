"""Training a state scorer by cross-entropy."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, Ints, as_float32, keyed_rng
from robustasr.augment.mixtures import Mixer
from robustasr.augment.options import NeuralOptions
from robustasr.hmm.examples import Mapper
from robustasr.nnet.descent import descend
from robustasr.nnet.layers import Layers, backward, centred, forward, random_layer
from robustasr.nnet.state_network import FRAMES_PER_STEP, StateNetwork, in_steps, input_width, network_inputs, reach_of

_DILATIONS = (1, 2, 4, 8, 1, 2)
_STEPS_PER_BATCH = 2000
# The Gaussians give likelihoods, so the posteriors are divided by this power of the states' frequencies.
_PRIOR_POWER = 0.7
_NO_STATE = -1


class Batch(NamedTuple):
    """Inputs (steps, width), and the states (steps, FRAMES_PER_STEP) of each step, or -1."""

    inputs: Floats
    states: Ints


def random_layers(inputs: int, channels: int, states: int, rng: "np.random.Generator") -> Layers:
    entry = random_layer((3, inputs, channels), 1.2, rng)
    blocks = [random_layer((3, channels, channels), 0.5, rng, dilation) for dilation in _DILATIONS]
    return centred((entry, *blocks, random_layer((1, channels, states), 0.1, rng)))


def _batch(mixer: Mixer, reach: int, seed: int, number: int) -> Batch:
    """Mixtures one after another, with `reach` steps of zeros around each."""
    rng = keyed_rng(seed, f"batch {number}")
    gap = np.zeros((reach, input_width(mixer.to_bands.shape[1])), np.float32)
    unscored = np.full((reach, FRAMES_PER_STEP), _NO_STATE)
    inputs = [gap]
    states = [unscored]
    steps = 0
    while steps < _STEPS_PER_BATCH:
        bands, aligned = mixer.draw(rng)
        inputs += [network_inputs(bands), gap]
        states += [in_steps(aligned), unscored]
        steps += len(bands) // FRAMES_PER_STEP + 1
    return Batch(np.vstack(inputs), np.vstack(states))


def loss_and_gradient(layers: Layers, batch: Batch) -> tuple[float, Layers]:
    """The mean cross-entropy over the frames that have a state. The frames of a step share its output."""
    logits, layer_inputs = forward(layers, batch.inputs)
    chances = np.exp(logits - logits.max(axis=1, keepdims=True))
    chances /= chances.sum(axis=1, keepdims=True)
    is_scored = batch.states[:, 0] != _NO_STATE
    steps = np.flatnonzero(is_scored)
    loss = -np.log(chances[steps[:, None], batch.states[steps]] + 1e-30).mean()
    gradient = chances * is_scored[:, None]
    for states in batch.states[steps].T:
        gradient[steps, states] -= 1 / FRAMES_PER_STEP
    return float(loss), backward(layers, layer_inputs, gradient / len(steps))


def train_state_scorer(mixer: Mixer, states: int, options: NeuralOptions, mapper: Mapper = map) -> StateNetwork:
    """A scorer of so many `states`. `mapper` may draw the batches in parallel, which changes nothing in the result."""
    width = input_width(mixer.to_bands.shape[1])
    layers = random_layers(width, options.channels, states, keyed_rng(options.seed, "first weights"))
    batches = iter(mapper(partial(_batch, mixer, reach_of(layers), options.seed), range(options.updates)))
    counts = np.ones(states)

    def next_gradient() -> tuple[float, Layers]:
        batch = next(batches)
        counts[:] += np.bincount(batch.states[batch.states != _NO_STATE], minlength=states)
        return loss_and_gradient(layers, batch)

    descend(layers, next_gradient, options.updates)
    last = replace(layers[-1], bias=as_float32(layers[-1].bias - _PRIOR_POWER * np.log(counts / counts.sum())))
    return StateNetwork((*layers[:-1], last), mixer.to_bands, options.weight)
