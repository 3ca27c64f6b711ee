"""The commands that run a pretrained encoder, and train a head on it."""

from typing import Any

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.encoder.catalogue import RATE
from robustasr.hybrid.options import ENCODERS, HeadOptions
from robustasr.io.options import AudioInput
from robustasr.jobs.options import Work


@command("--encoder base wav.scp embeddings.h5")
@paths("source=IN", "target=OUT")
@click.option("--encoder", default="base", show_default=True, metavar="NAME-OR-FOLDER", help=ENCODERS)
@group("audio", AudioInput, sample_rate=RATE)
@group("work", Work)
def compute_embeddings(source: str, target: str, encoder: str, audio: AudioInput, work: Work) -> None:
    """Compute the embeddings of Whisper's encoder, one every 20 ms.

    The columns are the normalised outputs of the blocks a third, two thirds and all of the way up the encoder. Its
    weights are downloaded on first use.
    """
    from robustasr.encoder.weights import choose_encoder
    from robustasr.frontend.steps.encoder import encoder_step
    from robustasr.io.sources import open_source
    from robustasr.settings import AUDIO
    from robustasr.tasks.runner import run_steps

    step = encoder_step(choose_encoder(encoder))
    run_steps(open_source(source, AUDIO, audio), [step], target, work)


@command("--encoder base --noise sounds/ model.h5 data/train alignments.h5 hybrid.h5")
@paths("model", "speech=AUDIO", "alignments", "target=NEW-MODEL")
@click.option("--encoder", metavar="NAME-OR-FOLDER", help=f"{ENCODERS}  [default: adapt MODEL's own head]")
@click.option("--noise", multiple=True, type=FILE, help="Sounds with no speech. May be repeated.")
@click.option("--babble", multiple=True, type=FILE, help="Mix babble from this.  [default: AUDIO, backwards]")
@click.option("--rooms", multiple=True, type=FILE, help="Measured room responses, to use beside simulated ones.")
@group("options", HeadOptions)
@group("audio", AudioInput, without=["sample_rate"], channel="mix")
@group("work", Work, without=["shard"])
def train_head(**arguments: Any) -> None:
    """Train a head on a frozen encoder, to score a model's states in place of its Gaussians.

    ALIGNMENTS come from `align --level state MODEL AUDIO`. Training crops the clean AUDIO, and adds rooms, noise and
    channels as it goes, in memory that does not grow with the corpus. If it is interrupted, the same command goes on
    from NEW-MODEL.checkpoint. Tune the new model with tune-penalty or tune-lattices.
    """
    from robustasr.tasks.train.head_files import train_head_from_files

    train_head_from_files(**arguments)
