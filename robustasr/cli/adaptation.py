"""Commands that adapt a model to a noise: cepstral reduction, and MLLR as its yardstick."""

import logging
from collections.abc import Callable
from typing import Any

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.cli.grammar_options import GrammarOptions
from robustasr.compensate.options import CrrOptions, MllrOptions
from robustasr.errors import RobustAsrError, located, some
from robustasr.hmm.options import SearchOptions
from robustasr.jobs.options import Work
from robustasr.settings import FEATURES, mismatch

log = logging.getLogger(__name__)


def _adaptation_options(function: Callable[..., Any]) -> Any:
    for decorate in (
        group("work", Work, without=["shard", "skip_bad"]),
        group("search", SearchOptions),
        group("grammar", GrammarOptions),
        click.option(
            "--max-seconds", type=click.FloatRange(0, min_open=True), help="Use only about this much of the speech."
        ),
        click.option(
            "--by-condition",
            is_flag=True,
            help="Read keys as CONDITION/KEY, and write a folder with a model for each, for decode.",
        ),
        click.option("--text", type=FILE, help="The transcripts. Without them, a first decoding pass makes its own."),
    ):
        function = decorate(function)
    return function


@command("clean.h5 noisy.h5 phones.ctm crr.json")
@paths("clean", "noisy", "ctm", "target=OUT")
@click.option(
    "--by-condition", is_flag=True, help="Read the keys of NOISY as CONDITION/KEY, and measure each condition."
)
@group("options", CrrOptions)
@group("work", Work, without=["shard"])
def compute_crr(
    clean: str, noisy: str, ctm: str, target: str, by_condition: bool, options: CrrOptions, work: Work
) -> None:
    """Measure each phone's cepstral reduction rate, and write it as JSON.

    CTM aligns the phones of the clean speech, as align --level phone writes it. Phones that are too rare are named and
    left out.
    """
    import json
    from statistics import fmean

    from robustasr.io.sources import open_source
    from robustasr.io.text.labels import read_timed_labels
    from robustasr.io.text.lines import write_lines
    from robustasr.tasks.reduction import clean_means, measure_phones, rates_against

    labels, reference, source = read_timed_labels(ctm), open_source(clean, FEATURES), open_source(noisy, FEATURES)
    if difference := mismatch(reference.settings, source.settings):
        raise RobustAsrError(f"{noisy} does not match {clean}: it has {difference}")
    means = clean_means(reference, labels, ctm, options, work)
    rates = {
        name: rates_against(means, found, options, name)
        for name, found in measure_phones(source, labels, ctm, options, work, by_condition).items()
    }
    results = {name: {"mean": fmean(crr.values()), "crr": crr} for name, crr in rates.items()}
    write_lines(
        target, [json.dumps({"conditions": results} if by_condition else results[""], indent=1, ensure_ascii=False)]
    )


@command("--japanese-phones model.h5 clean.h5 'noisy.*.h5' phones.ctm mrr.json")
@paths("model", "clean", "noisy", "ctm", "target=MRR")
@click.option(
    "--min-correlation",
    type=click.FloatRange(-1, 1),
    default=0.85,
    show_default=True,
    help="Adapt the phones whose CRR and MRR correlate more than this.",
)
@click.option(
    "--smoothing",
    type=click.FloatRange(0, 1),
    default=0.1,
    show_default=True,
    help="Width over which the errors at neighbouring rates are averaged; 0 for none.",
)
@group("options", CrrOptions)
@group("grammar", GrammarOptions)
@group("search", SearchOptions)
@group("work", Work, without=["shard"])
def fit_mrr(
    model: str,
    clean: str,
    noisy: str,
    ctm: str,
    target: str,
    min_correlation: float,
    smoothing: float,
    options: CrrOptions,
    grammar: GrammarOptions,
    search: SearchOptions,
    work: Work,
) -> None:
    """Learn how far to shrink each phone's means for a given CRR.

    NOISY is the clean speech in many conditions, keyed NOISE/SNR/KEY. In each, every phone's model reduction rate is
    tried from 0.2 to 1.2 for the best phone accuracy. The model's words must be its phones.
    """
    from robustasr.cli.decoding import make_decoder, open_for_model
    from robustasr.compensate.crr import MrrTable, check_reducible
    from robustasr.io.store.mrr_tables import save_mrr
    from robustasr.io.text.labels import read_timed_labels
    from robustasr.tasks.reduction import clean_means, search_conditions

    labels, (loaded, reference) = read_timed_labels(ctm), open_for_model(model, clean)
    check_reducible(loaded)
    means, decoder = clean_means(reference, labels, ctm, options, work), make_decoder(loaded, grammar, search)
    conditions = search_conditions(
        decoder, open_for_model(model, noisy)[1], means, labels, ctm, options, smoothing, work
    )
    table = MrrTable(loaded.fingerprint(), options, min_correlation, means, conditions)
    if selected := table.selected():
        log.info("%d of %d phones are selected: %s", len(selected), len(means), some(selected))
    else:
        log.warning(
            "no phone's CRR and MRR correlate above %g, so crr-adapt will change nothing; give more conditions "
            "or more speech",
            min_correlation,
        )
    save_mrr(target, table)


