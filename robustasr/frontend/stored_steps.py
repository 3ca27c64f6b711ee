"""The stored form of the steps that both options and HTK configurations describe."""

from collections.abc import Iterable
from dataclasses import asdict

from robustasr.features.options import CepstrumOptions, FbankOptions, PlpOptions
from robustasr.settings import Step


def fbank_step(options: FbankOptions, energy_by_default: bool = False) -> Step:
    stored = {**asdict(options), "energy": energy_by_default if options.energy is None else options.energy}
    if options.sample_period is None:  # so that these settings equal those of archives from before the option
        del stored["sample_period"]
    return Step("fbank", stored)


def plp_step(options: PlpOptions, cepstrum: CepstrumOptions, centres: Iterable[float]) -> Step:
    """`centres` are those of the bands, in Hz. They are rounded so that every machine stores the same."""
    rounded = [round(float(centre), 3) for centre in centres]
    return Step.of("plp", options, **{**asdict(cepstrum), "c0": cepstrum.c0 is not False}, centres=rounded)
