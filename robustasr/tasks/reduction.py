"""The passes over data that the cepstral-reduction commands share."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from robustasr.arrays import Floats, keyed_rng
from robustasr.compensate.crr import FEWEST_PHONES, Measured, PhoneMeans, middle_frames, reduction_rates
from robustasr.compensate.mrr_search import MrrSearch, best_rates
from robustasr.compensate.options import CrrOptions
from robustasr.errors import RobustAsrError, located, some
from robustasr.io.records import Entry, Record, Source, load
from robustasr.io.text.labels import read_timed_labels, read_transcripts
from robustasr.jobs.options import Work
from robustasr.lang.context import SILENCES
from robustasr.lang.labels import Label
from robustasr.search.decoder import Decoder
from robustasr.tasks.conditions import look_up, required_condition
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


def search_conditions(
    decoder: Decoder,
    source: Source,
    clean: Mapping[str, Floats],
    labels: Labels,
    path: str,
    options: CrrOptions,
    smoothing: float,
    work: Work,
) -> dict[str, Measured]:
    if strangers := sorted(clean.keys() - (decoder.model.units.keys() & set(decoder.network.labels))):
        raise RobustAsrError(
            f"the phones of {path} must be both units and words of the model, and these are not: {some(strangers)}"
        )
    search, shift = MrrSearch(decoder, list(clean), options.columns), decoder.seconds_per_frame

    def examine(record: Record) -> tuple[Any, ...]:
        aligned = look_up(labels, record.key, path)
        middles = [
            middle_frames(record.data, phones, shift, options)
            for phones in (aligned, decoder.decode(record.data).units)
        ]
        return *middles, search.errors(record.data, [label.name for label in aligned if label.name not in SILENCES])

    means: dict[str, tuple[PhoneMeans, PhoneMeans]] = {}
    errors: dict[str, Any] = {}
    for key, (aligned, recognised, counted) in each_record(source, work, examine):
        condition = required_condition(key)
        means.setdefault(condition, (PhoneMeans(), PhoneMeans()))[0].add(aligned)
        means[condition][1].add(recognised)
        errors[condition] = errors.get(condition, 0) + counted
    measured = {}
    for condition, (aligned, recognised) in sorted(means.items()):
        heard = recognised.means(options.min_count)
        first_pass = reduction_rates(clean, heard) if len(heard.keys() & clean.keys()) >= FEWEST_PHONES else {}
        rates = dict(zip(clean, best_rates(errors[condition], smoothing).tolist(), strict=True))
        measured[condition] = Measured(rates_against(clean, aligned, options, condition), first_pass, rates)
    return measured


def phone_labeller(decoder: Decoder, ctm: str | None, text: str | None) -> Callable[[Record], Sequence[Label]]:
    """Where a record's phones are: as given, by forced alignment, or by recognition."""
    if ctm and text:
        raise RobustAsrError("give --ctm or --text, not both")
    if ctm:
        labels = read_timed_labels(ctm)
        return lambda record: look_up(labels, record.key, ctm)
    if text:
        transcripts = read_transcripts(text)
        return lambda record: decoder.align(record.data, look_up(transcripts, record.key, text)).units
    return lambda record: decoder.decode(record.data).units


def within(entries: Sequence[Entry], seconds: float | None, seconds_per_frame: float) -> Iterator[Record]:
    """All the records, or a fixed random choice of them that lasts about `seconds`."""
    used = 0.0
    for index in keyed_rng(0, "adaptation").permutation(len(entries)) if seconds else range(len(entries)):
        if seconds and used >= seconds:
            return
        yield (record := load(entries[index]))
        used += len(record.data) * seconds_per_frame
