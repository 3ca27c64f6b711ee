"""The one acoustic model: streams of Gaussian pools, states that weight slices of them, and units made of states."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints, concatenated_ranges, offsets_of
from robustasr.errors import RobustAsrError
from robustasr.gmm.pool import Pool
from robustasr.hmm.tree import ContextTree
from robustasr.lang.expansion import ContextExpander, Expansion
from robustasr.lang.lexicon import Lexicon
from robustasr.nnet.head import Head
from robustasr.nnet.state_network import StateNetwork
from robustasr.settings import FEATURES, Settings, mismatch

log = logging.getLogger(__name__)

SILENCE = "sil"
PAUSE = "sp"
UNKNOWN = "spn"


@dataclass(frozen=True)
class Stream:
    """The output densities of all S states over the next `pool.dimension` columns.

    State s mixes the Gaussians `first[s]` to `first[s] + count[s] - 1`: a private slice makes a continuous HMM, and the
    whole pool a semi-continuous one. `weights` holds the states' mixture weights one after another.
    """

    pool: Pool
    first: Ints
    count: Ints
    weights: Floats
    variance_floor: Floats
    exponent: float = 1.0

    @cached_property
    def offsets(self) -> Ints:
        """(S + 1,) where each state's weights start."""
        return offsets_of(self.count)

    @cached_property
    def gaussian_of_weight(self) -> Ints:
        return concatenated_ranges(self.first, self.count)

    def state_weights(self, state: int) -> Floats:
        return self.weights[self.offsets[state] : self.offsets[state + 1]]

    def state_pool(self, state: int) -> Pool:
        return self.pool.take(np.arange(self.count[state]) + self.first[state])

    def is_sound(self, states: int) -> bool:
        return bool(
            self.pool.is_sound()
            and self.first.shape == self.count.shape == (states,)
            and 0 <= self.first.min() <= self.first.max() < len(self.pool)
            and 1 <= self.count.min() <= self.count.max() <= len(self.pool)
            and (self.first + self.count).max() <= len(self.pool)
            and self.weights.shape == (self.count.sum(),)
            and 0 <= self.weights.min() <= self.weights.max() <= 1.001
            and self.variance_floor.shape == (self.pool.dimension,)
            and 0 <= self.exponent < 1e3
        )


@dataclass(frozen=True)
class Unit:
    """A word or phone. Units that list the same state id share that state.

    `transitions` is (n + 2, n + 2) for n states, as in HTK: row 0 is the entry and the last column the exit. A unit
    that can go straight from one to the other is a tee model.
    """

    states: tuple[int, ...]
    transitions: Floats

    def is_sound(self, states: int) -> bool:
        size = len(self.states) + 2
        return bool(
            1 <= len(self.states) <= limits.UNIT_STATES
            and all(0 <= state < states for state in self.states)
            and self.transitions.shape == (size, size)
            and self.transitions.min() >= 0
            and not (self.transitions[:, 0].any() or self.transitions[-1].any())
            and np.abs(self.transitions[:-1].sum(axis=1) - 1).max() < 0.02
        )


