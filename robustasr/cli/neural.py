"""The command that trains a neural scorer of states."""

from typing import Any

import click

from robustasr.augment.options import NeuralOptions
from robustasr.cli.base import FILE, command, group, paths
from robustasr.io.options import AudioInput
from robustasr.io.text.options import TranscriptOptions
from robustasr.jobs.options import Work


@command("--noise sounds/ --babble talkers/ model.h5 data/train data/train/text neural.h5")
@paths("model", "speech=AUDIO", "text", "target=NEW-MODEL")
@click.option("--noise", multiple=True, type=FILE, help="Sounds with no speech. May be repeated.")
@click.option(
    "--babble",
    multiple=True,
    type=FILE,
    help="Mix babble from this. May be repeated.  [default: AUDIO, backwards]",
)
@group("options", NeuralOptions)
@group("reading", TranscriptOptions)
@group("audio", AudioInput, without=["sample_rate"], channel="mix")
@group("work", Work, without=["shard"])
def train_neural_scorer(**arguments: Any) -> None:
    """Add a small network to a model, which helps its Gaussians in babble and changing noise.

    It learns from the clean AUDIO, mixed ever anew with the noise, babble and generated sounds, in simulated voices,
    rooms and channels. All inputs are held in memory. MODEL must be one that VTS can adapt. decode and recognize then
    use the network; run tune-penalty again first.
    """
    from robustasr.tasks.train.neural_scorer import add_neural_scorer

    add_neural_scorer(**arguments)
