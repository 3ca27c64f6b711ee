"""Options of the compensation methods."""

from dataclasses import dataclass

from robustasr.options import Options, option


@dataclass(frozen=True, kw_only=True)
class EstimationOptions(Options):
    noise_frames: int = option(10, "Leading frames taken as noise alone.", low=1, high=100_000)
    update_noise: bool = option(False, "Update the noise mean frame by frame.")
    rho: float = option(0.97, "Share of the old noise mean kept by an update.", low=0, high=1)
    eta: float = option(2.0, "A band updates the noise only while it is below this multiple of it.", low=1e-3, high=1e6)


@dataclass(frozen=True, kw_only=True)
class VtsOptions(Options):
    phase_factor: float = option(1.0, "VTS: weight of the cross term between speech and noise.", low=0, high=10)
    vts_passes: int = option(1, "VTS: times that noise and channel are re-estimated from a decoding.", low=0, high=20)


@dataclass(frozen=True, kw_only=True)
class CrrOptions(Options):
    columns: str = option("0-11", "The static cepstra c1 to c12.")
    min_count: int = option(5, "A phone with fewer examples than this is too rare for a CRR.", low=1)
    min_share: float = option(
        0.005, "So is a phone that makes up less than this share of the clean speech.", low=0, high=1
    )


@dataclass(frozen=True, kw_only=True)
class MllrOptions(Options):
    blocks: str | None = option(
        None, "Widths of column blocks to transform apart, such as 13,13,13.  [default: one block]"
    )
    variances: bool = option(False, "Also scale the variances of each column. In loud noise, means alone can do harm.")
    mllr_passes: int = option(
        2, "Times that the transform is estimated, each from the model adapted so far.", low=1, high=50
    )
