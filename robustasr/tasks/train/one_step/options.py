"""Options of the one-step training."""

from dataclasses import dataclass

from robustasr import limits
from robustasr.gmm.options import MOST_GAUSSIANS
from robustasr.hybrid.options import ENCODERS, HOURS
from robustasr.options import Options, option


@dataclass(frozen=True, kw_only=True)
class TrainOptions(Options):
    encoder: str | None = option(
        None, f"Train a head on this pretrained encoder, which is far more accurate: {ENCODERS}"
    )
    hours: float | None = option(None, f"With an encoder: {HOURS[0].lower()}{HOURS[1:]}", low=0.001, high=1e5)
    states: int | None = option(
        None,
        "States per unit.  [default: 3 per phone; for words, as the shortest allow]",
        low=1,
        high=limits.UNIT_STATES,
    )
    gaussians: int | None = option(
        None, "Gaussians per state.  [default: as the data allows]", low=1, high=MOST_GAUSSIANS
    )
    held_out: float = option(0.1, "Share of the speech on which to tune and report; 0 for none.", low=0, high=0.5)
