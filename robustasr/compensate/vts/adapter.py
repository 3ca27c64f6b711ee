"""Decoding with VTS compensation."""

from dataclasses import replace
from functools import partial

import numpy as np

from robustasr.acoustic.kinds import scorer_of
from robustasr.arrays import Floats
from robustasr.compensate.options import VtsOptions
from robustasr.compensate.vts.domain import Environment, domain_of
from robustasr.compensate.vts.fitter import Fitter
from robustasr.hmm.emissions import usable_features
from robustasr.hmm.model import Model
from robustasr.hmm.network import UNIT, Network
from robustasr.search.decoder import BaseDecoder

# The passes that fit the noise have their own mild penalty, so that the fit does not depend on the one being tuned.
_FITTING_PENALTY = -20.0
_FITTING_EFFORT = 0.5
# Larger models were trained on many voices, and their search of a large vocabulary is too costly to double.
_SMALL_MODEL_GAUSSIANS = 4000


class VtsAdapter:
    """Keeps the Gaussians behind `scorer` adapted to the utterance in hand. Any decoder can search with it."""

    def __init__(self, model: Model, options: VtsOptions | None = None, is_small_search: bool = False) -> None:
        self.options = options or VtsOptions()
        is_small = is_small_search or sum(len(stream.pool) for stream in model.streams) <= _SMALL_MODEL_GAUSSIANS
        bursts = is_small if self.options.bursts is None else self.options.bursts
        self._fit_voice = is_small if self.options.fit_voice is None else self.options.fit_voice
        make_fitter = partial(Fitter, model, domain_of(model), self.options)
        self._fitter = make_fitter(bursts)
        # One noise is enough to choose a warp, at half the cost.
        self._warp_fitter = make_fitter() if bursts and self._fit_voice else self._fitter
        self._fillers = [number for number, name in enumerate(model.units) if name in model.fillers]
        self.model = self._fitter.model
        self.parameters = self._fitter.parameters
        self.scorer = scorer_of(self.model, self.parameters)

    def fit(self, features: Floats, decoder: BaseDecoder) -> Environment:
        """The noises, channel and voice of features (frames, D). `decoder` must search with `scorer`."""
        features = usable_features(features, self.model.dimension)
        first = self._fitter.first_guess(features)
        if self._fit_voice:
            first = replace(first, warp=self._warp_fitter.best_warp(features, first))
        environment = first
        self._fitter.adapt(environment)
        for _ in range(self.options.vts_passes):
            units = decoder.best_units(features, _FITTING_PENALTY, _FITTING_EFFORT)
            if environment is first and first.burst and np.isin(units.arcs[:, UNIT], self._fillers).all():
                # With no pause to tell noise from speech, the burst may be the speech itself. Start again without it.
                environment = first = replace(first, burst=(first.noise, first.noise_variances))
                self._fitter.adapt(environment)
                units = decoder.best_units(features, _FITTING_PENALTY, _FITTING_EFFORT)
            environment = self._fitter.improve(features, units, environment, first, self._fit_voice)
            self._fitter.adapt(environment)
        return environment

    def restore(self, fit: Environment) -> None:
        self._fitter.adapt(fit)

    def refine(self, fit: Environment, features: Floats, transcript: Network) -> Environment:
        first = self._fitter.first_guess(features)
        better = self._fitter.improve(features, transcript, fit, first, self._fit_voice)
        self._fitter.adapt(better)
        return better
