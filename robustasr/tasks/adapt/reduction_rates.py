"""Measuring cepstral reduction rates, and learning from them how far to shrink a model."""

import logging
from collections.abc import Container, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from statistics import fmean
from typing import Any

from robustasr.arrays import Floats
from robustasr.compensate.crr.mrr_search import MrrSearch, best_rates
from robustasr.compensate.crr.options import CrrOptions, MrrOptions
from robustasr.compensate.crr.rates import (
    FEWEST_PHONES,
    Measured,
    MrrTable,
    PhoneMeans,
    check_reducible,
    middle_frames,
    reduction_rates,
)
from robustasr.errors import RobustAsrError, located, some
from robustasr.io.records import Record, Source
from robustasr.io.sinks import rereadable
from robustasr.io.sources import open_source
from robustasr.io.text.labels import read_timed_labels
from robustasr.jobs.options import Work
from robustasr.lang.context import SILENCES
from robustasr.lang.labels import Label
from robustasr.search.decoder import Decoder
from robustasr.search.options import SearchOptions
from robustasr.settings import FEATURES, mismatch
from robustasr.tasks.adapt.models import within
from robustasr.tasks.data.conditions import group_entries, look_up, required_condition
from robustasr.tasks.decode.utterances import make_flat_decoder
from robustasr.tasks.inputs import open_for_model
from robustasr.tasks.options import GrammarOptions
from robustasr.tasks.runner import each_record

log = logging.getLogger(__name__)

Labels = Mapping[str, Sequence[Label]]


def measure_phones(
    source: Source, labels: Labels, path: str, options: CrrOptions, work: Work, by_condition: bool
) -> dict[str, PhoneMeans]:
    found: dict[str, PhoneMeans] = {} if by_condition else {"": PhoneMeans()}
    shift = source.settings.seconds_per_frame
    for key, middles in each_record(
        source, work, lambda record: middle_frames(record.data, look_up(labels, record.key, path), shift, options)
    ):
        found.setdefault(required_condition(key) if by_condition else "", PhoneMeans()).add(middles)
    return found


def clean_means(source: Source, labels: Labels, path: str, options: CrrOptions, work: Work) -> dict[str, Floats]:
    found = measure_phones(source, labels, path, options, work, by_condition=False)[""]
    means = found.means(options.min_count, options.min_share)
    if rare := sorted(found.counts.keys() - means.keys()):
        log.warning(
            "too rare for a CRR, and left out (see --min-count and --min-share): %s",
            some(f"{p} ({found.counts[p]})" for p in rare),
        )
    return means


def rates_against(
    clean: Mapping[str, Floats], found: PhoneMeans, options: CrrOptions, condition: str
) -> dict[str, float]:
    noisy, place = found.means(options.min_count), condition or "the noisy speech"
    with located(place):
        rates = reduction_rates(clean, noisy)
    if rare := sorted(clean.keys() - noisy.keys()):
        log.warning(
            "%s: too rare for a CRR, and left as they are: %s", place, some(f"{p} ({found.counts[p]})" for p in rare)
        )
    return rates


def keys_within(source: Source, seconds: float) -> set[str]:
    """About `seconds` of each condition: the utterances that an adaptation with --max-seconds takes."""
    shift = source.settings.seconds_per_frame
    groups = group_entries(source, by_condition=True).values()
    return {record.key for entries in groups for record in within(entries, seconds, shift)}


def search_conditions(
    decoder: Decoder,
    source: Source,
    clean: Mapping[str, Floats],
    labels: Labels,
    path: str,
    options: CrrOptions,
    searched: Container[str] | None,
    smoothing: float,
    work: Work,
) -> dict[str, Measured]:
    """Each condition's rates. The search and the first pass take the keys in `searched`, or all."""
    if strangers := sorted(clean.keys() - (decoder.model.units.keys() & set(decoder.network.labels))):
        raise RobustAsrError(
            f"the phones of {path} must be both units and words of the model, and these are not: {some(strangers)}"
        )
    search, shift = MrrSearch(decoder, list(clean), options.columns), decoder.seconds_per_frame

    def examine(record: Record) -> tuple[Any, ...]:
        aligned = look_up(labels, record.key, path)
        middles = middle_frames(record.data, aligned, shift, options)
        if searched is not None and record.key not in searched:
            return middles, [], 0
        recognised = middle_frames(record.data, decoder.decode(record.data).units, shift, options)
        spoken = [label.name for label in aligned if label.name not in SILENCES]
        return middles, recognised, search.errors(record.data, spoken)

    means: dict[str, tuple[PhoneMeans, PhoneMeans]] = {}
    errors: dict[str, Any] = {}
    for key, (aligned, recognised, counted) in each_record(source, work, examine):
        condition = required_condition(key)
        means.setdefault(condition, (PhoneMeans(), PhoneMeans()))[0].add(aligned)
        means[condition][1].add(recognised)
        errors[condition] = errors.get(condition, 0) + counted
    measured = {}
    for condition, (aligned, recognised) in sorted(means.items()):
        found = recognised.means(options.min_count)
        first_pass = reduction_rates(clean, found) if len(found.keys() & clean.keys()) >= FEWEST_PHONES else {}
        rates = dict(zip(clean, best_rates(errors[condition], smoothing).tolist(), strict=True))
        measured[condition] = Measured(rates_against(clean, aligned, options, condition), first_pass, rates)
    return measured


def measure_rates(
    clean: str, noisy: str, ctm: str, by_condition: bool, options: CrrOptions, work: Work
) -> dict[str, Any]:
    """Each phone's CRR and their mean, as JSON values; with `by_condition`, those of each condition."""
    labels = read_timed_labels(ctm)
    reference = open_source(clean, FEATURES)
    source = open_source(noisy, FEATURES)
    if difference := mismatch(reference.settings, source.settings):
        raise RobustAsrError(f"{noisy} does not match {clean}: it has {difference}")
    means = clean_means(reference, labels, ctm, options, work)
    results = {}
    for condition, found in measure_phones(source, labels, ctm, options, work, by_condition).items():
        crr = rates_against(means, found, options, condition)
        results[condition] = {"mean": fmean(crr.values()), "crr": crr}
    return {"conditions": results} if by_condition else results[""]


def fit_table(
    model: str,
    clean: str,
    noisy: str,
    ctm: str,
    fitting: MrrOptions,
    options: CrrOptions,
    grammar: GrammarOptions,
    search: SearchOptions,
    work: Work,
) -> MrrTable:
    labels = read_timed_labels(ctm)
    loaded, reference = open_for_model(model, clean)
    check_reducible(loaded)
    means = clean_means(reference, labels, ctm, options, work)
    decoder = make_flat_decoder(loaded, grammar, search)
    source, searched = open_for_model(model, noisy)[1], None
    with ExitStack() as stack:
        if fitting.search_seconds:
            source = stack.enter_context(rereadable(source))
            entries = list(source.entries)
            searched = keys_within(replace(source, entries=iter(entries)), fitting.search_seconds)
            source = replace(source, entries=iter(entries))
        conditions = search_conditions(decoder, source, means, labels, ctm, options, searched, fitting.smoothing, work)
    table = MrrTable(loaded.fingerprint(), options, fitting.min_correlation, means, conditions)
    if selected := table.selected():
        log.info("%d of %d phones are selected: %s", len(selected), len(means), some(selected))
    else:
        log.warning(
            "no phone's CRR and MRR correlate above %g, so crr-adapt will change nothing; give more conditions "
            "or more speech",
            fitting.min_correlation,
        )
    return table
