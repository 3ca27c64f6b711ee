"""The pictures of the report on gradient histograms."""

from collections import Counter

import numpy as np

from robustasr.experiments.report.decisions import Answers
from robustasr.experiments.report.document import Report
from robustasr.experiments.report.plots import draw_features, panels
from robustasr.features.fbank import compute_fbank
from robustasr.features.hog import DIRECTIONS, bilateral_filter, compute_hog
from robustasr.features.options import FbankOptions, HogOptions
from robustasr.io.sources import open_source


def confusion_matrix(report: Report, truth: Answers, heard: Answers, caption: str) -> None:
    phones, pairs = sorted(set(truth.values())), Counter((phone, heard.get(key)) for key, phone in truth.items())
    counts = np.array([[pairs[said, answer] for answer in phones] for said in phones])
    figure, (axes,) = panels(size=(7.5, 6.5))
    picture = axes.imshow(
        100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1), cmap="Blues", vmin=0, vmax=100
    )
    axes.set(
        xticks=range(len(phones)),
        xticklabels=phones,
        yticks=range(len(phones)),
        yticklabels=phones,
        xlabel="Recognised",
        ylabel="Reference",
    )
    figure.colorbar(picture, label="% of the row")
    report.figure(figure, caption)


def gradient_picture(report: Report) -> None:
    source = open_source(report.folder / "speech/test")
    record = next(source.records())
    fbank = compute_fbank(record.data, source.settings.rate, FbankOptions(num_bins=64))[:150]
    figure, axes = panels(3, 1, (9, 8), sharex=True)
    draw_features(axes[0], fbank, 0.01, "64 log mel bands")
    draw_features(
        axes[1],
        bilateral_filter(fbank, HogOptions()),
        0.01,
        "After the bilateral filter, with each block's histogram of directions",
    )
    histograms = compute_hog(fbank)
    draw_features(axes[2], np.sqrt(histograms), 0.01, "Square roots of the 256 gradient features")
    later_halves = histograms.reshape(len(fbank), -1, 2, 2, DIRECTIONS)[::4, :, 1].reshape(-1, 16, DIRECTIONS)
    frame, block, direction = np.indices(later_halves.shape)
    angles = 2 * np.pi * direction / DIRECTIONS
    arrows = (0.04 * frame + 0.02, 4 * block + 1.5, later_halves * np.cos(angles), later_halves * np.sin(angles))
    axes[1].quiver(
        *(part.ravel() for part in arrows),
        color="white",
        scale=2.5 * max(later_halves.max(), 1e-6),
        scale_units="inches",
        width=0.002,
    )
    axes[2].set_xlabel("Time, s")
    report.figure(figure, f"Gradient histograms of {record.key}.")
