"""Cepstral reduction in use: choosing each phone's rate for some noisy speech, and shrinking the model by it."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import fmean

from robustasr.compensate.crr.options import ReductionOptions
from robustasr.compensate.crr.rates import (
    FEWEST_PHONES,
    MrrTable,
    PhoneMeans,
    check_reducible,
    middle_frames,
    noise_of,
    reduce_means,
)
from robustasr.errors import RobustAsrError, located
from robustasr.hmm.model import Model
from robustasr.io.records import Record
from robustasr.io.store.mrr_tables import load_mrr
from robustasr.io.text.labels import read_timed_labels, read_transcripts
from robustasr.jobs.options import Work
from robustasr.lang.labels import Label
from robustasr.search.decoder import Decoder
from robustasr.search.options import SearchOptions
from robustasr.settings import mismatch
from robustasr.tasks.adapt.models import Speech, adapt_conditions
from robustasr.tasks.adapt.reduction_rates import rates_against
from robustasr.tasks.data.conditions import look_up
from robustasr.tasks.decode.utterances import make_flat_decoder
from robustasr.tasks.inputs import open_for_model, open_model
from robustasr.tasks.options import AdaptationOptions, GrammarOptions

log = logging.getLogger(__name__)


def phone_labeller(
    make_decoder: Callable[[], Decoder], ctm: str | None, text: str | None
) -> Callable[[Record], Sequence[Label]]:
    """Where a record's phones are: as given, by forced alignment, or by recognition."""
    if ctm and text:
        raise RobustAsrError("give --ctm or --text, not both")
    if ctm:
        labels = read_timed_labels(ctm)
        return lambda record: look_up(labels, record.key, ctm)
    decoder = make_decoder()
    if text:
        transcripts = read_transcripts(text)
        return lambda record: decoder.align(record.data, look_up(transcripts, record.key, text)).units
    return lambda record: decoder.decode(record.data).units


def choose_rates(
    table: MrrTable, found: PhoneMeans, condition: str, options: ReductionOptions, first_pass: bool
) -> dict[str, float]:
    """The MRR of each phone to adapt. `first_pass` says that the recogniser's own labels gave `found`."""
    common = found.means(table.options.min_count).keys() & table.clean_means.keys()
    if condition and len(common) < FEWEST_PHONES:
        log.warning("%s: too few phones are common enough for a CRR, so its model is not adapted", condition)
        return {}
    crr = rates_against(table.clean_means, found, table.options, condition)
    mean = fmean(crr.values())
    if options.gate is not None and mean >= options.gate:
        rates = {}
    elif options.direct:
        rates = crr
    else:
        lines = table.selected(noise_of(condition) if options.leave_noise_out else None, first_pass)
        rates = {phone: line.mrr(crr[phone]) for phone, line in lines.items() if phone in crr}
    log.info("%smean CRR %.2f; %d phones are adapted", condition and f"{condition}: ", mean, len(rates))
    return rates


def model_of_table(table: MrrTable, mrr: str, model: Model, path: str, fitted_to: str | None) -> Model:
    """The model that `table` was fitted to. Its rates pass to another only if that has the same features."""
    fitted = model
    if fitted_to:
        fitted = open_model(fitted_to)
        if difference := mismatch(fitted.features, model.features):
            raise RobustAsrError(f"{path} does not have the features of {fitted_to}: it has {difference}")
        fitted = replace(fitted, features=model.features)
    if table.model != fitted.fingerprint():
        advice = f"not to {fitted_to}" if fitted_to else f"name that with --fitted-to, or run fit-mrr with {path}"
        raise RobustAsrError(f"{mrr} was fitted to another model; {advice}")
    return fitted


def adapt_by_reduction(
    model: str,
    mrr: str,
    feats: str,
    target: str,
    options: ReductionOptions,
    adaptation: AdaptationOptions,
    grammar: GrammarOptions,
    search: SearchOptions,
    work: Work,
) -> None:
    loaded, source = open_for_model(model, feats)
    table = load_mrr(mrr)
    check_reducible(loaded)
    fitted = model_of_table(table, mrr, loaded, model, options.fitted_to)
    with located(mrr):
        regressed = table.at_snrs(options.snrs()) if options.fit_snrs else table
    if options.min_correlation is not None:
        regressed = replace(regressed, min_correlation=options.min_correlation)
    if (options.leave_noise_out or options.oracle) and not adaptation.by_condition:
        raise RobustAsrError("--leave-noise-out and --oracle need --by-condition")
    labels_of = phone_labeller(lambda: make_flat_decoder(fitted, grammar, search), options.ctm, adaptation.text)

    def adapt(condition: str, speech: Speech) -> Model:
        if options.oracle:
            if condition not in table.conditions:
                raise RobustAsrError(f"{mrr} has no condition {condition}")
            return reduce_means(loaded, table.conditions[condition].mrr, table.options.columns)
        found = PhoneMeans()
        for record in speech():
            with located(record.key):
                labels = labels_of(record)
                found.add(middle_frames(record.data, labels, loaded.features.seconds_per_frame, table.options))
        rates = choose_rates(regressed, found, condition, options, first_pass=not (options.ctm or adaptation.text))
        return reduce_means(loaded, rates, table.options.columns)

    adapt_conditions(source, target, adaptation, work.jobs, adapt)
