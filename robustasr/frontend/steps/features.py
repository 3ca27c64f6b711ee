"""Steps that make features, and that work on each of their columns."""

from functools import partial

from robustasr.features.options import (
    ArmaOptions,
    CepstrumOptions,
    CmvnOptions,
    DeltaOptions,
    FbankOptions,
    PlpOptions,
    parse_columns,
)
from robustasr.frontend.steps.definition import Stored, Transform, defines
from robustasr.settings import AUDIO, FEATURES


def _fbank_shift(stored: Stored, rate: int) -> float:
    from robustasr.features.fbank import frame_samples

    return frame_samples(rate, FbankOptions.from_stored(stored))[1] / rate


@defines("fbank", AUDIO, FEATURES, frame_shift=_fbank_shift)
def _fbank(stored: Stored, rate: int) -> Transform:
    from robustasr.features.fbank import compute_fbank

    return partial(compute_fbank, rate=rate, options=FbankOptions.from_stored(stored))


@defines("linear-spectrum", AUDIO, FEATURES, frame_shift=_fbank_shift)
def _linear_spectrum(stored: Stored, rate: int) -> Transform:
    from robustasr.features.fbank import compute_fbank

    return partial(compute_fbank, rate=rate, options=FbankOptions.from_stored(stored), linear=True)


@defines("remove-level")
def _remove_level(stored: Stored, _rate: int) -> Transform:
    from robustasr.features.cepstrum import band_columns
    from robustasr.features.normalise import remove_level

    return partial(remove_level, bands=band_columns(stored["style"], stored["energy"]))


@defines("cepstrum")
def _cepstrum(stored: Stored, _rate: int) -> Transform:
    from robustasr.features.cepstrum import compute_cepstra

    layout = {"style": stored.pop("style"), "energy": stored.pop("energy")}
    return partial(compute_cepstra, options=CepstrumOptions.from_stored(stored), **layout)


@defines("plp")
def _plp(stored: Stored, _rate: int) -> Transform:
    import numpy as np

    from robustasr.features.plp import compute_plp

    centres = np.array(stored.pop("centres"), float)
    cepstrum = CepstrumOptions.from_stored({name: stored.pop(name) for name in ("num_ceps", "c0", "lifter")})
    return partial(compute_plp, centres=centres, options=PlpOptions.from_stored(stored), cepstrum=cepstrum)


@defines("drop-energy")
def _drop_energy(stored: Stored, _rate: int) -> Transform:
    from robustasr.features.deltas import drop_energy

    return partial(drop_energy, order=DeltaOptions.from_stored(stored).order)


@defines("deltas")
def _deltas(stored: Stored, _rate: int) -> Transform:
    from robustasr.features.deltas import add_deltas

    return partial(add_deltas, options=DeltaOptions.from_stored(stored))


@defines("cmvn")
def _cmvn(stored: Stored, _rate: int) -> Transform:
    from robustasr.features.normalise import apply_cmvn

    return partial(apply_cmvn, options=CmvnOptions.from_stored(stored))


@defines("arma")
def _arma(stored: Stored, _rate: int) -> Transform:
    from robustasr.features.arma import apply_arma

    return partial(apply_arma, options=ArmaOptions.from_stored(stored))


@defines("columns")
def _columns(stored: Stored, _rate: int) -> Transform:
    columns = stored["columns"]
    return lambda features: features[:, parse_columns(columns, features.shape[1])]


@defines("fill-band", AUDIO)
def _fill_band(_stored: Stored, rate: int) -> Transform:
    from robustasr.audio.bandwidth import fill_empty_band

    return partial(fill_empty_band, rate=rate)