@dataclass(frozen=True)
class Model:
    """`features` says how the training features were made, and `word_penalty` is the default of decoding.

    `silence` names the unit that may stand at the ends of an utterance, and `pause` the tee unit after each word.
    `cloned_from` maps each mora label or triphone that is a clone to its plain phone, which pools its counts.

    With a `tree`, the units are plain phones whose states depend on their neighbours. `adapted` holds the Gaussians of
    speaker-adaptive training, for a second pass on a speaker's transformed features. `unknown` names the unit that
    stands for any word of a transcript that the lexicon lacks. `lm_scale` is the default of decoding.

    From HTK come `aliases`, further names of units, and `expands_contexts`: a lexicon's plain phones stand for
    word-internal triphones, by the `Expansion` whose fields are in `expansion`. `dictionary` is 'english' where the
    words come from that extra.

    A search adds the scores of `neural` to those of the Gaussians. Training and adaptation move the Gaussians alone.
    A hybrid model has a `head`, which scores the states from an encoder's embeddings, and no streams.
    `calibration` holds constants that were fitted for this model on development data, by name.
    """

    streams: tuple[Stream, ...]
    units: dict[str, Unit]
    lexicon: Lexicon
    silence: str | None = None
    pause: str | None = None
    features: Settings = field(default_factory=lambda: Settings(FEATURES))
    word_penalty: float = 0.0
    cloned_from: dict[str, str] = field(default_factory=dict)
    tree: ContextTree | None = None
    adapted: tuple[Stream, ...] = ()
    unknown: str | None = None
    lm_scale: float = 1.0
    aliases: dict[str, str] = field(default_factory=dict)
    expands_contexts: bool = False
    dictionary: str = ""
    credits: str = ""
    expansion: dict[str, bool] = field(default_factory=dict)
    neural: StateNetwork | None = None
    head: Head | None = None
    calibration: dict[str, list[float]] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        """The columns of its features."""
        return len(self.head.mean) if self.head else sum(stream.pool.dimension for stream in self.streams)

    @cached_property
    def state_count(self) -> int:
        if self.streams:
            return len(self.streams[0].first)
        in_head = len(self.head.log_priors) if self.head else 0
        in_tree = self.tree.state_count if self.tree else 0
        return max(in_head, in_tree, *(max(unit.states) + 1 for unit in self.units.values()))

    @property
    def frame_period(self) -> float:
        """Seconds from one frame of state scores to the next."""
        return self.features.seconds_per_frame / (self.head.frames_per_step if self.head else 1)

    @cached_property
    def fillers(self) -> set[str]:
        """The units that stand for no word."""
        return {name for name in (self.silence, self.pause) if name}

    def silence_states(self) -> set[int]:
        return {state for name in self.fillers for state in self.units[name].states}

    @cached_property
    def unit_sizes(self) -> Ints:
        return np.array([len(unit.states) for unit in self.units.values()])

    @cached_property
    def plain_states(self) -> Ints:
        """(units, most states) each unit's own state ids, padded with -1."""
        table = np.full((len(self.units), self.unit_sizes.max()), -1, np.int32)
        for row, unit in zip(table, self.units.values(), strict=True):
            row[: len(unit.states)] = unit.states
        return table

    @cached_property
    def silence_context(self) -> int:
        """The neighbour of a phone at an edge or a pause: the id of silence, or one past the last unit."""
        return list(self.units).index(self.silence) if self.silence else len(self.units)

    @cached_property
    def contexts(self) -> Ints:
        """(units,) what each unit is to its neighbours."""
        silent = {*self.fillers, self.unknown}
        return np.array([self.silence_context if name in silent else n for n, name in enumerate(self.units)])

    def states_in_context(self, units: Ints, lefts: Ints, rights: Ints, positions: Ints) -> Ints:
        """Unit ids, their two `contexts` and their positions in words, each (K,) -> state ids like `plain_states`."""
        return self.tree.look_up(units, lefts, rights, positions) if self.tree else self.plain_states[units]

    @cached_property
    def _expander(self) -> ContextExpander:
        return ContextExpander(
            {*self.units, *self.aliases}, Expansion(**self.expansion) if self.expands_contexts else None
        )

    def word_internal_units(self, phones: Sequence[str]) -> tuple[str, ...]:
        """The triphones that HVite would use for a pronunciation."""
        return self._expander.expand(phones)

    def second_pass(self) -> "Model":
        """The model for features that have been through a speaker's transform."""
        return replace(self, streams=self.adapted, adapted=()) if self.adapted else self

    def for_features(self, settings: Settings) -> "Model":
        """The second pass, if the features have been through their speakers' transforms already."""
        return self.second_pass() if any(step.name == "fmllr" for step in settings.steps) else self

    def require_gaussians(self, purpose: str) -> "Model":
        if not self.streams:
            raise RobustAsrError(
                f"{purpose} needs a model with Gaussians, and this one has a head on an encoder instead"
            )
        return self

    def without_neural(self, reason: str) -> "Model":
        if self.neural:
            log.warning("the neural scorer is left out, since %s", reason)
        return replace(self, neural=None)

    def ties_like(self, other: "Model") -> bool:
        """Whether each state id means the same in both."""

        def tying(model: Model) -> object:
            tree = [table.tolist() for table in vars(model.tree).values()] if model.tree else None
            return model.state_count, [(name, unit.states) for name, unit in model.units.items()], tree

        return tying(self) == tying(other)

    def checked(self) -> "Model":
        """The kernels check no bounds, so a model from outside must pass here first."""
        if not (self.units and (self.head or (self.streams and self.streams[0].first.size))):
            raise RobustAsrError("the model is empty")
        if self.head:
            if self.streams or self.adapted or self.neural:
                raise RobustAsrError("the model has both a head and Gaussians")
            try:
                self.head.check(self.state_count)
            except ValueError as error:
                raise RobustAsrError(f"the model's head is not valid: {error}") from None
        if not all(stream.is_sound(self.state_count) for stream in (*self.streams, *self.adapted)):
            raise RobustAsrError("the model's Gaussians or mixture weights are not valid")
        for name, unit in self.units.items():
            if not unit.is_sound(self.state_count):
                raise RobustAsrError(f"the states or transitions of unit '{name}' are not valid")
        if not self.fillers <= self.units.keys():
            raise RobustAsrError("the model lacks its silence or pause unit")
        if not {*self.aliases.values(), *([self.unknown] if self.unknown else [])} <= self.units.keys():
            raise RobustAsrError("the model lacks a unit that it names")
        if self.second_pass().dimension != self.dimension or not 0 <= self.lm_scale < 1e6:
            raise RobustAsrError("the model's second pass or language weight is not valid")
        if self.tree and not self.tree.is_sound(self.unit_sizes, self.state_count):
            raise RobustAsrError("the model's decision tree is damaged; build it again")
        if self.neural:
            try:
                self.neural.check(self.dimension, self.state_count)
            except ValueError as error:
                raise RobustAsrError(f"the model's neural scorer is not valid: {error}") from None
        for name, plain in self.cloned_from.items():
            if not self._is_clone(name, plain):
                raise RobustAsrError(f"unit '{name}' does not have the shape of '{plain}', of which it is a clone")
        return self

    def _is_clone(self, name: str, plain: str) -> bool:
        if name not in self.units or plain not in self.units or plain in self.cloned_from:
            return False
        ours, theirs = list(self.units[name].states), list(self.units[plain].states)
        return all(np.array_equal(stream.count[ours], stream.count[theirs]) for stream in self.streams)

    def check_features(self, settings: Settings) -> None:
        if difference := mismatch(self.features, settings):
            raise RobustAsrError(
                f"the features do not match the model: they have {difference}. `robustasr info MODEL` shows its "
                "settings"
            )

    def fingerprint(self) -> str:
        """Tells the statistics of this model from those of any other."""
        digest = hashlib.sha256(repr([(name, unit.states) for name, unit in self.units.items()]).encode())
        for stream in self.streams:
            for values in (stream.pool.means, stream.pool.covariances, stream.weights):
                digest.update(np.ascontiguousarray(values, np.float64).data)
        return digest.hexdigest()[:16]


def left_to_right(states: int, stay: float = 0.6) -> Floats:
    """Transitions of a unit with no skips."""
    transitions = np.zeros((states + 2, states + 2))
    inner = np.arange(1, states + 1)
    transitions[0, 1], transitions[inner, inner], transitions[inner, inner + 1] = 1, stay, 1 - stay
    return transitions


def continuous_stream(
    pool: Pool, count: Ints, weights: Floats, variance_floor: Floats, exponent: float = 1.0
) -> Stream:
    """A stream in which each state has the next `count` Gaussians to itself."""
    return Stream(pool, offsets_of(count)[:-1], np.asarray(count, np.int64), weights, variance_floor, exponent)
