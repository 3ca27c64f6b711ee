"""Making stored features into the HTK kind that a model expects, as HTK's tools do when they load them."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from robustasr import frontend
from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.features.deltas import drop_energy, regression
from robustasr.features.normalise import apply_cmvn
from robustasr.features.options import DeltaOptions
from robustasr.io.htk.kinds import Kind, kind_of
from robustasr.io.records import Entry, Record, Source
from robustasr.settings import FEATURES, HTK_STEP, Settings, Step

log = logging.getLogger(__name__)


def convert_kind(features: Floats, given: Kind, wanted: Kind, window: int) -> Floats:
    """(frames, D) of one kind -> the other. `window` is that of the differences which must be added."""
    if features.shape[1] % (given.order + 1):
        raise UtteranceError(f"its {features.shape[1]} columns cannot be {given}")
    blocks = np.hsplit(features, given.order + 1)[: wanted.order + 1]
    extras = [letter for letter in "0E" if letter in given]
    cepstra = blocks[0].shape[1] - len(extras)
    kept = [*range(cepstra), *(cepstra + index for index, letter in enumerate(extras) if letter in wanted)]
    blocks = [block[:, kept] for block in blocks]
    while len(blocks) <= wanted.order:
        blocks.append(regression(blocks[-1], window))
    if "Z" in wanted and "Z" not in given:
        normalised = cepstra + ("0" in wanted)  # all but log energy
        blocks[0][:, :normalised] = apply_cmvn(blocks[0][:, :normalised])
    converted = np.hstack(blocks)
    return drop_energy(converted, wanted.order) if "N" in wanted else converted


@dataclass(frozen=True)
class _Converted(Entry):
    """`remaining` are the model's own last steps, where the features are the result of those before them."""

    key: str
    stored: Entry
    given: Kind
    wanted: Kind
    window: int
    remaining: tuple[Step, ...]

    def load(self) -> Record:
        record = self.stored.load()
        if self.remaining:
            return replace(record, data=frontend.chain(self.remaining, Settings(FEATURES))[0](record.data))
        return replace(record, data=convert_kind(record.data, self.given, self.wanted, self.window))


def _remaining_steps(given: Kind, expected: Settings) -> tuple[Step, ...]:
    steps = expected.defining_steps()
    for done in range(len(steps), 0, -1):
        if kind_of(replace(expected, steps=steps[:done])) == str(given):
            return steps[done:]
    return ()


def _delta_window(expected: Settings) -> int:
    stated = [step.options.get("window") for step in expected.steps if step.name in ("deltas", HTK_STEP)]
    return next((window for window in reversed(stated) if window), DeltaOptions.window)


def in_kind_of_model(source: Source, expected: Settings) -> Source:
    """`source` with the _D, _A, _T, _Z and _N of the `expected` features added, and what they lack dropped.

    Features come back as they are if either kind is unknown, or if both record their whole way from the audio.
    """
    given = Kind.parse(kind_of(source.settings))
    wanted = Kind.parse(kind_of(expected))
    both_recorded = source.settings.starts_from_audio() and expected.starts_from_audio()
    if given == wanted or both_recorded or "USER" in (str(given), str(wanted)) or source.settings.kind != FEATURES:
        return source
    remaining = _remaining_steps(given, expected)
    if not (remaining or given.converts_to(wanted)):
        raise RobustAsrError(
            f"the features do not match the model: they are {given}, from which its {wanted} cannot be made; "
            f"compute them again with --htk-config and TARGETKIND = {wanted}"
        )
    log.info("%s holds %s, which is made into the model's %s", source.name, given, wanted)
    window = _delta_window(expected)
    entries = (_Converted(entry.key, entry, given, wanted, window, remaining) for entry in source.entries)
    settings = replace(source.settings, steps=(Step(HTK_STEP, {"kind": str(wanted)}),))
    return replace(source, settings=settings, entries=entries)
