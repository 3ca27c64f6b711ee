"""The embeddings that batches are drawn from.

Running the encoder costs as much as a pass of training, so each example serves several times. They are made in
shards of a few minutes, of which only the latest hour is held, in 8 bits.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from robustasr.arrays import Floats, Ints
from robustasr.hmm.examples import Mapper
from robustasr.hybrid.examples import Examples
from robustasr.nnet.head import Head
from robustasr.progress import doing

_SHARD_SECONDS = 300
_HELD_SHARDS = 12
_LEVELS_PER_DEVIATION = 24
_CHUNK_STEPS = 64


class Shard(NamedTuple):
    """Standardised embeddings (steps, columns) as int8, and their states (steps, frames per step)."""

    inputs: Ints
    states: Ints


class Replay:
    """Makes about `seconds` of examples in all. `encode` maps samples to embeddings, as `head` takes them."""

    def __init__(
        self, examples: Examples, encode: Callable[[Floats], Floats], head: Head, seconds: float, mapper: Mapper
    ) -> None:
        self._examples = examples
        self._encode = encode
        self._head = head
        self._mapper = mapper
        self._shard_count = math.ceil(seconds / _SHARD_SECONDS)
        self._shard_examples = math.ceil(seconds / self._shard_count / examples.usual_seconds)
        self._held: dict[int, Shard] = {}

    def _embedded(self, number: int) -> list[Shard]:
        parts = []
        for samples, states in self._examples.draw(number):
            levels = self._head.standardised(self._encode(samples)) * _LEVELS_PER_DEVIATION
            frames = np.arange(len(levels) * self._head.frames_per_step).reshape(len(levels), -1)
            parts.append(Shard(np.rint(levels.clip(-127, 127)).astype(np.int8), states.take(frames, mode="clip")))
        return parts

    def _shard(self, index: int) -> Shard:
        numbers = range(index * self._shard_examples, (index + 1) * self._shard_examples)
        parts = [part for example in self._mapper(self._embedded, numbers) for part in example]
        return Shard(*map(np.concatenate, zip(*parts, strict=True)))

    def advance(self, progress: float) -> None:
        """Hold the shards that are due when this share of the training is done."""
        held = min(_HELD_SHARDS, self._shard_count)
        first = int(progress * (self._shard_count - held + 1))
        self._held = {index: shard for index, shard in self._held.items() if index >= first}
        for index in range(first + len(self._held), first + held):
            with doing(f"making examples, part {index + 1} of {self._shard_count}"):
                self._held[index] = self._shard(index)

    def batch(self, steps: int, rng: Generator) -> tuple[Floats, Ints]:
        """Random chunks side by side: inputs (length, chunks, columns) and states (length, chunks, frames)."""
        shards = list(self._held.values())
        chunks = []
        for index in rng.integers(len(shards), size=math.ceil(steps / _CHUNK_STEPS)):
            rows = rng.integers(len(shards[index].inputs)) + np.arange(_CHUNK_STEPS)
            chunks.append([values.take(rows, axis=0, mode="wrap") for values in shards[index]])
        inputs, states = (np.stack(values, axis=1) for values in zip(*chunks, strict=True))
        return inputs * np.float32(1 / _LEVELS_PER_DEVIATION), states
