"""Options of HMM training."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from robustasr import limits
from robustasr.errors import RobustAsrError
from robustasr.gmm.options import MOST_GAUSSIANS
from robustasr.options import Options, option


def parse_counts(text: str, flag: str, limit: int) -> list[int]:
    if not re.fullmatch(r"\d{1,9}(,\d{1,9})*", text) or not all(1 <= int(n) <= limit for n in text.split(",")):
        raise RobustAsrError(
            f"{flag} takes numbers from 1 to {limit} with commas between, such as 24,24,2, not '{text}'"
        )
    return [int(count) for count in text.split(",")]


@dataclass(frozen=True, kw_only=True)
class ModelOptions(Options):
    states: int | None = option(
        None,
        "Emitting states per unit.  [default: 16 for whole words, 3 with a lexicon]",
        low=1,
        high=limits.UNIT_STATES,
    )
    silence: bool = option(True, "Model optional silence, 'sil', at the ends of utterances.")
    unknown_words: bool = option(False, "Train a unit, 'spn', for the words that the lexicon lacks.")
    silence_states: int = option(3, "Emitting states of 'sil'.", low=1, high=limits.UNIT_STATES)
    streams: str | None = option(None, "Widths of independent streams, such as 24,24,2.  [default: one stream]")
    covariance: str = option("diagonal", "Form of the covariance matrices.", choices=("diagonal", "full"))
    variance_floor: float = option(0.01, "Smallest variance, as a share of that of all the data.", low=0, high=1)


@dataclass(frozen=True, kw_only=True)
class PassOptions(Options):
    beam: float = option(250.0, "Pruning beam of training, in log likelihood; 0 for none.", low=0)
    viterbi: bool = option(False, "Count the best path alone instead of all paths.")


@dataclass(frozen=True, kw_only=True)
class UpdateOptions(Options):
    covariance_prior: float = option(30.0, "Frames' worth of the average covariance mixed into each full one.", low=0)
    smoothing: float = option(
        20.0,
        "Frames' worth of the plain phone's weights and transitions mixed into a mora label's or triphone's.",
        low=0,
    )
    weight_floor: float = option(1e-5, "Smallest mixture weight.", low=1e-10, high=0.1)


class Stage(NamedTuple):
    """Split to these sizes per state, then re-estimate. A size of 0 leaves the model as it is."""

    gaussians: int
    silence_gaussians: int
    passes: int


@dataclass(frozen=True, kw_only=True)
class ScheduleOptions(Options):
    gaussians: int = option(3, "Gaussians per state at the end.", low=1, high=MOST_GAUSSIANS)
    silence_gaussians: int | None = option(
        None, "Gaussians per silence state at the end.  [default: twice --gaussians]", low=1, high=MOST_GAUSSIANS
    )
    passes: int = option(3, "Passes at each size on the way.", low=1, high=1000)
    final_passes: int = option(7, "Passes at the final size.", low=0, high=1000)
    schedule: str | None = option(
        None, "Explicit stages instead of the four options above, as GAUSSIANS[/SILENCE]xPASSES,... such as 1x3,2/4x3."
    )
    pause: bool = option(
        True, "After the first stage add 'sp', a short optional pause between words that is tied to 'sil'."
    )
    background: bool = option(
        False, "At the end, give silence Gaussians for steady noise, so that no word has to explain the pauses."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.stages()

    def stages(self, reached: int = 0) -> list[Stage]:
        """The stages for a model that has `reached` Gaussians per state; 0 is a model not yet trained.

        The defaults give the AURORA2 reference schedule: 1/1x3, 1/2x3, 2/3x3, 3/6x7.
        """
        if self.schedule is not None:
            return [self._stage(part) for part in self.schedule.split(",")]
        sizes = [max(1, reached)]
        while sizes[-1] < self.gaussians:
            sizes.append(min(self.gaussians, sizes[-1] + 1 if sizes[-1] < 3 else 2 * sizes[-1]))
        silence = self.silence_gaussians or 2 * self.gaussians
        stages = [Stage(size, min(silence, ahead), self.passes) for size, ahead in pairwise(sizes)]
        stages.append(Stage(self.gaussians, silence, self.final_passes))
        return stages if reached else [Stage(1, 1, self.passes), *stages]

    @staticmethod
    def _stage(text: str) -> Stage:
        match = re.fullmatch(r"\s*(\d{1,4})(?:/(\d{1,4}))?x(\d{1,4})\s*", text)
        if not match:
            raise RobustAsrError(f"--schedule takes stages such as 1x3,2/4x3, and '{text}' is not one")
        return Stage(int(match[1]), int(match[2] or match[1]), int(match[3]))


@dataclass(frozen=True, kw_only=True)
class TreeOptions(Options):
    leaves: int = option(2000, "Most tied states.", low=1, high=1 << 20)
    min_frames: int = option(100, "Fewest frames in a tied state.", low=1)
    variance_floor: float = option(0.01, "Smallest variance, as a share of that of all the data.", low=0, high=1)
    lm_scale: float = option(
        12.0, "The new model's default --lm-scale, unless the old one has its own.", low=0, high=1e4
    )


@dataclass(frozen=True, kw_only=True)
class GrowthOptions(Options):
    total_gaussians: int | None = option(
        None,
        "Instead of a schedule, grow to this many Gaussians in all, allotted by each state's frames.",
        low=1,
        high=1 << 22,
    )
    growth_passes: int = option(12, "Passes with --total-gaussians; the last quarter add none.", low=1, high=1000)
