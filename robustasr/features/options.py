"""Options of the feature stages."""

import re
from dataclasses import dataclass

from robustasr import limits
from robustasr.errors import RobustAsrError
from robustasr.options import Options, option

_STYLE_DEFAULTS = {
    "htk": {"window": "hamming", "remove_dc": False, "low_freq": 0.0},
    "kaldi": {"window": "povey", "remove_dc": True, "low_freq": 20.0},
}


@dataclass(frozen=True, kw_only=True)
class FbankOptions(Options):
    style: str = option("htk", "Whose conventions, column order and defaults to follow.", choices=("htk", "kaldi"))
    frame_length: float = option(25.0, "Window length, ms.", low=1, high=500)
    frame_shift: float = option(10.0, "Step between frames, ms.", low=1, high=500)
    window: str | None = option(
        None, "Window shape.  [default: hamming; kaldi: povey]", choices=("hamming", "povey", "hann", "rectangular")
    )
    preemphasis: float = option(0.97, "Pre-emphasis coefficient.", low=0, high=1)
    remove_dc: bool | None = option(None, "Subtract each frame's mean.  [default: no; kaldi: yes]")
    spectrum: str = option("power", "What the mel filters sum.", choices=("power", "magnitude"))
    num_bins: int = option(23, "Number of mel filters.", low=1, high=512)
    low_freq: float | None = option(None, "Lower edge of the filters, Hz.  [default: 0; kaldi: 20]", low=0)
    high_freq: float = option(0.0, "Upper edge of the filters, Hz; if 0 or less, an offset from half the sample rate.")
    warp: float = option(1.0, "Frequency warping factor, as HTK's WARPFREQ.", low=0.5, high=2)
    warp_low: float = option(0.0, "Lower knee of the warping, Hz.", low=0)
    warp_high: float = option(0.0, "Upper knee of the warping, Hz.", low=0)
    energy: bool | None = option(
        None, "Add log energy: last column, or first for kaldi.  [default: no; kaldi MFCC: yes]"
    )
    raw_energy: bool = option(True, "Measure energy before pre-emphasis and windowing.")
    normalise_energy: bool = option(False, "Shift log energy so that its peak is 1, as HTK's ENORMALISE.")
    energy_scale: float = option(0.1, "Scale of normalised log energy.", low=0, high=1000)
    silence_floor: float = option(50.0, "Range of normalised log energy, dB.", low=0, high=1000)
    sample_period: float | None = option(
        None,
        "Take samples to be this far apart, in units of 100 ns, and round that down for the filters, as HCopy does.",
        low=13,
        high=10_000,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, default in _STYLE_DEFAULTS[self.style].items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, default)
        if self.warp != 1 and not (self.style == "htk" and self.warp_low < self.warp_high):
            raise RobustAsrError("--warp needs --style htk, and --warp-low below --warp-high")


@dataclass(frozen=True, kw_only=True)
class CepstrumOptions(Options):
    num_ceps: int = option(12, "Number of cepstra, not counting c0.", low=1, high=511)
    c0: bool | None = option(
        None, "Include c0: after the others, or first for kaldi.  [default: yes; kaldi: unless energy]"
    )
    lifter: float = option(22.0, "Liftering coefficient; 0 for none.", low=0, high=1000)


@dataclass(frozen=True, kw_only=True)
class PlpOptions(Options):
    lpc_order: int = option(12, "Order of the all-pole model.", low=1, high=512)
    compression: float = option(0.33, "Exponent that turns intensity into loudness.", low=0.01, high=1)
    cepstral_scale: float = option(1.0, "Factor on the cepstra, as HTK's CEPSCALE.", low=0.001, high=1000)


@dataclass(frozen=True, kw_only=True)
class DeltaOptions(Options):
    order: int = option(2, "1 adds deltas, 2 accelerations too, 3 third differences too.", low=1, high=3)
    window: int = option(2, "Frames on each side in the regression.", low=1, high=100)


@dataclass(frozen=True, kw_only=True)
class CmvnOptions(Options):
    norm_vars: bool = option(False, "Also scale each column to unit variance.")
    columns: str | None = option(None, "Normalise only these columns, such as 0-11.  [default: all]")


@dataclass(frozen=True, kw_only=True)
class ArmaOptions(Options):
    order: int = option(2, "Frames on each side in the average.", low=1, high=100)


@dataclass(frozen=True, kw_only=True)
class HogOptions(Options):
    space_sigma: float = option(1.0, "Width of the bilateral filter in frames and bands.", low=0.01, high=10)
    power_sigma: float = option(1.0, "Width of the bilateral filter in log power.", low=0.01, high=1000)
    window_sigma: float = option(
        4.0, "Width of the Gaussian window on a patch, in frames and bands.", low=0.1, high=1000
    )
    points: int = option(8, "Reference points along frequency; each gives 32 columns.", low=1, high=128)


def parse_columns(text: str, width: int = limits.COLUMNS) -> list[int]:
    """'0-11,13' -> [0, 1, ..., 11, 13]."""
    columns: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,9})(?:-(\d{1,9}))?\s*", part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise RobustAsrError(f"--columns takes numbers from 0 and rising ranges, such as 0-11,13, not '{text}'")
        if int(match[2] or match[1]) >= width:
            raise RobustAsrError(f"--columns {text} does not fit features with {width} columns, counted from 0")
        columns += range(int(match[1]), int(match[2] or match[1]) + 1)
    return columns
