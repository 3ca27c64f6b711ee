"""Commands of voice activity detection."""

import logging
from dataclasses import replace
from typing import Any

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.errors import RobustAsrError
from robustasr.io.options import AudioInput
from robustasr.jobs.options import Work
from robustasr.resources import default_vad_model
from robustasr.settings import AUDIO, FEATURES, Settings
from robustasr.vad.options import FEATURE_NAMES, MceOptions, SegmentOptions, VadFeatureOptions, VadTrainingOptions

log = logging.getLogger(__name__)

_FORMATS = ("kaldi", "rttm", "audacity", "scores")


@command("--sample-rate 16000 speech/ noise/ vad.h5")
@paths("speech", "noise", "target=MODEL")
@click.option("--credits", "credit", default="", help="Text to store in the model about its training data.")
@group("options", VadTrainingOptions)
@group("features", VadFeatureOptions)
@group("audio", AudioInput)
def train_vad(
    speech: str,
    noise: str,
    target: str,
    credit: str,
    options: VadTrainingOptions,
    features: VadFeatureOptions,
    audio: AudioInput,
) -> None:
    """Train a detector's speech and noise GMMs. Its four weights start equal.

    SPEECH must be clean; its frames within 25 dB of each utterance's loudest count as speech. Both inputs are held in
    memory.
    """
    from robustasr.io.sources import open_source
    from robustasr.io.store.vad_models import save_vad
    from robustasr.vad.training import train_detector

    voices = open_source(speech, AUDIO, audio)
    rate = voices.settings.rate
    noises = open_source(noise, AUDIO, replace(audio, sample_rate=rate, channel="mix", segments=None))
    speech_samples, noise_samples = (
        {record.key: record.data for record in source.records()} for source in (voices, noises)
    )
    save_vad(target, replace(train_detector(speech_samples, noise_samples, rate, features, options), credits=credit))


