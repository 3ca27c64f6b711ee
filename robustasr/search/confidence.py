"""How sure a recognised word is: the chance that it is speech at all, times the chance that it is right if so.

Both are logistic in the same evidence, which is in ratios so that it means the same for any model:

    fit       the path's log likelihood per frame, over that of all the model's states free of any grammar
    contrast  log(1 + the same over the best state of silence), which under VTS is a model of this recording's noise
    speech    the mean and the peak of the detector's log odds within the word

A neural scorer adds its own say on whether a word is speech: the mean lead of its best state of speech over silence.

The weights are logistic regressions on development digits in noise and on everyday sounds, as four different models
hear them. The last of `_COMPANY_WEIGHTS` is then lowered by 2, so that few sounds reach the default threshold.

A model of a whole language can also tell when speech lies outside a grammar: other states then fit it better.
"""

import numpy as np

from robustasr.acoustic.scores import PIECE_FRAMES
from robustasr.arrays import Floats, Ints
from robustasr.lang.labels import Label
from robustasr.search.decoder import BaseDecoder, Hypothesis

# Of fit, contrast, mean speech, peak speech and 1.
_RIGHT_WEIGHTS = np.array([0.87, 0.96, 0.0, 0.0, -1.01])
_SPEECH_WEIGHTS = np.array([0.99, 1.02, 1.02, 0.16, -1.31])
# The same beside a neural scorer, whose lead has the next weight. The constant is lowered by 1.1 more.
_SPEECH_WEIGHTS_WITH_LEAD = np.array([1.45, -0.51, 0.68, 0.29, -2.92])
_LEAD_WEIGHT = 1.18
# Of a word's own log odds of being speech, the best among its neighbours and itself, and 1.
_COMPANY_WEIGHTS = np.array([0.42, 0.75, -3.57])
_NEIGHBOUR_SECONDS = 3.0
# Chosen with `english` on development speech. Higher, it begins to drop words of the grammar in loud noise.
_EVEN_FIT = 2.6
_FIT_SLOPE = 1.5
# One odd frame must not decide a word.
_WORST_FIT = -15.0
_SUREST_SPEECH = 8.0
_LOG_ODDS_PER_SCORE = 4.0
_SCORES_PER_SECOND = 100


def frame_ratios(state_scores: Floats, path: Ints, silence_states: Ints) -> Floats:
    """Log likelihoods (frames, states) and the path's state ids (frames,) -> (frames, 2) of fit and contrast.

    With no `silence_states`, the median state stands in for them.
    """
    own = state_scores[np.arange(len(path)), path]
    best = state_scores.max(axis=1)
    free = best + np.log(np.exp(np.maximum(state_scores - best[:, None], -60)).mean(axis=1))
    silence = state_scores[:, silence_states].max(axis=1) if len(silence_states) else np.median(state_scores, axis=1)
    return np.column_stack([np.maximum(own - free, _WORST_FIT), own - silence])


def _frames_of(span: Ints, frames: int) -> slice:
    """At least one frame, even where rounding leaves a word none."""
    return slice(min(span[0], frames - 1), max(span[1], span[0] + 1))


def word_evidence(ratios: Floats, spans: Ints, speech_log_odds: Floats | None = None) -> Floats:
    """(words, 5), for words that cover the frames `spans` (words, 2). With no detector, all is taken for speech."""
    speech = np.full(len(ratios), np.inf) if speech_log_odds is None else speech_log_odds
    speech = np.clip(speech, -_SUREST_SPEECH, _SUREST_SPEECH)
    rows = []
    for span in spans:
        own = _frames_of(span, len(ratios))
        fit, contrast = ratios[own].mean(axis=0)
        rows.append([fit, np.log1p(max(contrast, 0)), speech[own].mean(), speech[own].max(), 1])
    return np.array(rows).reshape(len(spans), len(_RIGHT_WEIGHTS))


