"""Cepstral reduction (Beppu, Shinoda and Furui): how phones shrink in noise, and shrinking a model to match."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, concatenated_ranges, offsets_of
from robustasr.compensate.crr.options import CrrOptions
from robustasr.errors import RobustAsrError, UtteranceError, some
from robustasr.features.options import parse_columns
from robustasr.gmm.pool import Pool
from robustasr.hmm.model import Model
from robustasr.lang.context import SILENCES, back_off
from robustasr.lang.labels import Label

MRR_GRID = np.round(np.arange(0.2, 1.2001, 0.05), 2)
FEWEST_PHONES = 3
_FEWEST_CONDITIONS = 3


@dataclass
class PhoneMeans:
    """Sums of the static cepstra in the middle frame of each phone."""

    sums: dict[str, Floats] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)

    def add(self, middles: Iterable[tuple[str, Floats]]) -> None:
        for phone, cepstra in middles:
            self.sums[phone] = self.sums.get(phone, 0.0) + cepstra.astype(np.float64)
            self.counts[phone] += 1

    def means(self, min_count: int, min_share: float = 0.0) -> dict[str, Floats]:
        """The phone-average vectors of the phones that are not too rare."""
        needed = max(min_count, min_share * self.counts.total())
        return {phone: self.sums[phone] / count for phone, count in sorted(self.counts.items()) if count >= needed}


def middle_frames(
    features: Floats, labels: Sequence[Label], seconds_per_frame: float, options: CrrOptions
) -> list[tuple[str, Floats]]:
    """(phone, its middle frame's static cepstra) for each label that is not silence."""
    columns, middles = parse_columns(options.columns, features.shape[1]), []
    for label in labels:
        first, last = (round(time / seconds_per_frame) for time in label.span)
        if (middle := (first + max(first, last - 1)) // 2) >= len(features):
            raise UtteranceError(f"{label.name} at {label.span[0]:g} s is out of range: it has {len(features)} frames")
        if label.name not in SILENCES:
            middles.append((label.name, features[middle, columns]))
    return middles


def reduction_rates(clean: Mapping[str, Floats], noisy: Mapping[str, Floats]) -> dict[str, float]:
    """Eq. 1, for the phones that both have."""
    phones = sorted(clean.keys() & noisy.keys())
    if len(phones) < FEWEST_PHONES:
        raise RobustAsrError(
            f"only {len(phones)} phones are common enough for a CRR, and {FEWEST_PHONES} are needed; give more "
            "speech or a lower --min-count"
        )
    before, after = (np.array([means[phone] for phone in phones]) for means in (clean, noisy))
    distances = [np.linalg.norm(vectors - vectors.mean(axis=0), axis=1) for vectors in (before, after)]
    if not distances[0].all():
        raise RobustAsrError("the clean phones do not differ from each other, so they have no CRR")
    return dict(zip(phones, (distances[1] / distances[0]).tolist(), strict=True))


class Line(NamedTuple):
    slope: float
    intercept: float
    correlation: float

    def mrr(self, crr: float) -> float:
        return float(np.clip(self.intercept + self.slope * crr, MRR_GRID[0], MRR_GRID[-1]))


def fit_line(pairs: Sequence[tuple[float, float]]) -> Line:
    """Least squares. Too few points, or points that do not vary, have a correlation of 0."""
    x, y = np.array(pairs).reshape(-1, 2).T
    if len(x) < _FEWEST_CONDITIONS or np.ptp(x) < 1e-9 or np.ptp(y) < 1e-9:
        return Line(0.0, float(y.mean()) if len(y) else 1.0, 0.0)
    slope, intercept = np.polyfit(x, y, 1)
    return Line(float(slope), float(intercept), float(np.corrcoef(x, y)[0, 1]))


@dataclass(frozen=True)
class Measured:
    """One noise condition, by phone. `first_pass_crr` is the CRR as it looks through the recogniser's own labels."""

    crr: dict[str, float]
    first_pass_crr: dict[str, float]
    mrr: dict[str, float]


@dataclass(frozen=True)
class MrrTable:
    """What `fit-mrr` learns. Conditions are named NOISE/SNR. `model` is the fingerprint of the model searched."""

    model: str
    options: CrrOptions
    min_correlation: float
    clean_means: dict[str, Floats]
    conditions: dict[str, Measured]

    def at_snrs(self, snrs: Collection[float]) -> "MrrTable":
        """The table of the conditions at those SNRs, each of which it must have."""
        names = {f"{snr:g}" for snr in snrs}
        if absent := sorted(names - {name.rpartition("/")[2] for name in self.conditions}):
            raise RobustAsrError(f"it has no condition at {some(absent)} dB")
        kept = {name: measured for name, measured in self.conditions.items() if name.rpartition("/")[2] in names}
        return replace(self, conditions=kept)

    def lines(self, without_noise: str | None = None, first_pass: bool = False) -> dict[str, Line]:
        """Each phone's regression of MRR on CRR, over all conditions but those of one noise."""
        kept = [measured for name, measured in self.conditions.items() if noise_of(name) != without_noise]
        rates = [(measured.first_pass_crr if first_pass else measured.crr, measured.mrr) for measured in kept]
        return {
            p: fit_line([(crr[p], mrr[p]) for crr, mrr in rates if p in crr and p in mrr]) for p in self.clean_means
        }

    def selected(self, without_noise: str | None = None, first_pass: bool = False) -> dict[str, Line]:
        """The lines of the phones whose true CRR predicts their MRR well."""
        lines = self.lines(without_noise, first_pass)
        true_lines = self.lines(without_noise)
        return {phone: lines[phone] for phone, line in true_lines.items() if line.correlation > self.min_correlation}


def noise_of(condition: str) -> str:
    return condition.rpartition("/")[0] or condition


def check_reducible(model: Model) -> None:
    """Multiplying a mean moves it towards zero, which is the centre of the phones only after mean subtraction."""
    if model.features.starts_from_audio() and "cmvn" not in [step.name for step in model.features.steps]:
        raise RobustAsrError(
            "cepstral reduction needs a model trained on mean-subtracted cepstra; put apply-cmvn in its front end"
        )


def states_by_phone(model: Model, phones: Collection[str]) -> dict[str, list[int]]:
    """The state ids of each phone in all its contexts: the leaves of its trees, or the states of its triphones.

    The model's other units are listed too, under their own names.
    """
    found: dict[str, set[int]] = {}
    for number, (name, unit) in enumerate(model.units.items()):
        phone = back_off(name, phones) or name
        found.setdefault(phone, set()).update(model.tree.states_of(number) if model.tree else unit.states)
    if unknown := sorted(set(phones) - found.keys()):
        raise RobustAsrError(f"the model has no units for {some(unknown)}")
    return {phone: sorted(states) for phone, states in found.items()}


def reduce_means(model: Model, rates: Mapping[str, float], columns: str) -> Model:
    """Multiply the static means of each phone in `rates` by its rate, in every state that the phone can have."""
    states_of = states_by_phone(model, rates)
    is_static = np.isin(np.arange(model.dimension), parse_columns(columns, model.dimension))
    streams = []
    for stream, start in zip(model.streams, offsets_of([s.pool.dimension for s in model.streams]), strict=False):
        factors, is_taken = np.ones(len(stream.pool)), np.zeros(len(stream.pool), bool)
        for phone, states in states_of.items():
            own, rate = concatenated_ranges(stream.first[states], stream.count[states]), rates.get(phone, 1.0)
            if (is_taken[own] & (factors[own] != rate)).any():
                raise RobustAsrError(
                    f"'{phone}' shares Gaussians with another phone; cepstral reduction needs a continuous model "
                    "whose states are tied only within a phone"
                )
            factors[own], is_taken[own] = rate, True
        scaled = stream.pool.means * np.where(is_static[start : start + stream.pool.dimension], factors[:, None], 1)
        streams.append(replace(stream, pool=Pool(scaled, stream.pool.covariances)))
    # A second pass would search Gaussians that were not reduced.
    return replace(model, streams=tuple(streams), adapted=() if rates else model.adapted)
