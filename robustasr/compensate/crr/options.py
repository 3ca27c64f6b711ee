"""Options of cepstral reduction, and of MLLR as its yardstick."""

from dataclasses import dataclass

from robustasr.errors import RobustAsrError
from robustasr.options import Options, option


@dataclass(frozen=True, kw_only=True)
class CrrOptions(Options):
    columns: str = option("0-11", "The static cepstra c1 to c12.")
    min_count: int = option(5, "A phone with fewer examples than this is too rare for a CRR.", low=1)
    min_share: float = option(
        0.005, "So is a phone that makes up less than this share of the clean speech.", low=0, high=1
    )


@dataclass(frozen=True, kw_only=True)
class MrrOptions(Options):
    min_correlation: float = option(
        0.85, "Adapt the phones whose CRR and MRR correlate more than this.", low=-1, high=1
    )
    smoothing: float = option(
        0.1, "Width over which the errors at neighbouring rates are averaged; 0 for none.", low=0, high=1
    )
    search_seconds: float | None = option(
        None, "Try the rates on only about this much of each condition. The CRRs come from all of it.", low=1e-9
    )


@dataclass(frozen=True, kw_only=True)
class ReductionOptions(Options):
    ctm: str | None = option(None, "The phones' times, where the clean speech could be aligned.")
    gate: float | None = option(None, "Adapt only if the mean CRR is below this; the paper suggests 0.6.", low=0)
    leave_noise_out: bool = option(False, "With --by-condition, fit each condition's regression without its own noise.")
    oracle: bool = option(False, "With --by-condition, use the rates that fit-mrr found in that very condition.")
    direct: bool = option(False, "Use every phone's CRR itself as its rate, with no regression: the paper's control.")
    fit_snrs: str | None = option(
        None, "Fit the regressions on the conditions at these SNRs alone, such as 30,20,10.  [default: all]"
    )
    min_correlation: float | None = option(
        None, "Adapt the phones whose CRR and MRR correlate more than this.  [default: fit-mrr's]", low=-1, high=1
    )
    fitted_to: str | None = option(
        None, "The phone model that fit-mrr was given, if MODEL is another on the same features, such as triphones."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.oracle and self.direct:
            raise RobustAsrError("give --oracle or --direct, not both")
        self.snrs()

    def snrs(self) -> list[float]:
        try:
            return [] if self.fit_snrs is None else [float(word) for word in self.fit_snrs.split(",")]
        except ValueError:
            raise RobustAsrError(f"--fit-snrs takes decibels with commas between, not '{self.fit_snrs}'") from None


@dataclass(frozen=True, kw_only=True)
class MllrOptions(Options):
    blocks: str | None = option(
        None, "Widths of column blocks to transform apart, such as 13,13,13.  [default: one block]"
    )
    variances: bool = option(False, "Also scale the variances of each column. In loud noise, means alone can do harm.")
    mllr_passes: int = option(
        2, "Times that the transform is estimated, each from the model adapted so far.", low=1, high=50
    )
