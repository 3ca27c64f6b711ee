"""Commands of voice activity detection."""

from dataclasses import replace
from typing import Any

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.cli.flags import flag
from robustasr.io.options import AudioInput
from robustasr.jobs.options import Work
from robustasr.vad.options import MceOptions, ScorerOptions, SegmentOptions, VadFeatureOptions, VadTrainingOptions


@command("--sample-rate 16000 speech/ noise/ vad.h5")
@paths("speech", "noise", "target=MODEL")
@click.option("--credits", "credit", default="", help="Text to store in the model about its training data.")
@group("options", VadTrainingOptions)
@group("features", VadFeatureOptions)
@group("audio", AudioInput)
def train_vad(target: str, credit: str, **arguments: Any) -> None:
    """Train a detector's speech and noise GMMs. Its four weights start equal.

    SPEECH must be clean; its frames within 25 dB of each utterance's loudest count as speech. Both inputs are held in
    memory.
    """
    from robustasr.io.store.vad_models import save_vad
    from robustasr.tasks.vad.training import train_from_files

    save_vad(target, replace(train_from_files(**arguments), credits=credit))


@command("--speech read/ --speech words/ --noise noise/ default vad.h5")
@paths("model", "target=NEW-MODEL")
@click.option("--speech", multiple=True, required=True, type=FILE, help="Clean utterances. May be repeated.")
@click.option("--noise", multiple=True, required=True, type=FILE, help="Sounds with no speech. May be repeated.")
@click.option("--babble", multiple=True, type=FILE, help="Mix babble from this. May be repeated.  [default: --speech]")
@click.option("--credits", "credit", default="", help="Text to add to the model about the scorer's training data.")
@group("options", ScorerOptions)
@group("audio", AudioInput, without=["sample_rate", "segments"], channel="mix")
def train_vad_scorer(target: str, **arguments: Any) -> None:
    """Train a small network as a detector's fifth feature, and give it all the weight.

    It learns from random mixtures of the speech and the noise with babble, generated music and other sounds, in
    simulated rooms and channels. All inputs are held in memory. MODEL is a detector at 8 kHz, or the word 'default'.
    """
    from robustasr.io.store.vad_models import save_vad
    from robustasr.tasks.vad.training import train_scorer_from_files

    save_vad(target, train_scorer_from_files(**arguments))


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
def adapt_vad(**arguments: Any) -> None:
    """Fit a detector's weights and threshold to labelled audio, by minimum classification error.

    SEGMENTS marks the speech, as a Kaldi segments file, RTTM or Audacity labels. MODEL may be the word 'default'.
    """
    from robustasr.tasks.vad.training import adapt_to_files

    adapt_to_files(**arguments)


@command("interview.wav segments")
@paths("source=IN", "target=OUT")
@click.option("--model", type=FILE, help="A detector from train-vad or adapt-vad.  [default: the one that ships]")
@click.option(
    "--format",
    "style",
    type=click.Choice(["kaldi", "rttm", "audacity", "scores"]),
    help="Segments, or frame scores as an archive.  [default: rttm for x.rttm, scores for x.h5, else kaldi]",
)
@click.option("--weights", help="Use only amplitude, zcr, spectrum and gmm, with these weights, such as 0,0,1,0.")
@click.option(
    "--scorer/--no-scorer", default=True, show_default=True, help="Use the model's learned scorer, if it has one."
)
@group("options", SegmentOptions)
@group("audio", AudioInput, without=["sample_rate"], channel="mix")
@group("work", Work)
def vad_mce(source: str, target: str, style: str | None, options: SegmentOptions, **arguments: Any) -> None:
    """Find the speech in recordings of any length, level and rate.

    Scores come 100 a second and are positive for speech. A recording with no speech gives no segments.
    """
    from robustasr.tasks.vad.detecting import score_recordings, write_detections

    write_detections(score_recordings(source, **arguments), source, target, style, options)


@command("reference.segments scores.h5")
@paths("ref", "hyp")
@click.option(
    "--audio", "recordings", type=FILE, help="If HYP is a segments file, the audio, to know how long each recording is."
)
@click.option("--by-condition", is_flag=True, help="Read keys as CONDITION/KEY, and score each condition.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with the curve as rows of threshold, FAR and FRR.")
@click.option("--curve", type=FILE, help="Also write the overall curve here, as lines of threshold, FAR and FRR.")
@click.option(
    "--resamples",
    type=click.IntRange(0, 10_000),
    default=0,
    help="Add to the JSON the equal error rates of this many bootstrap draws of the recordings.",
)
@group("audio", AudioInput, without=["sample_rate", "segments"], channel="mix")
def score_vad(as_json: bool, curve: str | None, **arguments: Any) -> None:
    """Report false alarm, false rejection and equal error rates by frame, in percent.

    REF marks the speech. HYP holds the frame scores of vad-mce, or with --audio its segments, which have no curve.
    """
    import json

    from robustasr.io.text.lines import write_lines
    from robustasr.scoring.detection import summary_lines
    from robustasr.tasks.vad.detecting import judge_detections

    summary = judge_detections(**arguments)
    if curve:
        write_lines(curve, (" ".join(f"{value:.6g}" for value in row) for row in summary.get("curve", ())))
    write_lines("-", [json.dumps(summary)] if as_json else summary_lines(summary))


@command("--pause 3 audio.h5 utt2spk words.ctm sessions.h5 sessions.segments")
@paths("source=IN", "groups=UTT2SPK", "ctm", "target=OUT", "segments")
@flag("--pause", click.FloatRange(0, 600), 3.0, "Digital silence before, between and after the utterances, s.")
@flag("--min-pause", click.FloatRange(0), 0.3, "Shorter pauses between words count as speech, s.")
@click.option(
    "--margin",
    type=click.FloatRange(0, 600),
    help="Keep only this much of each utterance before its first word and after its last, s.  [default: all]",
)
def join_utterances(**arguments: Any) -> None:
    """Join each speaker's utterances into one recording, and write where its words are as a segments file."""
    from robustasr.tasks.data.sessions import join_speakers

    join_speakers(**arguments)
