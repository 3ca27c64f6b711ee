"""The picture of one utterance that `plot` draws."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from robustasr.experiments.report.plots import draw_features, panels
from robustasr.io.records import Record
from robustasr.lang.labels import Label
from robustasr.settings import AUDIO, Settings

_WAVEFORM_POINTS = 2000


def utterance_figure(key: str, tracks: Sequence[tuple[str, Record, Settings]], labels: Sequence[Label]) -> Figure:
    """A panel for each (title, record, its settings), on one time axis, with the labels' boundaries across them all."""
    figure, axes = panels(len(tracks), 1, (10, 0.8 + 2.2 * len(tracks)), sharex=True)
    for panel, (title, record, settings) in zip(axes, tracks, strict=True):
        if settings.kind == AUDIO:
            starts = np.arange(0, len(record.data), max(1, len(record.data) // _WAVEFORM_POINTS))
            extremes = (extreme.reduceat(record.data, starts) for extreme in (np.minimum, np.maximum))
            panel.fill_between(starts / settings.rate, *extremes, linewidth=0.6, edgecolor="face")
            panel.set(title=title, ylabel="Sample")
        else:
            scaled = (record.data - record.data.mean(axis=0)) / (record.data.std(axis=0) + 1e-6)
            is_fbank = [step.name for step in settings.defining_steps()] == ["fbank"]
            draw_features(
                panel,
                record.data if is_fbank else scaled,
                settings.seconds_per_frame,
                title + ("" if is_fbank else " (each column standardised)"),
            )
            panel.set(ylabel="Column")
        for time in {time for label in labels for time in label.span}:
            panel.axvline(time, color="tab:green", linewidth=0.8)
    for label in labels:
        axes[0].text(
            sum(label.span) / 2,
            0.97,
            label.name,
            ha="center",
            va="top",
            transform=axes[0].get_xaxis_transform(),
            backgroundcolor="white",
        )
    axes[-1].set_xlabel("Time, s")
    figure.suptitle(key)
    return figure
