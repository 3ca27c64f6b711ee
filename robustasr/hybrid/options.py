"""Options of training a head. No numpy here: `--help` imports them."""

from dataclasses import dataclass

from robustasr.options import Options, option

ENCODERS = "tiny, base or small, for openai/whisper-NAME on the Hugging Face hub; or a folder with such a model."
HOURS = (
    "Hours of varied and corrupted speech to make and learn from. The time taken is in proportion.  "
    "[default: twice the corpus, and at least 1.5, or 0.5 to adapt]"
)


@dataclass(frozen=True, kw_only=True)
class HeadOptions(Options):
    hours: float | None = option(None, HOURS, low=0.001, high=1e5)
    channels: int | None = option(None, "Width of the head.  [default: 256, or 384 from 5 --hours]", low=8, high=2048)
    noisy_share: float = option(0.6, "Share of the speech to which noise is added.", low=0, high=1)
    lowest_snr: float = option(
        0.0, "That noise lies between this many dB and 25 dB below the speech.", low=-20, high=25
    )
    tempo: float = option(
        1.4, "Speech is made up to this many times as fast. Words that were recorded singly need 2.", low=1, high=3
    )
    seed: int = option(0, "Seed of the first weights and of the mixtures.", low=0)
