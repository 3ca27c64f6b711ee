"""Recognising many utterances."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

from robustasr.arrays import Floats
from robustasr.compensate.options import VtsOptions
from robustasr.compensate.vts.domain import vts_obstacle
from robustasr.errors import RobustAsrError
from robustasr.hmm.model import Model
from robustasr.io.options import AudioInput
from robustasr.io.records import Entry, Record, Source
from robustasr.io.store.models import load_model
from robustasr.io.text.labels import label_writer, split_format
from robustasr.jobs.options import Work
from robustasr.lang.labels import Label
from robustasr.search.decoder import BaseDecoder, Decoder, Hypothesis, never_changes
from robustasr.search.lattice.lattice import Lattice
from robustasr.search.lattice.paths import nbest, word_confidences
from robustasr.search.options import SearchOptions
from robustasr.tasks.data.conditions import model_paths, models_by_key
from robustasr.tasks.data.digital_silence import cuts_of, in_whole
from robustasr.tasks.decode.search_space import load_search_space
from robustasr.tasks.inputs import open_for_model, open_loglikes
from robustasr.tasks.options import DecodeOptions, GrammarOptions
from robustasr.tasks.pipeline import Pipeline, build_pipeline, given_scores
from robustasr.tasks.runner import each_record

log = logging.getLogger(__name__)

TUNED_WITH_VTS = "tuned-with-vts"  # an entry of `Model.calibration`

# Adapts a decoder to an utterance, and gives it with the features that it is to search.
Preparation = Callable[[Record], tuple[BaseDecoder, Floats]]


def make_pipeline(
    model: Model,
    grammar: GrammarOptions,
    search: SearchOptions,
    vts: VtsOptions | None = None,
    options: DecodeOptions | None = None,
    skip_bad: bool = False,
) -> Pipeline:
    """From the option groups of `decode`."""
    options = options or DecodeOptions()
    return build_pipeline(
        model,
        load_search_space(grammar, model, separate_ends=options.nbest > 1),
        search,
        compensate="vts" if vts else "none",
        vts=vts,
        scorer=given_scores(model) if options.loglikes else None,
        skip_bad=skip_bad,
    )


def make_flat_decoder(model: Model, grammar: GrammarOptions, search: SearchOptions) -> Decoder:
    """For work that needs the units of a result, or the graph itself."""
    return cast(Decoder, build_pipeline(model, load_search_space(grammar, model), search, flat=True).decoder)


def _in_one_pass(pipeline_for: Callable[[str], Pipeline], record: Record) -> tuple[BaseDecoder, Floats]:
    decoder = pipeline_for(record.key).decoder
    decoder.prepare(record.data)
    return decoder, record.data


@contextmanager
def _preparing(
    pipeline: Pipeline, source: Source, utt2spk: str | None, work: Work
) -> Iterator[tuple[Preparation, Source, Work]]:
    """With a table of speakers, each is fitted first. Also gives the work that is left to do."""
    if not utt2spk:
        yield lambda record: (pipeline.decoder, pipeline.prepare(record.data)), source, work
        return
    from robustasr.adapt.two_pass import Speaker
    from robustasr.tasks.decode.speakers import by_speaker

    passes = pipeline.two_passes

    def fit_speaker(entries: Sequence[Entry]) -> Speaker:
        return passes.fit_speaker((entry.key, partial(lambda own: own.load().data, entry)) for entry in entries)

    with by_speaker(source, utt2spk, work) as speakers:
        fitted = speakers.measured(fit_speaker, work.jobs)

        def prepare(record: Record) -> tuple[BaseDecoder, Floats]:
            return pipeline.decoder, passes.prepare(record.data, fitted[speakers.of(record.key)], record.key)

        yield prepare, speakers.source, replace(work, shard=None)


@dataclass(frozen=True)
class _Results:
    ranked: list[Hypothesis]
    lattice: Lattice | None


def _with_cuts_restored(results: _Results, record: Record) -> _Results:
    """Times count the digital silence again that was cut out before decoding."""
    cuts = cuts_of(record)
    if not len(cuts.places):
        return results
    ranked = [
        replace(
            result, words=in_whole(result.words, cuts), words_and_silences=in_whole(result.words_and_silences, cuts)
        )
        for result in results.ranked
    ]
    return _Results(ranked, results.lattice and replace(results.lattice, times=cuts.restored(results.lattice.times)))


def _results(decoder: BaseDecoder, frames: Floats, options: DecodeOptions, from_list: bool) -> _Results:
    needs_lattice = options.lattices or options.confidence or (options.nbest > 1 and not from_list)
    lattice = decoder.search_lattice(frames, options.lattice_beam) if needs_lattice else None
    if from_list and isinstance(decoder, Decoder):
        ranked = decoder.best_per_end(frames, options.nbest)
    elif lattice:
        ranked = [Hypothesis(words, words, [], score) for score, words in nbest(lattice, options.nbest)]
    else:
        ranked = [decoder.search(frames)]
    if never_changes(frames):
        ranked = [Hypothesis([], [], [], ranked[0].score)]
    if lattice and options.confidence:
        ranked = [replace(result, words=word_confidences(lattice, result.words)) for result in ranked]
    return _Results(ranked, lattice if options.lattices else None)


@contextmanager
def _writer(target: str, options: DecodeOptions) -> Iterator[Callable[[str, _Results], None]]:
    with_silences = split_format(target)[0] in ("mlf", "lab")
    with ExitStack() as stack:
        write = stack.enter_context(label_writer(target, suffix=".rec", confidence=options.confidence))
        if options.ctm:
            write_times = stack.enter_context(label_writer(options.ctm, "ctm", confidence=options.confidence))
        if options.scores:
            write_score = stack.enter_context(label_writer(f"text:{options.scores}"))
        if options.lattices:
            from robustasr.io.lattices.files import lattice_writer

            write_lattice = stack.enter_context(lattice_writer(options.lattices))

        def write_all(key: str, results: _Results) -> None:
            if results.lattice:
                write_lattice(key, results.lattice)
            for rank, result in enumerate(results.ranked, 1):
                name = f"{key}-{rank}" if options.nbest > 1 else key
                write(name, result.words_and_silences if with_silences else result.words)
                if options.ctm:
                    write_times(name, result.words)
                if options.scores:
                    write_score(name, [Label(f"{result.score:.3f}")])

        yield write_all


def decode_utterances(
    model: str,
    feats: str,
    target: str,
    options: DecodeOptions,
    grammar: GrammarOptions,
    search: SearchOptions,
    compensate: str | None,
    vts: VtsOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """Write the words of each utterance. `model` is a file, or a folder with a model for each condition.

    `compensate` is 'vts', 'none', or None where the user has not chosen: no VTS, with a warning if it seems needed.
    """
    paths = model_paths(model)
    if options.loglikes:
        loaded, source = open_loglikes(paths[0], feats)
    else:
        loaded, source = open_for_model(paths[0], feats, audio, cut_silence=True)
    if options.utt2spk and (options.loglikes or paths != [model]):
        raise RobustAsrError("--utt2spk adapts one model's features, so it takes no --loglikes and no folder of models")

    may_need_vts = compensate is None and not options.loglikes and not vts_obstacle(loaded)
    tuned_with_vts = loaded.calibration.get(TUNED_WITH_VTS)
    if may_need_vts and tuned_with_vts == [1]:
        log.warning(
            "the model was tuned with VTS, and without it a new speaker or microphone may get few words or none; "
            "give --compensate vts, as recognize does, or --compensate none if this is meant"
        )

    def pipeline_in(path: str) -> Pipeline:
        chosen = loaded if path == paths[0] else replace(load_model(path), features=loaded.features)
        return make_pipeline(chosen, grammar, search, vts if compensate == "vts" else None, options, work.skip_bad)

    with ExitStack() as stack:
        write = stack.enter_context(_writer(target, options))
        if paths == [model]:
            prepare, source, work = stack.enter_context(_preparing(pipeline_in(model), source, options.utt2spk, work))
        else:
            # A decoder with n-grams or trees can take hundreds of megabytes.
            kept = 2 if grammar.lm or loaded.tree else 256
            prepare = partial(_in_one_pass, models_by_key(model, pipeline_in, kept))
        from_list = bool(grammar.isolated or grammar.word_list)

        def results_of(record: Record) -> _Results:
            return _with_cuts_restored(_results(*prepare(record), options, from_list), record)

        empty = 0
        for key, results in each_record(source, work, results_of):
            write(key, results)
            empty += not any(result.words for result in results.ranked)
    # Older models do not say how they were tuned.
    if may_need_vts and tuned_with_vts is None and empty:
        log.warning("%d utterances gave no words; if the model is from train, give --compensate vts", empty)
