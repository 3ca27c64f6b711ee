"""Commands that train GMMs and estimate clean speech with them."""

import click

from robustasr.cli.base import command, group, paths
from robustasr.compensate.options import EstimationOptions
from robustasr.errors import RobustAsrError
from robustasr.gmm.options import MOST_GAUSSIANS, GmmOptions
from robustasr.jobs.options import FanOut, Work
from robustasr.settings import FEATURES, Step, mismatch


@command("--components 64 clean-fbank.h5 gmm.h5")
@paths("feats", "gmm")
@group("options", GmmOptions)
@group("work", Work, without=["shard", "skip_bad"])
@group("fan_out", FanOut)
def train_gmm(feats: str, gmm: str, options: GmmOptions, work: Work, fan_out: FanOut) -> None:
    """Train a diagonal GMM by splitting and EM."""
    from robustasr.gmm.mixture import grow_gmm, single_gaussian
    from robustasr.io.records import load
    from robustasr.io.store.models import save_gmm
    from robustasr.tasks.train.data import gmm_passes, open_entries

    with open_entries(feats, work) as (settings, entries):
        start = single_gaussian((load(entry).data for entry in entries), options, settings)
        with gmm_passes(entries, feats, gmm, work, fan_out) as one_pass:
            save_gmm(gmm, grow_gmm(start, one_pass, options))


@command("fbank.h5 0.h5")
@paths("feats", "gmm")
@group("options", GmmOptions, without=["components", "passes", "final_passes"])
def init_gmm(feats: str, gmm: str, options: GmmOptions) -> None:
    """Write the one Gaussian of all the features, for acc-gmm and update-gmm to grow."""
    from dataclasses import replace

    from robustasr.gmm.mixture import single_gaussian
    from robustasr.io.sources import open_source
    from robustasr.io.store.models import save_gmm

    source = open_source(feats, FEATURES)
    utterances = (record.data for record in source.records())
    save_gmm(gmm, single_gaussian(utterances, replace(options, components=1), source.settings))


@command("--shard 1/4 0.h5 fbank.h5 1.stats.h5")
@paths("gmm", "feats", "stats")
@group("work", Work, without=["skip_bad"])
def acc_gmm(gmm: str, feats: str, stats: str, work: Work) -> None:
    """Accumulate the EM statistics of a GMM."""
    from robustasr.io.store.models import gmm_fingerprint, load_gmm, save_stats
    from robustasr.tasks.train.data import gmm_passes, open_entries

    model = load_gmm(gmm)
    with open_entries(feats, work) as (settings, entries):
        if difference := mismatch(model.features, settings):
            raise RobustAsrError(f"the features do not match {gmm}: they have {difference}")
        with gmm_passes(entries, feats, stats, work, FanOut()) as one_pass:
            save_stats(stats, one_pass(model), gmm_fingerprint(model))


@command("--components 2 0.h5 '*.stats.h5' 1.h5")
@paths("gmm", "stats...", "target=NEW-GMM")
@click.option(
    "--components",
    type=click.IntRange(1, MOST_GAUSSIANS),
    default=1,
    help="After the update, split to at least this many.",
)
def update_gmm(gmm: str, stats: tuple[str, ...], target: str, components: int) -> None:
    """Re-estimate a GMM from the statistics of acc-gmm."""
    from robustasr.io.sources import expand
    from robustasr.io.store.models import gmm_fingerprint, load_gmm, save_gmm, sum_stats

    model = load_gmm(gmm)
    total = sum_stats([path for pattern in stats for path in expand(pattern)], "gmm-stats", gmm_fingerprint(model))[0]
    save_gmm(target, model.updated(total).split(components))


@command("--update-noise gmm.h5 noisy-fbank.h5 - | robustasr compute-mfcc - mfcc.h5")
@paths("gmm", "source=IN", "target=OUT")
@group("options", EstimationOptions)
@group("work", Work)
def gmm_estimate(gmm: str, source: str, target: str, options: EstimationOptions, work: Work) -> None:
    """Estimate clean log filter banks from noisy ones, with a GMM of clean speech.

    The start of each utterance must hold noise alone. The output's settings carry the GMM, so a model trained on it
    can repeat this step in recognize.
    """
    from robustasr.compensate.estimation import gmm_as_lists
    from robustasr.errors import located
    from robustasr.frontend.running import fbank_layout
    from robustasr.io.sources import open_source
    from robustasr.io.store.models import load_gmm
    from robustasr.tasks.runner import run_steps

    model, opened = load_gmm(gmm), open_source(source, FEATURES)
    for name, settings in ((gmm, model.features), (opened.name, opened.settings)):
        with located(name):
            fbank_layout(settings)
    if difference := mismatch(model.features, opened.settings):
        raise RobustAsrError(f"the features do not match {gmm}: they have {difference}")
    run_steps(opened, [Step.of("gmm-estimate", options, gmm=gmm_as_lists(model))], target, work)
