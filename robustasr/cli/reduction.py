"""Commands of cepstral reduction."""

from typing import Any

import click

from robustasr.cli.adaptation import adaptation_options
from robustasr.cli.base import command, group, paths
from robustasr.compensate.crr.options import CrrOptions, MrrOptions, ReductionOptions
from robustasr.jobs.options import Work
from robustasr.search.options import SearchOptions
from robustasr.tasks.options import GrammarOptions


@command("clean.h5 noisy.h5 phones.ctm crr.json")
@paths("clean", "noisy", "ctm", "target=OUT")
@click.option(
    "--by-condition", is_flag=True, help="Read the keys of NOISY as CONDITION/KEY, and measure each condition."
)
@group("options", CrrOptions)
@group("work", Work, without=["shard"])
def compute_crr(target: str, **arguments: Any) -> None:
    """Measure each phone's cepstral reduction rate, and write it as JSON.

    CTM aligns the phones of the clean speech, as align --level phone writes it. Phones that are too rare are named and
    left out.
    """
    import json

    from robustasr.io.text.lines import write_lines
    from robustasr.tasks.adapt.reduction_rates import measure_rates

    write_lines(target, [json.dumps(measure_rates(**arguments), indent=1, ensure_ascii=False)])


@command("--japanese-phones model.h5 clean.h5 'noisy.*.h5' phones.ctm mrr.json")
@paths("model", "clean", "noisy", "ctm", "target=MRR")
@group("fitting", MrrOptions)
@group("options", CrrOptions)
@group("grammar", GrammarOptions)
@group("search", SearchOptions)
@group("work", Work, without=["shard"])
def fit_mrr(target: str, **arguments: Any) -> None:
    """Learn how far to shrink each phone's means for a given CRR.

    NOISY is the clean speech in many conditions, keyed NOISE/SNR/KEY. In each, every phone's model reduction rate is
    tried from 0.2 to 1.2 for the best phone accuracy. The model's words must be its phones.
    """
    from robustasr.io.store.mrr_tables import save_mrr
    from robustasr.tasks.adapt.reduction_rates import fit_table

    save_mrr(target, fit_table(**arguments))


@command("--japanese-phones model.h5 mrr.json noisy.h5 adapted.h5")
@paths("model", "mrr", "feats", "target=NEW-MODEL")
@group("options", ReductionOptions)
@adaptation_options
def crr_adapt(**arguments: Any) -> None:
    """Shrink a model's static means to suit the noise in some speech.

    FEATS is features or audio. It needs no transcript and no clean version: with neither --ctm nor --text, the phones
    come from a first decoding pass.

    Every tied state of a phone takes that phone's rate. For triphones, run fit-mrr on monophones with the same features
    and name them with --fitted-to; they then find the phones too, so the grammar options and --text are for them.
    """
    from robustasr.tasks.adapt.reduction import adapt_by_reduction

    adapt_by_reduction(**arguments)
