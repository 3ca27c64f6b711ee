"""Options of the waveform stages."""

from dataclasses import dataclass

from robustasr.errors import RobustAsrError
from robustasr.options import Options, option


def _range(flag: str, text: str, lowest: float, highest: float) -> tuple[float, float]:
    try:
        ends = [float(word) for word in text.split(":", 1)]
    except ValueError:
        ends = []
    if not (ends and lowest <= ends[0] <= ends[-1] <= highest):
        raise RobustAsrError(f"{flag} takes a number or LOW:HIGH, from {lowest:g} to {highest:g}, not '{text}'")
    return ends[0], ends[-1]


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
class ReverbOptions(Options):
    rt60: str = option("0.2:0.8", "Simulated room: seconds to fall by 60 dB, or LOW:HIGH to draw from.")
    direct_ratio: str = option("0:10", "Simulated room: direct over reflected energy, dB, or LOW:HIGH to draw from.")
    share: float = option(1.0, "Share of the utterances that get a room; the rest are copied.", low=0, high=1)
    keep_tail: bool = option(False, "Lengthen each utterance until the room is quiet.")
    seed: int = option(0, "With the key, this decides the room.", low=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.ranges()

    def ranges(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The lowest and highest reverberation time, and the same of the direct ratio."""
        return _range("--rt60", self.rt60, 0.02, 10), _range("--direct-ratio", self.direct_ratio, -40, 60)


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
