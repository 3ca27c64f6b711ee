"""Frame-level errors of a detector. Rates are percentages."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from robustasr.arrays import Flags, Floats
from robustasr.errors import RobustAsrError

_CURVE_POINTS = 200
_RESAMPLED_THRESHOLDS = 1000


@dataclass(frozen=True)
class Detection:
    """`far` and `frr` are at a threshold of 0. `curve` holds (threshold, FAR, FRR) for rising thresholds."""

    far: float
    frr: float
    eer: float
    eer_threshold: float
    speech_frames: int
    other_frames: int
    curve: list[tuple[float, float, float]]


def score_detection(scores: Floats, is_speech: Flags) -> Detection:
    """A frame is called speech if its score is above the threshold."""
    speech, other = np.sort(scores[is_speech]), np.sort(scores[~is_speech])
    if not (len(speech) and len(other)):
        raise RobustAsrError("the reference has only one class; error rates need both speech and pauses")

    def rates(thresholds: Floats) -> tuple[Floats, Floats]:
        accepted = len(other) - np.searchsorted(other, thresholds, "right")
        return 100 * accepted / len(other), 100 * np.searchsorted(speech, thresholds, "right") / len(speech)

    levels = np.unique(scores).astype(np.float64)
    thresholds = np.concatenate([levels[:1] - 1 - np.abs(levels[:1]), levels])
    far, frr = rates(thresholds)
    # FRR - FAR rises from -100 to 100, and the equal error rate is where it passes zero.
    eer, at = (float(np.interp(0, frr - far, values)) for values in (far, thresholds))
    shown = np.unique(np.searchsorted(frr - far, np.linspace(-100, 100, _CURVE_POINTS)))
    curve = np.column_stack([thresholds, far, frr])[shown].tolist()
    far_at_zero, frr_at_zero = (float(rate[0]) for rate in rates(np.zeros(1)))
    return Detection(far_at_zero, frr_at_zero, eer, at, len(speech), len(other), [tuple(row) for row in curve])


def resampled_eers(scores: Sequence[Floats], labels: Sequence[Flags], draws: int) -> list[float]:
    """The equal error rates of `draws` sets of recordings, each drawn from these with replacement.

    The draws depend only on the number of recordings, so those of two detectors or conditions are paired.
    """
    levels = np.quantile(np.concatenate(scores), np.linspace(0, 1, _RESAMPLED_THRESHOLDS))
    thresholds = np.append(-np.inf, np.unique(levels))
    times_drawn = np.random.default_rng(0).multinomial(len(scores), np.full(len(scores), 1 / len(scores)), draws)

    def rejected(wanted: bool) -> Floats:
        classes = (values[is_speech == wanted] for values, is_speech in zip(scores, labels, strict=True))
        return times_drawn @ np.array([np.searchsorted(np.sort(values), thresholds, "right") for values in classes])

    speech, other = rejected(True), rejected(False)
    if not (speech[:, -1].all() and other[:, -1].all()):
        raise RobustAsrError("too few recordings hold both speech and pauses to resample them; drop --resamples")
    frr, far = 100 * speech / speech[:, -1:], 100 - 100 * other / other[:, -1:]
    return [round(float(np.interp(0, misses - alarms, alarms)), 3) for misses, alarms in zip(frr, far, strict=True)]


def detection_summary(
    scores: Mapping[str, Floats], labels: Mapping[str, Flags], by_condition: bool, with_curve: bool, resamples: int = 0
) -> dict[str, Any]:
    """JSON values for all keys together and, `by_condition`, for the keys CONDITION/KEY of each condition."""

    def pooled(keys: list[str]) -> dict[str, Any]:
        values, classes = ([table[key] for key in keys] for table in (scores, labels))
        found = asdict(score_detection(np.concatenate(values), np.concatenate(classes)))
        if resamples:
            found["resampled_eers"] = resampled_eers(values, classes, resamples)
        return {
            name: value for name, value in found.items() if with_curve or name not in ("eer", "eer_threshold", "curve")
        }

    if not scores:
        raise RobustAsrError("there are no scores")
    conditions = sorted({key.rpartition("/")[0] for key in scores}) if by_condition else []
    each = {name: pooled([key for key in sorted(scores) if key.rpartition("/")[0] == name]) for name in conditions}
    return {**pooled(sorted(scores)), **({"conditions": each} if by_condition else {})}


def summary_lines(summary: Mapping[str, Any]) -> Iterator[str]:
    """A line for all keys, and one for each condition."""
    groups = {"": summary, **{f"{name}  ": rates for name, rates in summary.get("conditions", {}).items()}}
    for name, rates in groups.items():
        yield name + "  ".join(f"{rate.upper()} {rates[rate]:.2f}%" for rate in ("far", "frr", "eer") if rate in rates)
