"""Finding the speech in many recordings, and scoring what was found."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError
from robustasr.io.options import AudioInput
from robustasr.io.records import Record
from robustasr.io.sinks import open_sink
from robustasr.io.sources import open_source
from robustasr.io.store.vad_models import load_vad
from robustasr.io.text.lines import to_number, write_lines
from robustasr.io.text.segments import segment_lines
from robustasr.jobs.options import Work
from robustasr.resources import default_vad_model
from robustasr.scoring.detection import detection_summary
from robustasr.settings import AUDIO, FEATURES, Settings
from robustasr.tasks.data.conditions import model_paths, models_by_key
from robustasr.tasks.runner import each_entry
from robustasr.tasks.vad.speech_labels import SpeechLabels, read_scores
from robustasr.vad.detector import Detector
from robustasr.vad.features import FRAMES_PER_SECOND
from robustasr.vad.options import FEATURE_NAMES, SegmentOptions
from robustasr.vad.segments import speech_spans


def _parse_weights(text: str) -> Floats:
    weights = [to_number(word, "--weights") for word in text.split(",")]
    if len(weights) != len(FEATURE_NAMES) or min(weights) < 0 or not sum(weights):
        raise RobustAsrError(f"--weights takes four numbers of 0 or more, for {', '.join(FEATURE_NAMES)}")
    return np.array(weights) / sum(weights)


def _loader(weights: str | None, scorer: bool) -> Callable[[str], Detector]:
    if weights:
        chosen = _parse_weights(weights)
        return lambda path: replace(load_vad(path), weights=chosen, scorer=None)
    return load_vad if scorer else lambda path: replace(load_vad(path), scorer=None)


def score_recordings(
    source: str, model: str | None, weights: str | None, scorer: bool, audio: AudioInput, work: Work
) -> Iterator[tuple[str, Floats]]:
    """(key, frame scores). `model` is a detector, a folder with one for each condition, or None for the default."""
    model = model or str(default_vad_model())
    detector_for = models_by_key(model, _loader(weights, scorer))
    opened = open_source(source, AUDIO, replace(audio, sample_rate=load_vad(model_paths(model)[0]).sample_rate))
    return each_entry(opened, work, lambda entry: detector_for(entry.key).scores(entry.blocks()))


def _style_of(target: str) -> str:
    if target.endswith(".rttm"):
        return "rttm"
    is_archive = target.endswith((".h5", ".ark")) or target.startswith(("ark:", "ark,", "htk:"))
    return "scores" if is_archive else "kaldi"


def write_detections(
    scored: Iterable[tuple[str, Floats]], source: str, target: str, style: str | None, options: SegmentOptions
) -> None:
    """Write the scores of the recordings in `source`, or their segments. With no `style`, the target's name decides."""
    style = style or _style_of(target)
    if style == "scores":
        with open_sink(target, Settings(FEATURES, frame_shift=1 / FRAMES_PER_SECOND)) as write:
            for key, scores in scored:
                write(Record(key, scores[:, None]))
        return
    spans = {key: speech_spans(scores, options) for key, scores in scored}
    if style == "audacity" and len(spans) > 1:
        raise RobustAsrError(f"Audacity labels describe one recording, and {source} holds {len(spans)}")
    write_lines(target, (line for key, found in spans.items() for line in segment_lines(key, found, style)))


def judge_detections(
    ref: str, hyp: str, recordings: str | None, by_condition: bool, resamples: int, audio: AudioInput
) -> dict[str, Any]:
    """Error rates as JSON values. `hyp` holds frame scores, or segments of `recordings`."""
    if resamples and recordings:
        raise RobustAsrError("--resamples needs frame scores, since segments have no equal error rate")
    scores = read_scores(hyp, recordings, audio)
    labels = SpeechLabels(ref).of_all(scores)
    return detection_summary(scores, labels, by_condition, with_curve=not recordings, resamples=resamples)
