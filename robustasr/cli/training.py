"""Commands that train HMMs, in one process or as accumulate, sum and update."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from robustasr.cli.base import FILE, command, given_explicitly, group, paths
from robustasr.errors import RobustAsrError
from robustasr.hmm.options import ModelOptions, PassOptions, ScheduleOptions, UpdateOptions
from robustasr.jobs.options import FanOut, Work

if TYPE_CHECKING:
    from robustasr.hmm.examples import Example
    from robustasr.hmm.model import Model
    from robustasr.hmm.training import Data

_LISTED_ONLY = click.option("--listed-only", is_flag=True, help="Pass over features that have no transcript.")


def _start_options(function: Callable[..., Any]) -> Any:
    for decorate in (
        group("shape", ModelOptions),
        click.option(
            "--labels", type=FILE, help="Start from these time-aligned units (CTM, MLF or .lab folder) instead of flat."
        ),
        click.option("--kana", is_flag=True, help="The words are kana: make the lexicon from them."),
        click.option("--lexicon", type=FILE, help="Spell words with these units.  [default: each word is a unit]"),
    ):
        function = decorate(function)
    return function


def _first_model(
    data: "Data", lexicon: str | None, kana: bool, labels: str | None, shape: ModelOptions
) -> "tuple[Model, list[Example]]":
    from robustasr.hmm.training import first_model
    from robustasr.io.text.labels import read_timed_labels
    from robustasr.io.text.lexicons import read_lexicon
    from robustasr.lang.kana import kana_lexicon

    spellings = read_lexicon(lexicon) if lexicon else None
    if kana:
        if lexicon:
            raise RobustAsrError("give --kana or --lexicon, not both")
        spellings, faults = kana_lexicon({example.key: example.words for example in data.examples})
        data = replace(data, faults={**faults, **(data.faults or {})})
    return first_model(data, spellings, shape, read_timed_labels(labels) if labels else None)


@command("--config aurora2 train.h5 data/train/text model.h5")
@paths("feats", "text", "target=MODEL")
@click.option("--init", type=FILE, help="Go on from this model, growing it to --gaussians if it is smaller.")
@_start_options
@group("schedule", ScheduleOptions)
@group("passes", PassOptions)
@group("update", UpdateOptions)
@_LISTED_ONLY
@group("work", Work, without=["shard"])
@group("fan_out", FanOut)
def train_hmm(
    feats: str,
    text: str,
    target: str,
    init: str | None,
    lexicon: str | None,
    kana: bool,
    labels: str | None,
    shape: ModelOptions,
    schedule: ScheduleOptions,
    passes: PassOptions,
    update: UpdateOptions,
    listed_only: bool,
    work: Work,
    fan_out: FanOut,
) -> None:
    """Train HMMs by embedded Baum-Welch, splitting Gaussians on a schedule.

    Every fault of the data is listed before training starts. The defaults are the AURORA2 reference recipe.
    """
    from robustasr.hmm.training import stages_for, train, usable_examples
    from robustasr.io.atomic import check_writable
    from robustasr.io.store.models import load_model, save_model
    from robustasr.io.text.labels import read_transcripts
    from robustasr.io.text.lexicons import read_lexicon
    from robustasr.tasks.training_data import hmm_passes, open_data

    if init and (clashing := given_explicitly(ModelOptions) + ["--labels"] * bool(labels) + ["--kana"] * kana):
        raise RobustAsrError(f"--init gives the model its shape; leave out {', '.join(clashing)}")
    with open_data(feats, read_transcripts(text), work, listed_only) as data:
        check_writable(target)
        if init:
            model = load_model(init)
            model = replace(model, lexicon=read_lexicon(lexicon)) if lexicon else model
            examples = usable_examples(model, data)
            model = replace(model, features=data.features) if data.features.starts_from_audio() else model
        else:
            model, examples = _first_model(data, lexicon, kana, labels, shape)
        with hmm_passes(examples, passes, feats, target, work, fan_out) as one_pass:
            save_model(
                target, train(model, one_pass, stages_for(model, schedule, trained=bool(init)), update, schedule.pause)
            )


@command("--lexicon lexicon.txt train.h5 text 0.h5")
@paths("feats", "text", "target=MODEL")
@_start_options
@_LISTED_ONLY
@group("work", Work, without=["jobs", "shard"])
def init_hmm(
    feats: str,
    text: str,
    target: str,
    lexicon: str | None,
    kana: bool,
    labels: str | None,
    shape: ModelOptions,
    listed_only: bool,
    work: Work,
) -> None:
    """Check the training data and write the first model, with one Gaussian per state."""
    from robustasr.io.store.models import save_model
    from robustasr.io.text.labels import read_transcripts
    from robustasr.tasks.training_data import open_data

    with open_data(feats, read_transcripts(text), work, listed_only) as data:
        save_model(target, _first_model(data, lexicon, kana, labels, shape)[0])


@command("--shard 1/4 0.h5 train.h5 text 1.stats.h5")
@paths("model", "feats", "text", "stats")
@group("passes", PassOptions)
@_LISTED_ONLY
@group("work", Work)
def acc_hmm(model: str, feats: str, text: str, stats: str, passes: PassOptions, listed_only: bool, work: Work) -> None:
    """Accumulate Baum-Welch statistics."""
    from robustasr.hmm.training import usable_examples
    from robustasr.io.store.models import load_model, save_stats
    from robustasr.io.text.labels import read_transcripts
    from robustasr.tasks.training_data import hmm_passes, open_data

    loaded = load_model(model)
    with (
        open_data(feats, read_transcripts(text), work, listed_only) as data,
        hmm_passes(usable_examples(loaded, data), passes, feats, stats, work, FanOut()) as one_pass,
    ):
        save_stats(stats, one_pass(loaded), loaded.fingerprint())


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

    loaded = models.load_model(model)
    total = models.sum_stats(
        [path for pattern in stats for path in expand(pattern)], "hmm-stats", loaded.fingerprint()
    )[0]
    models.save_model(target, update_model(loaded, total, update))
    logging.getLogger(__name__).info("log likelihood %.4f per frame", total.log_likelihood / total.frames)
    warn_of_starved_units(loaded, total)