@command("vad.h5 office.wav office.segments office-vad.h5")
@paths("model", "source=AUDIO", "labels=SEGMENTS", "target=NEW-MODEL")
@click.option(
    "--by-condition",
    is_flag=True,
    help="Read keys as CONDITION/KEY, and write a folder with a model for each, for vad-mce.",
)
@group("options", MceOptions)
@group("audio", AudioInput, without=["sample_rate", "segments"], channel="mix")
@group("work", Work, without=["shard", "skip_bad"])
def adapt_vad(
    model: str,
    source: str,
    labels: str,
    target: str,
    by_condition: bool,
    options: MceOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """Fit a detector's weights and threshold to labelled audio, by minimum classification error.

    SEGMENTS marks the speech, as a Kaldi segments file, RTTM or Audacity labels. MODEL may be the word 'default'.
    """
    import numpy as np

    from robustasr.io.sources import open_source
    from robustasr.io.store.vad_models import load_vad, save_vad
    from robustasr.tasks.conditions import group_keys, model_writer
    from robustasr.tasks.runner import each_entry
    from robustasr.tasks.speech_labels import SpeechLabels
    from robustasr.vad.mce import adapt_weights

    detector, reference = load_vad(None if model == "default" else model), SpeechLabels(labels)
    opened = open_source(source, AUDIO, replace(audio, sample_rate=detector.sample_rate))
    measured = dict(
        sorted(each_entry(opened, work, lambda entry: detector.features(entry.blocks())), key=lambda pair: pair[0])
    )
    is_speech = {key: reference.of(key, len(features)) for key, features in measured.items()}
    reference.check_all_used()
    with model_writer(target, by_condition, save_vad) as write:
        for condition, keys in group_keys(measured, by_condition).items():
            features, classes = (np.concatenate([table[key] for key in keys]) for table in (measured, is_speech))
            adapted = adapt_weights(detector, features, classes, options)
            weights = ", ".join(
                f"{name} {weight:.3f}" for name, weight in zip(FEATURE_NAMES, adapted.weights, strict=True)
            )
            log.info("%sweights: %s", condition and f"{condition}: ", weights)
            write(condition, adapted)


def _parse_weights(text: str) -> list[float]:
    from robustasr.io.text.lines import to_number

    weights = [to_number(word, "--weights") for word in text.split(",")]
    if len(weights) != len(FEATURE_NAMES) or min(weights) < 0 or not sum(weights):
        raise RobustAsrError(f"--weights takes four numbers of 0 or more, for {', '.join(FEATURE_NAMES)}")
    return [weight / sum(weights) for weight in weights]


@command("interview.wav segments")
@paths("source=IN", "target=OUT")
@click.option("--model", type=FILE, help="A detector from train-vad or adapt-vad.  [default: the one that ships]")
@click.option(
    "--format",
    "style",
    type=click.Choice(_FORMATS),
    help="Segments, or frame scores as an archive.  [default: rttm for x.rttm, scores for x.h5, else kaldi]",
)
@click.option("--weights", help="Use these weights for amplitude, zcr, spectrum and gmm, such as 0,0,1,0.")
@group("options", SegmentOptions)
@group("audio", AudioInput, without=["sample_rate"], channel="mix")
@group("work", Work)
def vad_mce(
    source: str,
    target: str,
    model: str | None,
    style: str | None,
    weights: str | None,
    options: SegmentOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """Find the speech in recordings of any length, level and rate.

    Scores come 100 a second and are positive for speech. A recording with no speech gives no segments.
    """
    import numpy as np

    from robustasr.io.records import Record
    from robustasr.io.sinks import open_sink
    from robustasr.io.sources import open_source
    from robustasr.io.store.vad_models import load_vad
    from robustasr.io.text.lines import write_lines
    from robustasr.io.text.segments import segment_lines
    from robustasr.tasks.conditions import model_paths, models_by_key
    from robustasr.tasks.runner import each_entry
    from robustasr.vad.features import FRAMES_PER_SECOND
    from robustasr.vad.segments import speech_spans

    model = model or str(default_vad_model())
    chosen: dict[str, Any] = {"weights": np.array(_parse_weights(weights))} if weights else {}
    detector_for, rate = (
        models_by_key(model, lambda path: replace(load_vad(path), **chosen)),
        load_vad(model_paths(model)[0]).sample_rate,
    )
    is_archive = target.endswith((".h5", ".ark")) or target.startswith(("ark:", "ark,", "htk:"))
    style = style or ("rttm" if target.endswith(".rttm") else "scores" if is_archive else "kaldi")
    opened = open_source(source, AUDIO, replace(audio, sample_rate=rate))
    scored = each_entry(opened, work, lambda entry: detector_for(entry.key).scores(entry.blocks()))
    if style == "scores":
        with open_sink(target, Settings(FEATURES, frame_shift=1 / FRAMES_PER_SECOND)) as write:
            for key, scores in scored:
                write(Record(key, scores[:, None]))
        return
    spans = {key: speech_spans(scores, options) for key, scores in scored}
    if style == "audacity" and len(spans) > 1:
        raise RobustAsrError(f"Audacity labels describe one recording, and {source} holds {len(spans)}")
    write_lines(target, (line for key, found in spans.items() for line in segment_lines(key, found, style)))


@command("reference.segments scores.h5")
@paths("ref", "hyp")
@click.option(
    "--audio", "recordings", type=FILE, help="If HYP is a segments file, the audio, to know how long each recording is."
)
@click.option("--by-condition", is_flag=True, help="Read keys as CONDITION/KEY, and score each condition.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with the curve as rows of threshold, FAR and FRR.")
@click.option("--curve", type=FILE, help="Also write the overall curve here, as lines of threshold, FAR and FRR.")
@group("audio", AudioInput, without=["sample_rate", "segments"], channel="mix")
def score_vad(
    ref: str, hyp: str, recordings: str | None, by_condition: bool, as_json: bool, curve: str | None, audio: AudioInput
) -> None:
    """Report false alarm, false rejection and equal error rates by frame, in percent.

    REF marks the speech. HYP holds the frame scores of vad-mce, or with --audio its segments, which have no curve.
    """
    import json

    from robustasr.io.text.lines import write_lines
    from robustasr.scoring.detection import detection_summary
    from robustasr.tasks.speech_labels import SpeechLabels, read_scores

    scores, reference = read_scores(hyp, recordings, audio), SpeechLabels(ref)
    labels = {key: reference.of(key, len(values)) for key, values in scores.items()}
    reference.check_all_used()
    summary = detection_summary(scores, labels, by_condition, with_curve=not recordings)
    if curve:
        write_lines(curve, (" ".join(f"{value:.6g}" for value in row) for row in summary.get("curve", ())))
    groups = {"": summary, **{f"{name}  ": rates for name, rates in summary.get("conditions", {}).items()}}
    lines = (
        name + "  ".join(f"{rate.upper()} {rates[rate]:.2f}%" for rate in ("far", "frr", "eer") if rate in rates)
        for name, rates in groups.items()
    )
    write_lines("-", [json.dumps(summary)] if as_json else lines)


@command("--pause 3 audio.h5 utt2spk words.ctm sessions.h5 sessions.segments")
@paths("source=IN", "groups=UTT2SPK", "ctm", "target=OUT", "segments")
@click.option(
    "--pause",
    type=click.FloatRange(0, 600),
    default=3.0,
    show_default=True,
    help="Digital silence before, between and after the utterances, s.",
)
@click.option(
    "--min-pause",
    type=click.FloatRange(0),
    default=0.3,
    show_default=True,
    help="Shorter pauses between words count as speech, s.",
)
def join_utterances(
    source: str, groups: str, ctm: str, target: str, segments: str, pause: float, min_pause: float
) -> None:
    """Join each speaker's utterances into one recording, and write where its words are as a segments file."""
    import numpy as np

    from robustasr.errors import raise_problems
    from robustasr.io.records import Record
    from robustasr.io.sinks import open_sink
    from robustasr.io.sources import open_source
    from robustasr.io.text.labels import read_timed_labels
    from robustasr.io.text.lines import write_lines
    from robustasr.io.text.segments import segment_lines
    from robustasr.io.text.tables import read_mapping
    from robustasr.tasks.joining import select_keys
    from robustasr.vad.segments import bridge

    speakers, words, opened = read_mapping(groups), read_timed_labels(ctm), open_source(source, AUDIO)
    raise_problems(f"{ctm} lacks some utterances", [key for key in speakers if key not in words])
    audio, rate = (
        {record.key: record.data for record in select_keys(opened, list(speakers)).records()},
        opened.settings.rate,
    )
    silence, lines = np.zeros(round(pause * rate), np.float32), list[str]()
    with open_sink(target, opened.settings) as write:
        for speaker in sorted(set(speakers.values())):
            pieces, spans = [silence], []
            for key in sorted(key for key in speakers if speakers[key] == speaker):
                offset = sum(map(len, pieces)) / rate
                spans += [(offset + word.span[0], offset + word.span[1]) for word in words[key]]
                pieces += [audio[key], silence]
            write(Record(speaker, np.concatenate(pieces)))
            lines += segment_lines(speaker, bridge(spans, min_pause))
    write_lines(segments, lines)
