"""What speaks for and against a word, a sentence or a spotted phrase.

Each is set against free speech, against the best state of each frame, and against silence. These are ratios of
likelihoods, taken through a logarithm once more, so that one odd frame decides nothing.
"""

from dataclasses import dataclass

import numpy as np

from robustasr.arrays import Flags, Floats, Ints
from robustasr.lang.grammar import WILDCARDS
from robustasr.search.decoder import Trace
from robustasr.search.free_speech import FrameScores

# Each measure with the sign that its weight must have, or 0 for either. The signs keep a fit sane far from its data.
MEASURES = {
    "fit": 1,  # the path's score over that of free speech
    "worst fit": 1,  # the same in the worst fifth of a second
    "shortfall": 1,  # the path's score over that of each frame's best state
    "rank": -1,  # the log of the path's rank among all states; each of its states counts once, however long it lasts
    "worst rank": -1,  # the same in the worst three states in a row
    "contrast": 1,  # the path's score over that of silence
    "clarity": 0,  # the best state's score over the average state's
    "mean speech": 0,  # the detector's score
    "peak speech": 0,
    "speech left out": -1,  # the detector's score summed where a sentence has silence
    "duration": 0,
    "pace": 1,  # states per 10 ms, up to the usual number: a wrong word is often drawn out
    "haste": -1,  # states per 10 ms beyond that, in the fastest word: a word that was not said is squeezed in
    "fit nearby": 1,  # for a word, of the speech around it; for several words, of the worst
    "speech nearby": 1,  # for a word, of the clearest word around it; for several words, of the faintest
    "constant": 0,
}
_USUAL_PACE = 0.4
_WORST_SECONDS = 0.2
_WORST_STATES = 3
_NEARBY_SECONDS = 2.0
_SUREST_SPEECH = 2.0
_SHORTEST_WILDCARD = 0.1  # seconds
_SAMPLED_STATES = 200


def _compressed(ratio: float) -> float:
    return float(np.sign(ratio) * np.log1p(abs(ratio)))


def _running_means(values: Floats, width: int) -> Floats:
    width = min(len(values), max(1, width))
    return np.convolve(values, np.ones(width) / width, "valid")


