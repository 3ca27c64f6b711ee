"""Options of Gaussian re-estimation and of GMM training."""

from dataclasses import dataclass

from robustasr.options import Options, option

MOST_GAUSSIANS = 1 << 14


@dataclass(frozen=True, kw_only=True)
class GmmOptions(Options):
    components: int = option(64, "Number of Gaussians.", low=1, high=MOST_GAUSSIANS)
    passes: int = option(4, "EM passes after each doubling.", low=1, high=1000)
    final_passes: int = option(10, "EM passes at the full size.", low=1, high=1000)
    variance_floor: float = option(0.01, "Smallest variance, as a share of that of all the data.", low=0, high=1)
