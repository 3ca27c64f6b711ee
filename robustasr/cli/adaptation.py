"""MLLR, and the options of every command that adapts a model to some speech."""

from collections.abc import Callable
from typing import Any

from robustasr.cli.base import command, group, paths
from robustasr.compensate.reduction_options import MllrOptions
from robustasr.hmm.options import SearchOptions
from robustasr.jobs.options import Work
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
def mllr_adapt(
    model: str,
    feats: str,
    target: str,
    options: MllrOptions,
    adaptation: AdaptationOptions,
    grammar: GrammarOptions,
    search: SearchOptions,
    work: Work,
) -> None:
    """Adapt a model's means to some speech by MLLR, with one transform for speech and one for silence."""
    from robustasr.tasks.adaptation import adapt_by_mllr

    adapt_by_mllr(model, feats, target, options, adaptation, grammar, search, work)
