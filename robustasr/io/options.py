"""Options of every command that reads audio."""

from dataclasses import dataclass

from robustasr import limits
from robustasr.errors import RobustAsrError
from robustasr.options import Options, option


@dataclass(frozen=True, kw_only=True)
class AudioInput(Options):
    sample_rate: int | None = option(
        None,
        "Resample audio to this rate, Hz. Without it, all files must share one.",
        low=1000,
        high=limits.SAMPLE_RATE,
    )
    channel: str | None = option(None, "Channel of multichannel audio: its number from 0, or 'mix' for their mean.")
    segments: str | None = option(None, "Read only these stretches: a Kaldi segments file, RTTM or Audacity labels.")
    raw_rate: int | None = option(
        None, "Read files with no header as 16-bit mono PCM at this rate, Hz.", low=1000, high=limits.SAMPLE_RATE
    )
    raw_byte_order: str = option(
        "auto", "Byte order of headerless PCM; auto takes the smoother signal.", choices=("auto", "little", "big")
    )
    allow_commands: bool = option(False, "Run the shell commands in a wav.scp.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.channel not in (None, "mix") and not str(self.channel).isdecimal():
            raise RobustAsrError(f"--channel takes a number from 0, or 'mix', not '{self.channel}'")
