"""Training data: the checks made before training starts, and passes over it."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import add
from typing import Any, TypeVar

import numpy as np

from robustasr.arrays import Floats, Ints
from robustasr.errors import RobustAsrError, UtteranceError, located, raise_problems
from robustasr.gmm.pool import frame_moments
from robustasr.hmm.alignments import aligned_states, checked_alignment, stacked
from robustasr.hmm.forward_backward import Accumulator, HmmStats
from robustasr.hmm.model import Model
from robustasr.hmm.network import Network
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.hmm.options import PassOptions

log = logging.getLogger(__name__)

T = TypeVar("T")
# Like `map`, but free to use other processes.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


@dataclass(frozen=True, slots=True)
class Example:
    """`load` returns the features (frames, D). It is called on every pass, so no corpus has to fit in memory."""

    key: str
    words: tuple[str, ...]
    load: Callable[[], Floats]

    def features(self) -> Floats:
        with located(self.key):
            return self.load()


@dataclass
class Survey:
    """What one reading of the data shows. `faults` maps the key of each unusable example to the reason."""

    frames: dict[str, int] = field(default_factory=dict)
    moments: Floats = field(default_factory=lambda: np.zeros(1))
    dimension: int = 0
    faults: dict[str, str] = field(default_factory=dict)


def survey(examples: Iterable[Example], full: bool = False) -> Survey:
    found = Survey()
    for example in examples:
        try:
            features = example.load()
        except UtteranceError as error:
            found.faults[example.key] = str(error)
            continue
        except RobustAsrError as error:
            raise RobustAsrError(f"{example.key}: {error}") from error
        if not len(features):
            found.faults[example.key] = "it has no frames"
        elif features.ndim != 2 or found.dimension not in (0, features.shape[1]) or not features.size:
            found.faults[example.key] = (
                f"its features have shape {features.shape}, and others have {found.dimension} columns"
            )
        elif not np.isfinite(moments := frame_moments(features, full)).all():
            found.faults[example.key] = "its features hold NaN or infinity"
        else:
            found.frames[example.key], found.dimension = len(features), features.shape[1]
            found.moments = found.moments + moments
    return found


def shortness(frames: int, needed: int) -> str:
    return f"it has {frames} frames, shorter than the {needed} that its model needs (fewer --states would fit)"


def settle(
    examples: Sequence[Example], faults: Mapping[str, str], others: Sequence[str], skip_bad: bool
) -> list[Example]:
    """The examples to train on. All `faults` and `others` are reported at once: as an error, or as what is skipped."""
    problems = [*(f"{key}: {fault}" for key, fault in faults.items()), *others]
    if not skip_bad:
        raise_problems("training cannot start; put these right, or leave them out with --skip-bad", problems)
    for problem in problems:
        log.warning("skipped %s", problem)
    return [example for example in examples if example.key not in faults]


def batches(items: Sequence[T], largest: int = 1000) -> list[Sequence[T]]:
    """A division that depends on nothing but the number of items, so sums come out the same for any `--jobs`.

    The first batch is one item, because it runs alone to load the kernels that the workers inherit.
    """
    size = min(max(16, -(-len(items) // 24)), largest)
    return [items[max(0, start) : start + size] for start in range(1 - size, len(items), size) if items]


class AlignedPasses:
    """Callable that makes one pass with each frame held in the state that its alignment gives. Transitions stay."""

    def __init__(
        self, examples: Iterable[Example], alignment_of: Callable[[str], Floats], mapper: Mapper = map
    ) -> None:
        self.examples = sorted(examples, key=lambda example: example.key)
        self.alignment_of, self.mapper = alignment_of, mapper
        self._states: dict[str, Ints] = {}
        self._found_for: object = None

    def _find_states(self, model: Model) -> None:
        structure = [unit.states for unit in model.units.values()], model.tree
        if structure != self._found_for:
            self._found_for = structure
            for example in self.examples:
                with located(example.key):
                    stored = self.alignment_of(example.key)
                    self._states[example.key] = aligned_states(model, checked_alignment(model, stored, len(stored)))

    def __call__(self, model: Model) -> HmmStats:
        self._find_states(model)
        accumulator, divided = Accumulator(model), batches(self.examples, largest=100)

        def aligned(example: Example) -> tuple[Floats, Ints]:
            features, states = example.features(), self._states[example.key]
            if len(features) != len(states):
                raise RobustAsrError(
                    f"{example.key}: it has {len(features)} frames, and its alignment has {len(states)}"
                )
            return features, states

        def count(batch: int) -> HmmStats:
            accumulator.add_aligned(*stacked(map(aligned, divided[batch])))
            return accumulator.take()

        return reduce(add, self.mapper(count, range(len(divided))), accumulator.take())


class Passes:
    """Callable that makes one Baum-Welch pass over `examples` with the model it is given."""

    def __init__(
        self, examples: Iterable[Example], options: PassOptions, mapper: Mapper = map, silence: bool = True
    ) -> None:
        self.examples = sorted(examples, key=lambda example: example.key)
        self.options, self.mapper, self.silence = options, mapper, silence
        self._networks: dict[tuple[str, ...], Network] = {}
        self._compiled_for: object = None

    def _compile(self, model: Model) -> None:
        structure = list(model.units), model.pause, model.lexicon, model.tree
        if structure != self._compiled_for:
            builder, self._networks, self._compiled_for = NetworkBuilder(model), {}, structure
            for example in self.examples:
                if example.words not in self._networks:
                    with located(example.key):
                        self._networks[example.words] = builder.transcript(example.words, self.silence)

    def __call__(self, model: Model) -> HmmStats:
        self._compile(model)
        accumulator, divided = Accumulator(model, self.options), batches(self.examples)

        def count(batch: int) -> HmmStats:
            for example in divided[batch]:
                with located(example.key):
                    accumulator.add(example.load(), self._networks[example.words])
            return accumulator.take()

        return reduce(add, self.mapper(count, range(len(divided))), accumulator.take())
