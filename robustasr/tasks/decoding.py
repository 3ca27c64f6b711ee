"""Recognising many utterances."""

from contextlib import ExitStack
from dataclasses import replace

from robustasr.compensate.options import VtsOptions
from robustasr.errors import RobustAsrError
from robustasr.hmm.model import Model
from robustasr.hmm.options import SearchOptions
from robustasr.io.options import AudioInput
from robustasr.io.store.models import load_model
from robustasr.io.text.labels import label_writer, split_format
from robustasr.jobs.options import Work
from robustasr.lang.labels import Label
from robustasr.search.decoder import Decoder, without_unsayable
from robustasr.search.scores import GivenScorer
from robustasr.tasks.conditions import model_paths, models_by_key
from robustasr.tasks.grammars import load_grammar
from robustasr.tasks.inputs import open_for_model, open_loglikes
from robustasr.tasks.options import DecodeOptions, GrammarOptions
from robustasr.tasks.runner import each_record


def make_decoder(
    model: Model,
    grammar: GrammarOptions,
    search: SearchOptions,
    vts: VtsOptions | None = None,
    nbest: int = 1,
    skip_bad: bool = False,
    loglikes: bool = False,
) -> Decoder:
    graph, lexicon = load_grammar(grammar, model, nbest)
    if skip_bad:
        graph = without_unsayable(graph, model, lexicon)
    if vts is None:
        return Decoder(model, graph, search, lexicon, GivenScorer(model) if loglikes else None)
    if loglikes:
        raise RobustAsrError("VTS adapts the model's Gaussians, which --loglikes does not use; give only one of them")
    from robustasr.compensate.vts_decoder import VtsDecoder

    return VtsDecoder(model, graph, search, lexicon, vts)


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
    first = model_paths(model)[0]
    loaded, source = open_loglikes(first, feats) if options.loglikes else open_for_model(first, feats, audio)

    def decoder_in(path: str) -> Decoder:
        chosen = loaded if path == first else replace(load_model(path), features=loaded.features)
        return make_decoder(chosen, grammar, search, vts, options.nbest, work.skip_bad, options.loglikes)

    decoder_for = models_by_key(model, decoder_in)
    with_silences = split_format(target)[0] in ("mlf", "lab")
    with ExitStack() as stack:
        write = stack.enter_context(label_writer(target, suffix=".rec"))
        write_times = stack.enter_context(label_writer(options.ctm, default="ctm")) if options.ctm else None
        write_score = stack.enter_context(label_writer(f"text:{options.scores}")) if options.scores else None
        for key, results in each_record(
            source, work, lambda record: decoder_for(record.key).decode_nbest(record.data, options.nbest)
        ):
            for rank, result in enumerate(results, 1):
                name = f"{key}-{rank}" if options.nbest > 1 else key
                write(name, result.words_and_silences if with_silences else result.words)
                if write_times:
                    write_times(name, result.words)
                if write_score:
                    write_score(name, [Label(f"{result.score:.3f}")])
