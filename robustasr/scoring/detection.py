"""Frame-level errors of a detector. Rates are percentages."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from robustasr.arrays import Flags, Floats
from robustasr.errors import RobustAsrError

_CURVE_POINTS = 200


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


def detection_summary(
    scores: Mapping[str, Floats], labels: Mapping[str, Flags], by_condition: bool, with_curve: bool
) -> dict[str, Any]:
    """JSON values for all keys together and, `by_condition`, for the keys CONDITION/KEY of each condition."""

    def pooled(keys: list[str]) -> dict[str, Any]:
        found = asdict(
            score_detection(
                np.concatenate([scores[key] for key in keys]), np.concatenate([labels[key] for key in keys])
            )
        )
        return {
            name: value for name, value in found.items() if with_curve or name not in ("eer", "eer_threshold", "curve")
        }

    if not scores:
        raise RobustAsrError("there are no scores")
    conditions = sorted({key.rpartition("/")[0] for key in scores}) if by_condition else []
    each = {name: pooled([key for key in scores if key.rpartition("/")[0] == name]) for name in conditions}
    return {**pooled(list(scores)), **({"conditions": each} if by_condition else {})}


def summary_lines(summary: Mapping[str, Any]) -> Iterator[str]:
    """A line for all keys, and one for each condition."""
    groups = {"": summary, **{f"{name}  ": rates for name, rates in summary.get("conditions", {}).items()}}
    for name, rates in groups.items():
        yield name + "  ".join(f"{rate.upper()} {rates[rate]:.2f}%" for rate in ("far", "frr", "eer") if rate in rates)
