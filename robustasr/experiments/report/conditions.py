"""Scores by condition, as rows of results.json."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

Row = dict[str, Any]


def condition_rows(system: str, conditions: Mapping[str, Mapping[str, Any]]) -> list[Row]:
    """A row for each condition named NOISE/SNR or 'clean', with its plain numbers."""
    rows = []
    for name, scores in conditions.items():
        noise, _, snr = name.rpartition("/")
        numbers = {key: value for key, value in scores.items() if isinstance(value, int | float)}
        rows.append({"system": system, "noise": noise or None, "snr": float(snr) if noise else snr, **numbers})
    return rows


def mean_of(rows: Sequence[Row], value: str, **wanted: Any) -> float | None:
    """The mean `value` of the rows that match. A tuple in `wanted` matches any of its members."""
    chosen = [
        row[value]
        for row in rows
        if all(row.get(key) in (x if isinstance(x, tuple) else (x,)) for key, x in wanted.items())
    ]
    return fmean(chosen) if chosen else None


def snr_name(snr: float | str) -> str:
    return snr if isinstance(snr, str) else f"{snr:g} dB"
