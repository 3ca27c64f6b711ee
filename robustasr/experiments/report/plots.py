"""Figures that the reports share."""

import logging
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from robustasr.arrays import Floats

# Labels are users' words: `$` in one is not mathematics, and a glyph that the font lacks is no reason to warn.
matplotlib.rcParams["text.parse_math"] = False
warnings.filterwarnings("ignore", "Glyph .* missing")
logging.getLogger("matplotlib").setLevel(logging.ERROR)

_MARKERS = "os^vD<>p*hX"


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (8, 4.5), **shared: Any
) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=size, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def legend_beside(axes: Any) -> None:
    """Outside the axes, where it can cover nothing."""
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)


def draw_lines(
    axes: Any, x: Sequence[Any], series: Mapping[str, Sequence[float | None]], x_label: str, y_label: str
) -> None:
    for index, (name, values) in enumerate(series.items()):
        y = [float("nan") if value is None else value for value in values]
        axes.plot(x, y, marker=_MARKERS[index % len(_MARKERS)], linestyle="-" if index < 10 else "--", label=name)
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.3)
    if len(series) > 1:
        legend_beside(axes)


def line_chart(x: Sequence[Any], series: Mapping[str, Sequence[float | None]], x_label: str, y_label: str) -> Figure:
    figure, (axes,) = panels()
    draw_lines(axes, x, series, x_label, y_label)
    return figure


def bar_chart(names: Sequence[str], series: Mapping[str, Sequence[float]], x_label: str, y_label: str) -> Figure:
    figure, (axes,) = panels(size=(9, 4))
    width = 0.8 / max(1, len(series))
    for index, (name, values) in enumerate(series.items()):
        offset = (index - (len(series) - 1) / 2) * width
        axes.bar([place + offset for place in range(len(names))], values, width, label=name)
    is_crowded = sum(map(len, names)) > 80
    axes.set_xticks(range(len(names)), names, rotation=45 if is_crowded else 0, ha="right" if is_crowded else "center")
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.axhline(0, color="black", linewidth=0.5)
    if len(series) > 1:
        legend_beside(axes)
    return figure


def draw_features(axes: Any, features: Floats, seconds_per_frame: float, title: str, **scale: Any) -> None:
    """Features (frames, D) as a picture, with time along x."""
    extent = (0, max(1, len(features)) * seconds_per_frame, -0.5, features.shape[1] - 0.5)
    axes.imshow(
        features.T, origin="lower", aspect="auto", extent=extent, cmap="magma", interpolation="nearest", **scale
    )
    axes.set_title(title, fontsize="medium")
