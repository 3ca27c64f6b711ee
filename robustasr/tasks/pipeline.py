"""From a model and the user's options to a front end, a scorer and a search, for the commands and `api` alike."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from robustasr import frontend
from robustasr.acoustic.kinds import MatrixScorer, scorer_of
from robustasr.acoustic.scorer import Scorer
from robustasr.arrays import Floats
from robustasr.audio.floor import with_noise_floor
from robustasr.compensate.options import VtsOptions
from robustasr.compensate.vts.domain import vts_obstacle
from robustasr.errors import RobustAsrError
from robustasr.hmm.model import Model
from robustasr.search.decoder import Adapter, BaseDecoder
from robustasr.search.options import SearchOptions
from robustasr.tasks.decode.search_space import SearchSpace, build_decoder, with_model_words

if TYPE_CHECKING:
    from robustasr.adapt.two_pass import TwoPasses
    from robustasr.compensate.vts.blind import BlindVts


@dataclass
class Pipeline:
    """Made by `build_pipeline`. It holds scratch space, so each thread needs its own.

    `scorer` is the model as it was trained. To recognise, give `prepare`'s result to `decoder`. To align, which needs
    no decoder, score with `scorer_for`.
    """

    model: Model
    scorer: Scorer
    uses_vts: bool
    _decoder: BaseDecoder | None

    @property
    def decoder(self) -> BaseDecoder:
        assert self._decoder, "this pipeline was built with no search space"
        return self._decoder

    @cached_property
    def _front_end(self) -> frontend.Transform:
        return frontend.rebuild(self.model.features)

    def features(self, samples: Floats) -> Floats:
        """Samples (N,) at the model's rate -> features (rows, D)."""
        return self._front_end(with_noise_floor(samples, self.model.features.rate))

    @cached_property
    def two_passes(self) -> "TwoPasses":
        from robustasr.adapt.two_pass import TwoPasses

        return TwoPasses(self.decoder)

    def prepare(self, features: Floats) -> Floats:
        """Adapt the decoder's scorer to an utterance's noise and speaker, and return the features to search."""
        if self.model.adapted:
            return self.two_passes.prepare(features)
        self.decoder.prepare(features)
        return features

    @cached_property
    def _blind_vts(self) -> "BlindVts":
        from robustasr.compensate.vts.blind import BlindVts

        return BlindVts(self.model)

    def scorer_for(self, features: Floats) -> Scorer:
        """The scorer adapted to an utterance's noise without decoding it. It holds until the next call."""
        if not self.uses_vts:
            return self.scorer
        self._blind_vts.fit(features)
        return self._blind_vts.scorer


def _uses_vts(model: Model, compensate: str, has_own_scorer: bool) -> bool:
    if compensate not in ("auto", "none", "vts"):
        raise RobustAsrError(f"compensate must be 'auto', 'none' or 'vts', not {compensate!r}")
    if compensate == "vts" and not has_own_scorer:
        raise RobustAsrError("VTS adapts the model's Gaussians, which --loglikes does not use; give only one of them")
    return compensate == "vts" or (compensate == "auto" and has_own_scorer and not vts_obstacle(model))


def given_scores(model: Model) -> Scorer:
    """The scorer of --loglikes."""
    return MatrixScorer(model.state_count, model.frame_period)


def build_pipeline(
    model: Model,
    space: SearchSpace | None = None,
    search: SearchOptions | None = None,
    *,
    compensate: str = "none",
    vts: VtsOptions | None = None,
    scorer: Scorer | None = None,
    skip_bad: bool = False,
    flat: bool = False,
    is_command: bool = False,
) -> Pipeline:
    """With no `space` there is no decoder. A `scorer` takes the place of the model's own.

    `compensate` is 'vts', 'none', or 'auto' for VTS wherever the model allows it. `flat` rules out the prefix tree.
    `is_command` says that the search is small, which leaves time for a closer fit of the noise.
    """
    search = search or SearchOptions()
    if model.neural and search.neural_weight is not None:
        model = replace(model, neural=replace(model.neural, weight=search.neural_weight))
    uses_vts = _uses_vts(model, compensate, has_own_scorer=scorer is None)
    scorer = scorer or scorer_of(model)
    if space is None:
        return Pipeline(model, scorer, uses_vts, None)
    searched: Scorer | Adapter = scorer
    if uses_vts:
        from robustasr.compensate.vts.adapter import VtsAdapter

        searched = VtsAdapter(model, vts, is_small_search=is_command)
    decoder = build_decoder(model, with_model_words(space, model), search, searched, skip_bad, flat)
    return Pipeline(model, scorer, uses_vts, decoder)