def _clarity(frames: FrameScores) -> Floats:
    some = frames.matrix[:, :: 1 + frames.matrix.shape[1] // _SAMPLED_STATES]
    return (frames.best[:, None] - some).clip(max=60).mean(axis=1)


@dataclass(frozen=True)
class Evidence:
    """Arrays are (frames,), along one path. `spans` (words, 2) holds the frames of its printed words."""

    fit: Floats
    shortfall: Floats
    log_rank: Floats
    contrast: Floats
    clarity: Floats
    speech: Floats
    enters_state: Flags
    is_pause: Flags
    spans: Ints
    is_wildcard: Flags  # (words,)
    is_free_speech: Flags
    frame_period: float

    def _measures(self, spans: Ints, judged: slice, fit_nearby: float, speech_nearby: float) -> Floats:
        """The words at `spans` answer for the fit of all the frames `judged`."""
        own = np.concatenate([np.arange(start, end) for start, end in spans.tolist()])
        visits = np.cumsum(self.enters_state[own]) - self.enters_state[own[0]]
        ranks = np.bincount(visits, self.log_rank[own]) / np.bincount(visits)
        seconds = len(own) * self.frame_period
        worst_fit = _running_means(self.fit[judged], round(_WORST_SECONDS / self.frame_period)).min()
        left_out = self.speech[judged][self.is_pause[judged]].clip(min=0).sum() * self.frame_period
        paces = self._means(self.enters_state, spans) * 0.01 / self.frame_period
        values = {
            "fit": _compressed(self.fit[judged].sum() / len(own)),
            "worst fit": _compressed(worst_fit),
            "shortfall": _compressed(self.shortfall[own].mean()),
            "rank": ranks.mean(),
            "worst rank": _running_means(ranks, _WORST_STATES).max(),
            "contrast": _compressed(self.contrast[own].mean()),
            "clarity": _compressed(self.clarity[own].mean()),
            "mean speech": self.speech[own].mean(),
            "peak speech": self.speech[own].max(),
            "speech left out": np.log1p(10 * left_out),
            "duration": np.log(seconds),
            "pace": min(0.01 * len(ranks) / seconds, _USUAL_PACE),
            "haste": max(paces.max() - _USUAL_PACE, 0),
            "fit nearby": _compressed(fit_nearby),
            "speech nearby": speech_nearby,
            "constant": 1.0,
        }
        return np.array([values[name] for name in MEASURES])

    def _means(self, values: Floats | Flags, spans: Ints) -> Floats:
        return np.array([values[start:end].mean() for start, end in spans.tolist()])

    def of_words(self) -> Floats:
        """(words, measures). A faint word among clear ones is likely speech too."""
        fits, speeches = self._means(self.fit, self.spans), self._means(self.speech, self.spans)
        lengths = self.spans[:, 1] - self.spans[:, 0]
        rows = []
        for span in self.spans:
            is_near = np.abs(self.spans[:, 0] - span[0]) * self.frame_period < _NEARBY_SECONDS
            fit_nearby = np.average(fits[is_near], weights=lengths[is_near])
            rows.append(self._measures(span[None], slice(*span), fit_nearby, speeches[is_near].max()))
        return np.reshape(rows, (-1, len(MEASURES)))

    def _of_several(self, spans: Ints, judged: slice) -> Floats:
        return self._measures(spans, judged, self._means(self.fit, spans).min(), self._means(self.speech, spans).min())

    def of_sentence(self) -> Floats:
        """(measures,). Speech that the path takes for silence counts against it."""
        return self._of_several(self.spans[~self.is_wildcard], slice(None))

    def of_phrase(self, words: Ints) -> Floats:
        """(measures,) of the words with these numbers, whatever is said before and after them."""
        spans = self.spans[words]
        return self._of_several(spans, slice(spans[0, 0], spans[-1, 1]))

    def holds_speech(self, word: int) -> bool:
        """Whether a wildcard has matched more than silence."""
        return bool(self.is_free_speech[slice(*self.spans[word])].sum() * self.frame_period >= _SHORTEST_WILDCARD)


class Witness:
    """Gives the evidence for any path through one utterance.

    `speech` (frames,) is the detector's score at each frame of `frames`.
    """

    def __init__(self, frames: FrameScores, speech: Floats, frame_period: float) -> None:
        self.frames = frames
        self._speech = np.clip(speech, -_SUREST_SPEECH, _SUREST_SPEECH)
        self._clarity = _clarity(frames)
        self._frame_period = frame_period

    def evidence(self, trace: Trace) -> Evidence:
        frames, words = self.frames, trace.hypothesis.words
        spans = np.rint(np.reshape([word.span for word in words], (-1, 2)) / self._frame_period).astype(int)
        is_wildcard = np.array([word.name in WILDCARDS for word in words], bool)
        own = trace.scores.copy()
        for start, end in spans[is_wildcard].tolist():
            own[start:end] = frames.free[start:end]
        log_rank = np.zeros(len(own))
        for start, end in spans[~is_wildcard].tolist():
            log_rank[start:end] = np.log1p(np.count_nonzero(frames.matrix[start:end] > own[start:end, None], axis=1))
        is_pause = np.ones(len(own), bool)
        for start, end in spans.tolist():
            is_pause[start:end] = False
        return Evidence(
            fit=own - frames.free,
            shortfall=own - frames.best,
            log_rank=log_rank,
            contrast=own - frames.silence,
            clarity=self._clarity,
            speech=self._speech,
            enters_state=np.diff(trace.states, prepend=-1) != 0,
            is_pause=is_pause,
            spans=spans,
            is_wildcard=is_wildcard,
            is_free_speech=frames.is_speech,
            frame_period=self._frame_period,
        )
