"""Adapting a model to some speech, once or for each of its conditions."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

from robustasr.arrays import keyed_rng
from robustasr.errors import located
from robustasr.hmm.forward_backward import Accumulator, HmmStats
from robustasr.hmm.model import Model
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.io.records import Entry, Record, Source, load
from robustasr.io.sinks import rereadable
from robustasr.io.store.models import save_model
from robustasr.io.text.labels import read_transcripts
from robustasr.jobs.options import Work
from robustasr.jobs.parallel import parallel_map
from robustasr.search.options import SearchOptions
from robustasr.tasks.data.conditions import group_entries, look_up, model_writer
from robustasr.tasks.decode.search_space import lexicon_of
from robustasr.tasks.decode.utterances import make_pipeline
from robustasr.tasks.inputs import open_for_model
from robustasr.tasks.options import AdaptationOptions, GrammarOptions

# Gives a condition's records, as often as it is called.
Speech = Callable[[], Iterator[Record]]


def within(entries: Sequence[Entry], seconds: float | None, seconds_per_frame: float) -> Iterator[Record]:
    """All the records, or a fixed random choice of them that lasts about `seconds`."""
    used = 0.0
    for index in keyed_rng(0, "adaptation").permutation(len(entries)) if seconds else range(len(entries)):
        if seconds and used >= seconds:
            return
        yield (record := load(entries[index]))
        used += len(record.data) * seconds_per_frame


def adapt_conditions(
    source: Source, target: str, options: AdaptationOptions, jobs: int, adapt: Callable[[str, Speech], Model]
) -> None:
    """Write the model that `adapt` makes from each condition's name and speech."""
    shift = source.settings.seconds_per_frame
    with rereadable(source) as opened, model_writer(target, options.by_condition, save_model) as write:
        groups = group_entries(opened, options.by_condition)

        def adapted_to(condition: str) -> Model:
            return adapt(condition, lambda: within(groups[condition], options.max_seconds, shift))

        for condition, adapted in zip(groups, parallel_map(adapted_to, groups, jobs), strict=True):
            write(condition, adapted)


def adapt_from_counts(
    model: str,
    feats: str,
    target: str,
    update: Callable[[Model, HmmStats], Model],
    passes: int,
    adaptation: AdaptationOptions,
    grammar: GrammarOptions,
    search: SearchOptions,
    work: Work,
) -> None:
    """Each pass gathers statistics with the model adapted so far, and `update` applies them to the original."""
    original, source = open_for_model(model, feats)
    original.require_gaussians("this command, unlike train --adapt,")
    text = adaptation.text
    transcripts = read_transcripts(text) if text else {}
    builder = NetworkBuilder(original, lexicon_of(original, grammar.lexicon, chain.from_iterable(transcripts.values())))

    def adapt(_condition: str, speech: Speech) -> Model:
        adapted = original
        for _ in range(passes):
            accumulator = Accumulator(adapted)
            decoder = None if text else make_pipeline(adapted, grammar, search).decoder
            for record in speech():
                with located(record.key):
                    if decoder:
                        network = decoder.best_units(record.data)
                    else:
                        network = builder.transcript(look_up(transcripts, record.key, str(text)))
                    accumulator.add(record.data, network)
            adapted = update(original, accumulator.take())
        return adapted

    adapt_conditions(source, target, adaptation, work.jobs, adapt)
