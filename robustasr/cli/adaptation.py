"""MLLR and MAP, and the options of every command that adapts a model to some speech."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from robustasr.cli.base import command, group, paths
from robustasr.cli.flags import flag
from robustasr.compensate.crr.options import MllrOptions
from robustasr.jobs.options import Work
from robustasr.search.options import SearchOptions
from robustasr.tasks.options import AdaptationOptions, GrammarOptions


def adaptation_options(function: Callable[..., Any]) -> Any:
    for decorate in (
        group("work", Work, without=["shard", "skip_bad"]),
        group("search", SearchOptions),
        group("grammar", GrammarOptions),
        group("adaptation", AdaptationOptions),
    ):
        function = decorate(function)
    return function


@command("--text text --blocks 13,13,13 model.h5 noisy.h5 adapted.h5")
@paths("model", "feats", "target=NEW-MODEL")
@group("options", MllrOptions)
@adaptation_options
def mllr_adapt(model: str, feats: str, target: str, options: MllrOptions, **groups: Any) -> None:
    """Adapt a model's means to some speech by MLLR, with one transform for speech and one for silence."""
    from robustasr.adapt.mllr import transform_model
    from robustasr.tasks.adapt.models import adapt_from_counts

    adapt_from_counts(model, feats, target, partial(transform_model, options=options), options.mllr_passes, **groups)


@command("--text text model.h5 speaker.h5 adapted.h5")
@paths("model", "feats", "target=NEW-MODEL")
@flag("--prior-frames", click.FloatRange(0, min_open=True), 10.0, "Frames that each Gaussian's old mean counts for.")
@adaptation_options
def map_adapt(model: str, feats: str, target: str, prior_frames: float, **groups: Any) -> None:
    """Adapt a model's means and weights to some speech by MAP, which gains more the more speech there is."""
    from robustasr.adapt import map_adaptation
    from robustasr.tasks.adapt.models import adapt_from_counts

    adapt_from_counts(model, feats, target, partial(map_adaptation.map_adapt, prior_frames=prior_frames), 2, **groups)
