"""The command that goes from recordings to a model."""

from typing import Any

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.io.options import AudioInput
from robustasr.io.text.options import TranscriptOptions
from robustasr.jobs.options import Work
from robustasr.tasks.train.one_step.options import TrainOptions


@command("recordings/ transcripts.txt model.h5")
@paths("recordings=AUDIO", "text", "target=MODEL")
@click.option("--lexicon", type=FILE, help="Train phones, by this lexicon or by 'english'.  [default: whole words]")
@click.option(
    "--adapt", type=FILE, metavar="MODEL", help="Adapt this model, such as english-neural, to a speaker or room."
)
@group("options", TrainOptions)
@group("reading", TranscriptOptions)
@group("audio", AudioInput, channel="mix")
@group("work", Work, without=["shard"])
def train(recordings: str, text: str, target: str, lexicon: str | None, adapt: str | None, **groups: Any) -> None:
    """Train a model from recordings and their transcripts, ready for noise.

    The model's size follows the data, and long recordings are cut at their pauses. The word penalty is tuned on a
    held-out part, whose accuracy, clean and in noise, is printed with its worst files.

    With --encoder base, the Gaussians only align the speech, and a head on Whisper's encoder takes their place. That
    takes a few minutes, and goes on from MODEL.checkpoint if it is interrupted. With no --lexicon, the units are then
    the letters, unless most words are said several times.
    """
    from robustasr.tasks.train.one_step.files import train_from_files

    train_from_files(recordings, text, target, lexicon, adapt, **groups)
