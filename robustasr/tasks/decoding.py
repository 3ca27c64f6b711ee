"""Recognising many utterances."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

from robustasr.arrays import Floats
from robustasr.compensate.options import VtsOptions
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
from robustasr.search.scores import GivenScorer
from robustasr.tasks.conditions import model_paths, models_by_key
from robustasr.tasks.digital_silence import cuts_of, in_whole
from robustasr.tasks.grammars import build_decoder, load_sayable
from robustasr.tasks.inputs import open_for_model, open_loglikes
from robustasr.tasks.options import DecodeOptions, GrammarOptions
from robustasr.tasks.runner import each_record

# Makes the decoder ready for an utterance, and gives it with the frames that it is to search.
Readying = Callable[[Record], tuple[BaseDecoder, Floats]]


def make_decoder(
    model: Model,
    grammar: GrammarOptions,
    search: SearchOptions,
    vts: VtsOptions | None = None,
    options: DecodeOptions | None = None,
    skip_bad: bool = False,
) -> BaseDecoder:
    options = options or DecodeOptions()
    sayable = load_sayable(grammar, model, separate_ends=options.nbest > 1)
    if vts is None:
        return build_decoder(model, sayable, search, GivenScorer(model) if options.loglikes else None, skip_bad)
    if options.loglikes:
        raise RobustAsrError("VTS adapts the model's Gaussians, which --loglikes does not use; give only one of them")
    from robustasr.compensate.vts_adapter import VtsAdapter

    return build_decoder(model, sayable, search, VtsAdapter(model, vts), skip_bad)


def make_flat_decoder(model: Model, grammar: GrammarOptions, search: SearchOptions) -> Decoder:
    """For work that needs the units of a result, or the graph itself."""
    return cast(Decoder, build_decoder(model, load_sayable(grammar, model), search, flat=True))


def _in_one_pass(decoder_for: Callable[[str], BaseDecoder], record: Record) -> tuple[BaseDecoder, Floats]:
    decoder = decoder_for(record.key)
    decoder.prepare(record.data)
    return decoder, record.data


@contextmanager
def readying(
    decoder: BaseDecoder, source: Source, utt2spk: str | None, work: Work
) -> Iterator[tuple[Readying, Source, Work]]:
    """One pass, or two with a table of speakers or a speaker-adaptive model. Also gives the work that is left to do."""
    if not (utt2spk or decoder.model.adapted):
        yield partial(_in_one_pass, lambda _key: decoder), source, work
        return
    from robustasr.compensate.two_pass import Speaker, TwoPasses
    from robustasr.tasks.speakers import by_speaker

    passes = TwoPasses(decoder)
    if not utt2spk:
        yield lambda record: (decoder, passes.prepare(record.data)), source, work
        return

    def listen(entries: Sequence[Entry]) -> Speaker:
        return passes.listen((entry.key, partial(lambda own: own.load().data, entry)) for entry in entries)

    with by_speaker(source, utt2spk, work) as speakers:
        heard = speakers.measured(listen, work.jobs)

        def ready(record: Record) -> tuple[BaseDecoder, Floats]:
            return decoder, passes.prepare(record.data, heard[speakers.of(record.key)], record.key)

        yield ready, speakers.source, replace(work, shard=None)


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
    vts: VtsOptions | None,
    audio: AudioInput,
    work: Work,
) -> None:
    """Write the words of each utterance. `model` is a file, or a folder with a model for each condition."""
    paths = model_paths(model)
    if options.loglikes:
        loaded, source = open_loglikes(paths[0], feats)
    else:
        loaded, source = open_for_model(paths[0], feats, audio, cut_silence=True)
    if options.utt2spk and (options.loglikes or paths != [model]):
        raise RobustAsrError("--utt2spk adapts one model's features, so it takes no --loglikes and no folder of models")

    def decoder_in(path: str) -> BaseDecoder:
        chosen = loaded if path == paths[0] else replace(load_model(path), features=loaded.features)
        return make_decoder(chosen, grammar, search, vts, options, work.skip_bad)

    with ExitStack() as stack:
        write = stack.enter_context(_writer(target, options))
        if paths == [model]:
            ready, source, work = stack.enter_context(readying(decoder_in(model), source, options.utt2spk, work))
        else:
            # A decoder with n-grams or trees can take hundreds of megabytes.
            kept = 2 if grammar.lm or loaded.tree else 256
            ready = partial(_in_one_pass, models_by_key(model, decoder_in, kept))
        from_list = bool(grammar.isolated or grammar.word_list)

        def results_of(record: Record) -> _Results:
            return _with_cuts_restored(_results(*ready(record), options, from_list), record)

        for key, results in each_record(source, work, results_of):
            write(key, results)