def _logistic(log_odds: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(log_odds / 2)


def speech_in_company(log_odds: Floats, spans: Ints, reach: int) -> Floats:
    """(words, 3) for `_COMPANY_WEIGHTS`. A faint word within `reach` frames of clear ones is likely speech too."""
    first, last = (np.searchsorted(spans[:, 0], spans[:, 0] + offset) for offset in (-reach, reach))
    best = [log_odds[low:high].max() for low, high in zip(first, last, strict=True)]
    return np.column_stack([log_odds, best, np.ones(len(spans))])


def speech_leads(neural_scores: Floats, silence_states: Ints, spans: Ints) -> Floats:
    """A neural scorer's log odds (frames, states) -> (words,) of how far speech leads silence in each."""
    leads = np.delete(neural_scores, silence_states, axis=1).max(axis=1) - neural_scores[:, silence_states].max(axis=1)
    means = [leads[_frames_of(span, len(leads))].mean() for span in spans]
    return np.clip(means, -_SUREST_SPEECH, _SUREST_SPEECH)


def confidences(evidence: Floats, spans: Ints, reach: int, leads: Floats | None = None) -> Floats:
    """(words,) from 0 to 1, from `word_evidence` and any `speech_leads` of words in the order of time."""
    if leads is None:
        log_odds = evidence @ _SPEECH_WEIGHTS
    else:
        log_odds = evidence @ _SPEECH_WEIGHTS_WITH_LEAD + _LEAD_WEIGHT * leads
    is_speech = _logistic(speech_in_company(log_odds, spans, reach) @ _COMPANY_WEIGHTS)
    return is_speech * _logistic(evidence @ _RIGHT_WEIGHTS)


def chance_in_grammar(fits: Floats, spans: Ints, reach: int) -> Floats:
    """(words,) from 0 to 1. A word that fits badly among words that fit well gets half the benefit of them."""
    lengths = np.maximum(spans[:, 1] - spans[:, 0], 1)
    is_near = np.abs(spans[:, :1] - spans[:, 0]) < reach
    nearby = (is_near @ (lengths * fits)) / (is_near @ lengths)
    return _logistic(_FIT_SLOPE * (np.maximum(fits, (fits + nearby) / 2) - _EVEN_FIT))


def gather_evidence(
    decoder: BaseDecoder, features: Floats, hypothesis: Hypothesis, detector_scores: Floats | None = None
) -> tuple[Floats, Ints]:
    """The evidence and spans of what `decoder` has just found in features (frames, D), still adapted to them."""
    path = decoder.align_states(features, hypothesis.spoken)
    silence = np.array(sorted(decoder.model.silence_states()), np.int64)
    pieces = decoder.scorer.terms[0].score(features).pieces()
    paths = np.split(path, range(PIECE_FRAMES, len(path), PIECE_FRAMES))
    ratios = np.vstack([frame_ratios(piece.matrix(), own, silence) for piece, own in zip(pieces, paths, strict=True)])
    speech = None
    if detector_scores is not None and len(detector_scores):
        places = np.arange(len(path)) * decoder.seconds_per_frame * _SCORES_PER_SECOND
        speech = _LOG_ODDS_PER_SCORE * detector_scores.take(np.rint(places).astype(int), mode="clip")
    spans = np.rint(np.reshape([word.span for word in hypothesis.words], (-1, 2)) / decoder.seconds_per_frame).astype(
        int
    )
    return word_evidence(ratios, spans, speech), spans


def with_confidences(
    decoder: BaseDecoder,
    features: Floats,
    hypothesis: Hypothesis,
    detector_scores: Floats | None = None,
    doubt_grammar: bool = False,
) -> list[Label]:
    """The words of `hypothesis`, each with its confidence. The arguments are those of `gather_evidence`."""
    if not hypothesis.words:
        return []
    evidence, spans = gather_evidence(decoder, features, hypothesis, detector_scores)
    added = decoder.scorer.terms[1:]
    reach = round(_NEIGHBOUR_SECONDS / decoder.seconds_per_frame)
    silence = np.array(sorted(decoder.model.silence_states()))
    leads = None
    if added and len(silence):
        leads = speech_leads(added[0].score(features).matrix(), silence, spans)
    values = confidences(evidence, spans, reach, leads)
    if doubt_grammar:
        values = values * chance_in_grammar(evidence[:, 0], spans, reach)
    return [word._replace(confidence=value) for word, value in zip(hypothesis.words, values.tolist(), strict=True)]
