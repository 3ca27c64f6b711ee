"""Commands that train HMMs, in one process or as accumulate, sum and update."""

from typing import Any

import click

from robustasr.cli.base import FILE, command, given_explicitly, group, paths
from robustasr.errors import RobustAsrError
from robustasr.hmm.options import GrowthOptions, ModelOptions, PassOptions, ScheduleOptions, UpdateOptions
from robustasr.io.text.options import TranscriptOptions
from robustasr.jobs.options import FanOut, Work
from robustasr.tasks.options import StartOptions, TrainingInput


@command("--config aurora2 train.h5 data/train/text model.h5")
@paths("feats", "text", "target=MODEL")
@click.option("--init", type=FILE, help="Go on from this model, growing it to --gaussians if it is smaller.")
@group("start", StartOptions)
@group("shape", ModelOptions)
@group("schedule", ScheduleOptions)
@group("growth", GrowthOptions)
@group("passes", PassOptions)
@group("update", UpdateOptions)
@group("given", TrainingInput)
@group("reading", TranscriptOptions)
@group("work", Work, without=["shard"])
@group("fan_out", FanOut)
def train_hmm(feats: str, text: str, target: str, init: str | None, **groups: Any) -> None:
    """Train HMMs by embedded Baum-Welch, splitting Gaussians on a schedule.

    FEATS may be audio, which gets default cepstra and deltas. Every fault of the data is listed before training
    starts. The defaults are the AURORA2 reference recipe.
    """
    from robustasr.tasks.train.hmms import train_hmms

    clashing = [flag for flag in given_explicitly(ModelOptions) + given_explicitly(StartOptions) if flag != "--lexicon"]
    if init and clashing:
        raise RobustAsrError(f"--init gives the model its shape; leave out {', '.join(clashing)}")
    train_hmms(feats, text, target, init, **groups)


@command("--lexicon lexicon.txt train.h5 text 0.h5")
@paths("feats", "text", "target=MODEL")
@group("start", StartOptions)
@group("shape", ModelOptions)
@group("given", TrainingInput, without=["alignments"])
@group("reading", TranscriptOptions)
@group("work", Work, without=["jobs", "shard"])
def init_hmm(feats: str, text: str, target: str, start: StartOptions, shape: ModelOptions, **groups: Any) -> None:
    """Check the training data and write the first model, with one Gaussian per state."""
    from robustasr.io.store.models import save_model
    from robustasr.tasks.train.hmms import open_training, start_model

    with open_training(feats, text, start.lexicon, None, **groups) as (data, spellings):
        save_model(target, start_model(data, spellings, start, shape)[0])


@command("--shard 1/4 0.h5 train.h5 text 1.stats.h5")
@paths("model", "feats", "text", "stats")
@group("passes", PassOptions)
@group("given", TrainingInput)
@group("reading", TranscriptOptions)
@group("work", Work)
def acc_hmm(model: str, feats: str, text: str, stats: str, **groups: Any) -> None:
    """Accumulate Baum-Welch statistics."""
    from robustasr.tasks.train.hmms import accumulate_stats

    accumulate_stats(model, feats, text, stats, **groups)


@command("'*.stats.h5' total.h5")
@paths("stats...", "target=SUM")
def sum_stats(stats: tuple[str, ...], target: str) -> None:
    """Add up statistics from acc-hmm or acc-gmm. They must all come from one model."""
    from robustasr.io.sources import expand
    from robustasr.io.store import models

    models.save_stats(target, *models.sum_stats([path for pattern in stats for path in expand(pattern)]))


@command("0.h5 total.h5 1.h5")
@paths("model", "stats...", "target=NEW-MODEL")
@group("update", UpdateOptions)
def update_hmm(model: str, stats: tuple[str, ...], target: str, update: UpdateOptions) -> None:
    """Re-estimate a model from the statistics of acc-hmm."""
    import logging

    from robustasr.hmm.update import update_model, warn_of_starved_units
    from robustasr.io.sources import expand
    from robustasr.io.store import models
    from robustasr.tasks.inputs import open_gaussians

    loaded = open_gaussians(model)
    files = [path for pattern in stats for path in expand(pattern)]
    total, _ = models.sum_stats(files, "hmm-stats", loaded.fingerprint())
    models.save_model(target, update_model(loaded, total, update))
    logging.getLogger(__name__).info("log likelihood %.4f per frame", total.log_likelihood / total.frames)
    warn_of_starved_units(loaded, total)