@command("--japanese-phones model.h5 mrr.json noisy.h5 adapted.h5")
@paths("model", "mrr", "feats", "target=NEW-MODEL")
@click.option("--ctm", type=FILE, help="The phones' times, where the clean speech could be aligned.")
@click.option(
    "--gate", type=click.FloatRange(0), help="Adapt only if the mean CRR is below this; the paper suggests 0.6."
)
@click.option(
    "--leave-noise-out",
    is_flag=True,
    help="With --by-condition, fit each condition's regression without its own noise.",
)
@click.option(
    "--oracle", is_flag=True, help="With --by-condition, use the rates that fit-mrr found in that very condition."
)
@_adaptation_options
def crr_adapt(
    model: str,
    mrr: str,
    feats: str,
    target: str,
    ctm: str | None,
    gate: float | None,
    leave_noise_out: bool,
    oracle: bool,
    text: str | None,
    by_condition: bool,
    max_seconds: float | None,
    grammar: GrammarOptions,
    search: SearchOptions,
    work: Work,
) -> None:
    """Shrink a model's static means to suit the noise in some speech.

    FEATS is features or audio. It needs no transcript and no clean version: with neither --ctm nor --text, the phones
    come from a first decoding pass.
    """
    from statistics import fmean

    from robustasr.cli.decoding import make_decoder, open_for_model
    from robustasr.compensate.crr import (
        FEWEST_PHONES,
        PhoneMeans,
        check_reducible,
        middle_frames,
        noise_of,
        reduce_means,
    )
    from robustasr.io.sinks import rereadable
    from robustasr.io.store.models import save_model
    from robustasr.io.store.mrr_tables import load_mrr
    from robustasr.jobs.parallel import parallel_map
    from robustasr.tasks.conditions import group_entries, model_writer
    from robustasr.tasks.reduction import phone_labeller, rates_against, within

    (loaded, source), table = open_for_model(model, feats), load_mrr(mrr)
    check_reducible(loaded)
    if table.model != loaded.fingerprint():
        raise RobustAsrError(f"{mrr} was fitted to another model; run fit-mrr with {model}")
    if (leave_noise_out or oracle) and not by_condition:
        raise RobustAsrError("--leave-noise-out and --oracle need --by-condition")
    labels_of, shift = (
        phone_labeller(make_decoder(loaded, grammar, search), ctm, text),
        loaded.features.seconds_per_frame,
    )

    def rates_for(condition: str) -> dict[str, float]:
        if oracle:
            if condition not in table.conditions:
                raise RobustAsrError(f"{mrr} has no condition {condition}")
            return table.conditions[condition].mrr
        found = PhoneMeans()
        for record in within(groups[condition], max_seconds, shift):
            with located(record.key):
                found.add(middle_frames(record.data, labels_of(record), shift, table.options))
        if by_condition and len(found.means(table.options.min_count).keys() & table.clean_means.keys()) < FEWEST_PHONES:
            log.warning("%s: too few phones are common enough for a CRR, so its model is not adapted", condition)
            return {}
        crr = rates_against(table.clean_means, found, table.options, condition)
        lines = table.selected(noise_of(condition) if leave_noise_out else None, first_pass=not (ctm or text))
        rates = {
            phone: line.mrr(crr[phone])
            for phone, line in lines.items()
            if phone in crr and (gate is None or fmean(crr.values()) < gate)
        }
        log.info(
            "%smean CRR %.2f; %d phones are adapted", condition and f"{condition}: ", fmean(crr.values()), len(rates)
        )
        return rates

    with rereadable(source) as opened, model_writer(target, by_condition, save_model) as write:
        groups = group_entries(opened, by_condition)
        for condition, rates in zip(groups, parallel_map(rates_for, groups, work.jobs), strict=True):
            write(condition, reduce_means(loaded, rates, table.options.columns))


@command("--text text --blocks 13,13,13 model.h5 noisy.h5 adapted.h5")
@paths("model", "feats", "target=NEW-MODEL")
@group("options", MllrOptions)
@_adaptation_options
def mllr_adapt(
    model: str,
    feats: str,
    target: str,
    options: MllrOptions,
    text: str | None,
    by_condition: bool,
    max_seconds: float | None,
    grammar: GrammarOptions,
    search: SearchOptions,
    work: Work,
) -> None:
    """Adapt a model's means to some speech by MLLR, with one transform for speech and one for silence."""
    from robustasr.cli.decoding import make_decoder, open_for_model
    from robustasr.compensate import mllr
    from robustasr.hmm.forward_backward import Accumulator
    from robustasr.hmm.model import Model
    from robustasr.io.sinks import rereadable
    from robustasr.io.store.models import save_model
    from robustasr.io.text.labels import read_transcripts
    from robustasr.jobs.parallel import parallel_map
    from robustasr.tasks.conditions import group_entries, look_up, model_writer
    from robustasr.tasks.reduction import within

    (loaded, source), transcripts = open_for_model(model, feats), read_transcripts(text) if text else {}

    def adapted_to(condition: str) -> Model:
        adapted = loaded
        for _ in range(options.mllr_passes):
            accumulator, decoder = Accumulator(adapted), make_decoder(adapted, grammar, search)
            for record in within(groups[condition], max_seconds, loaded.features.seconds_per_frame):
                with located(record.key):
                    network = (
                        decoder.speller.transcript(look_up(transcripts, record.key, text))
                        if text
                        else decoder.best_units(record.data)
                    )
                    accumulator.add(record.data, network)
            adapted = mllr.mllr_adapt(loaded, accumulator.take(), options.blocks, options.variances)
        return adapted

    with rereadable(source) as opened, model_writer(target, by_condition, save_model) as write:
        groups = group_entries(opened, by_condition)
        for condition, adapted in zip(groups, parallel_map(adapted_to, groups, work.jobs), strict=True):
            write(condition, adapted)
