"""Options of the waveform stages."""

from dataclasses import dataclass

from robustasr.options import Options, option


@dataclass(frozen=True, kw_only=True)
class MixOptions(Options):
    filter: str = option("none", "Telephone channel for speech and noise alike.", choices=("none", "g712", "mirs"))
    weighting: str = option(
        "auto",
        "Filter through which both levels are measured; auto is G.712 with a --filter, as in AURORA2, and else none.",
        choices=("auto", "none", "g712"),
    )
    seed: int = option(0, "With the key, this decides which excerpt of the noise is used.", low=0)


@dataclass(frozen=True, kw_only=True)
class SvdOptions(Options):
    subtraction: str = option(
        "adaptive",
        "Over-subtraction: always --alpha, or from --max-alpha at a frame SNR of 0 dB down to 0 at 30 dB.",
        choices=("fixed", "adaptive"),
    )
    alpha: float = option(1.0, "Factor of fixed subtraction; 0 returns the input.", low=0, high=100)
    max_alpha: float = option(2.0, "Largest factor of adaptive subtraction.", low=0, high=100)
    noise_estimate: str = option(
        "paper",
        "Mean of each frame's smallest singular values, or the leading noise measured along each singular vector.",
        choices=("paper", "leading"),
    )
    signal_share: float = option(0.9, "Share of the singular values taken as speech.", low=0, high=1)
    share_of: str = option(
        "squares", "Take that share of their squares, or of the values.", choices=("squares", "values")
    )
    gain_floor: float = option(0.2, "Smallest gain of a singular value.", low=0, high=1)
    noise_length: float = option(100.0, "Leading stretch taken as noise alone, ms.", low=10, high=60_000)


@dataclass(frozen=True, kw_only=True)
class SubtractionOptions(Options):
    alpha: float = option(2.0, "Multiple of the noise power to subtract; 0 returns the input.", low=0, high=100)
    gain_floor: float = option(0.2, "Smallest amplitude gain of a frequency bin.", low=0, high=1)
    noise_length: float = option(200.0, "Leading stretch taken as noise alone, ms.", low=10, high=60_000)
