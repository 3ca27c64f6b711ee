"""From the samples of one utterance to what searches and confidence need of it."""

from dataclasses import dataclass

import numpy as np

from robustasr.acoustic.scorer import Scorer
from robustasr.arrays import Floats
from robustasr.audio.silence import Cuts, cut_silent_samples
from robustasr.lang.labels import Label
from robustasr.search.confidence.evidence import Witness
from robustasr.search.decoder import never_changes
from robustasr.search.free_speech import FreeSpeech
from robustasr.tasks.data.digital_silence import in_whole
from robustasr.tasks.decode.cutting import Cutter
from robustasr.tasks.pipeline import Pipeline
from robustasr.vad.features import FRAMES_PER_SECOND


@dataclass(frozen=True)
class Observation:
    """An utterance less its digital silence. `speech` holds the detector's scores, at the detector's frame rate."""

    features: Floats
    speech: Floats
    cuts: Cuts

    def witness(self, free_speech: FreeSpeech, scorer: Scorer, features: Floats) -> Witness:
        """`scorer` and `features` are as they have been adapted to the utterance."""
        matrix, frame_period = scorer.score(features).matrix(), scorer.frame_period
        places = np.rint(np.arange(len(matrix)) * frame_period * FRAMES_PER_SECOND).astype(int)
        return Witness(free_speech.measure(matrix), self.speech.take(places, mode="clip"), frame_period)

    def in_recording(self, labels: list[Label], offset: float) -> list[Label]:
        """Labels timed in the features -> the same in a recording in which the utterance begins at `offset`."""
        return [x._replace(start=x.span[0] + offset, end=x.span[1] + offset) for x in in_whole(labels, self.cuts)]


def observe(samples: Floats, pipeline: Pipeline, cutter: Cutter) -> Observation | None:
    """None if the samples (N,) hold no sound. Raises TooShortError if they are too few for one frame."""
    if not len(samples) or samples.min() == samples.max():
        return None
    samples, cuts = cut_silent_samples(samples, cutter.rate)
    features, speech = pipeline.features(samples), cutter.speech_scores([samples])
    return None if never_changes(features) or not len(speech) else Observation(features, speech, cuts)
