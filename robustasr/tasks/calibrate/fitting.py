"""Fitting a model's confidences, and saying how well they hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle
from typing import get_args

import numpy as np

from robustasr.arrays import Floats, as_float32, keyed_rng
from robustasr.audio import sounds
from robustasr.audio.resample import resample
from robustasr.compensate.options import VtsOptions
from robustasr.hmm.examples import Mapper
from robustasr.hmm.model import Model
from robustasr.io.store.vad_models import load_vad
from robustasr.search.confidence.calibration import Kind, Outcome, calibration_of
from robustasr.search.confidence.fitting import Fit, Trials, fit_calibration
from robustasr.search.options import SearchOptions
from robustasr.tasks.calibrate.trials import Found, TrialMaker, Utterance
from robustasr.tasks.decode.cutting import Cutter
from robustasr.tasks.decode.search_space import SearchSpace

_GROUP_SIZE = 3
_SOUND_SECONDS = 3
_UTTERANCES_PER_SOUND = 5
_NAMES = {"word": "words", "dictation": "words under n-grams", "sentence": "sentences", "phrase": "spotted phrases"}


def _generated_sound(name: str, number: int, rate: int) -> Floats:
    rng = keyed_rng(number, f"sound {name}")
    made = resample(as_float32(sounds.MAKERS[name](rng, _SOUND_SECONDS * sounds.RATE)), sounds.RATE, rate)
    return as_float32(2000 * made / (made.std() + 1e-9) + 20 * rng.standard_normal(len(made)))


def generated_sounds(count: int, rate: int) -> list[Utterance]:
    """Music, knocks, calls and the like, for those who have no recordings of sounds that are not speech."""
    names = zip(range(count), cycle(sounds.MAKERS))
    return [Utterance(f"{name}-{number}", (), partial(_generated_sound, name, number, rate)) for number, name in names]


@dataclass(frozen=True)
class ConfidenceReport:
    """Each figure is from weights that were fitted without the utterances that it counts."""

    fits: dict[Kind, Fit]

    def lines(self, kinds: Sequence[Kind] | None = None) -> Iterator[str]:
        for kind, fit in self.fits.items():
            if kinds is not None and kind not in kinds:
                continue
            yield f"confidence of {_NAMES[kind]}:"
            yield "  range         count   mean  share right"
            for low, high, count, mean, right in fit.curve():
                yield f"  {low:.2f} to {high:.2f} {count:6d}   {mean:.2f}  {right:.2f}"
            outcomes = fit.trials.outcomes
            sorts = {
                "right": outcomes == Outcome.RIGHT,
                "with a word or two changed": fit.trials.is_near_miss,
                "in other speech": outcomes == Outcome.OTHER_SPEECH,
                "in sounds": outcomes == Outcome.NOT_SPEECH,
            }
            kept = ["{} of {} {}".format(*fit.kept(chosen), name) for name, chosen in sorts.items() if chosen.any()]
            yield f"  the threshold, {fit.calibration.threshold:g}, keeps {', '.join(kept)}"


def make_trials(maker: TrialMaker, utterances: Sequence[Utterance], mapper: Mapper = map) -> list[Found]:
    groups = [utterances[start : start + _GROUP_SIZE] for start in range(0, len(utterances), _GROUP_SIZE)]
    return list(mapper(lambda number: maker.trials(groups[number]), range(len(groups))))


def fit_to_trials(model: Model, found: Sequence[Found]) -> tuple[Model, ConfidenceReport]:
    """A kind of result that was never right keeps the calibration that it had."""
    # In speech of few different words every phrase is nearly said all the time, so false alarms an hour mean little.
    phrase_hours = sum(group.phrase_seconds for group in found) / 3600 if model.dictionary else None
    fits, calibration = {}, dict(model.calibration)
    for kind in get_args(Kind):
        trials = Trials.of(kind, [group.trials for group in found])
        if np.any(trials.outcomes == Outcome.RIGHT):
            fits[kind] = fit_calibration(trials, calibration_of(model, kind), phrase_hours)
            calibration |= fits[kind].calibration.stored(kind)
    return replace(model, calibration=calibration), ConfidenceReport(fits)


def fit_confidences(
    model: Model,
    utterances: Sequence[Utterance],
    space: SearchSpace,
    mapper: Mapper,
    search: SearchOptions | None = None,
    compensate: str = "auto",
    vts: VtsOptions | None = None,
) -> tuple[Model, ConfidenceReport]:
    """`space` is the model's usual search. Generated sounds are added to any utterances that have no words."""
    rate = model.features.rate
    utterances = [*utterances, *generated_sounds(len(utterances) // _UTTERANCES_PER_SOUND, rate)]
    sentences = [utterance.words for utterance in utterances]
    maker = TrialMaker(model, space, sentences, Cutter(load_vad(), rate), search, compensate, vts)
    return fit_to_trials(model, make_trials(maker, utterances, mapper))
