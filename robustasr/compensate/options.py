"""Options of GMM speech estimation and of VTS."""

from dataclasses import dataclass

from robustasr.options import Options, option

_WHERE_CHEAP = "[default: up to 4,000 Gaussians, and when recognize has english and a grammar]"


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
    vts_steps: int = option(1, "VTS: Gauss-Newton steps in each of those passes.", low=1, high=20)
    vts_min_count: float = option(0.5, "VTS: a step ignores the Gaussians that saw fewer frames than this.", low=0)
    bursts: bool | None = option(None, f"VTS: add a second noise, for sounds that come and go.  {_WHERE_CHEAP}")
    fit_voice: bool | None = option(
        None, f"VTS: fit the vocal tract's length and the speech's variance too.  {_WHERE_CHEAP}"
    )
