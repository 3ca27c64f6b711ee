"""Commands that align and recognise."""

import logging
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.cli.grammar_options import GrammarOptions
from robustasr.compensate.options import VtsOptions
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.hmm.options import SearchOptions
from robustasr.io.options import AudioInput
from robustasr.jobs.options import Work
from robustasr.settings import AUDIO, FEATURES, with_enhancement_of

if TYPE_CHECKING:
    from robustasr.hmm.model import Model
    from robustasr.io.records import Source
    from robustasr.search.decoder import Decoder

log = logging.getLogger(__name__)

_COMPENSATE = click.option(
    "--compensate",
    type=click.Choice(["none", "vts"]),
    default="none",
    show_default=True,
    help="Adapt the model to each utterance's noise and channel.",
)


def open_for_model(model: str, feats: str) -> "tuple[Model, Source]":
    """The model, and features that fit it. Audio is put through the model's own front end."""
    from robustasr.io.sources import open_source
    from robustasr.io.store.models import load_model
    from robustasr.tasks.joining import through_front_end

    loaded = load_model(model)
    source = open_source(feats, None if loaded.features.starts_from_audio() else FEATURES)
    if source.settings.kind == AUDIO:
        source = through_front_end(source, loaded.features)
    loaded.check_features(source.settings)
    shift = loaded.features.frame_shift or source.settings.frame_shift
    return replace(loaded, features=replace(loaded.features, frame_shift=shift)), source


def make_decoder(
    model: "Model",
    grammar: GrammarOptions,
    search: SearchOptions,
    vts: VtsOptions | None = None,
    nbest: int = 1,
    skip_bad: bool = False,
) -> "Decoder":
    from robustasr.search.decoder import Decoder, without_unsayable

    graph, lexicon = grammar.load(model, nbest)
    if skip_bad:
        graph = without_unsayable(graph, model, lexicon)
    if vts is None:
        return Decoder(model, graph, search, lexicon)
    from robustasr.compensate.vts_decoder import VtsDecoder

    return VtsDecoder(model, graph, search, lexicon, vts)


@command("--level phone model.h5 feats.h5 text phones.ctm")
@paths("model", "feats", "text", "target=CTM")
@click.option(
    "--level",
    type=click.Choice(["word", "phone"]),
    default="word",
    show_default=True,
    help="Write words, or the units that spell them.",
)
@click.option("--keep-silence", is_flag=True, help="Write silences and pauses too.")
@click.option("--lexicon", type=FILE, help="Use this lexicon instead of the model's.")
@group("search", SearchOptions, without=["word_penalty", "lm_scale"], beam=500.0)
@group("work", Work)
def align(
    model: str,
    feats: str,
    text: str,
    target: str,
    level: str,
    keep_silence: bool,
    lexicon: str | None,
    search: SearchOptions,
    work: Work,
) -> None:
    """Find the times of known transcripts. The output is CTM, or mlf:FILE or lab:DIR."""
    from robustasr.io.records import Record
    from robustasr.io.text.labels import label_writer, read_transcripts
    from robustasr.io.text.lexicons import read_lexicon
    from robustasr.lang.labels import Label
    from robustasr.search.decoder import Aligner
    from robustasr.tasks.runner import each_record

    loaded, source = open_for_model(model, feats)
    transcripts, aligner = (
        read_transcripts(text),
        Aligner(loaded, read_lexicon(lexicon) if lexicon else None, search.beam),
    )

    def labels_of(record: Record) -> list[Label]:
        if record.key not in transcripts:
            raise UtteranceError(f"it has no transcript in {text}")
        found = aligner.align(record.data, transcripts[record.key])
        labels = found.units if level == "phone" else found.words_and_silences
        return [label for label in labels if keep_silence or label.name not in loaded.fillers]

    with label_writer(target, default="ctm") as write:
        for key, labels in each_record(source, work, labels_of):
            write(key, labels)


@command("--word-penalty -20 --ctm hyp.ctm model.h5 test.h5 hyp.txt")
@paths("model", "feats", "target=HYP")
@click.option("--ctm", type=FILE, help="Also write the words' times here.")
@click.option("--scores", type=FILE, help="Also write each result's log likelihood here.")
@click.option(
    "--nbest",
    type=click.IntRange(1),
    default=1,
    help="With a word list, write this many results per utterance, keyed KEY-RANK.",
)
@group("grammar", GrammarOptions)
@group("search", SearchOptions)
@_COMPENSATE
@group("vts", VtsOptions)
@group("work", Work)
def decode(
    model: str,
    feats: str,
    target: str,
    ctm: str | None,
    scores: str | None,
    nbest: int,
    grammar: GrammarOptions,
    search: SearchOptions,
    compensate: str,
    vts: VtsOptions,
    work: Work,
) -> None:
    """Recognise features by beam Viterbi search; by default over a loop of the model's words.

    MODEL may be a folder from an adaptation with --by-condition.
    FEATS may also be audio at the model's rate, which then goes through the front end stored in the model.
    HYP is a Kaldi text file, or trn:FILE, mlf:FILE or lab:DIR. The last two hold times, scores and silences.
    """
    from robustasr.io.store.models import load_model
    from robustasr.io.text.labels import label_writer, split_format
    from robustasr.lang.labels import Label
    from robustasr.tasks.conditions import model_paths, models_by_key
    from robustasr.tasks.runner import each_record

    first = model_paths(model)[0]
    loaded, source = open_for_model(first, feats)

    def decoder_in(path: str) -> "Decoder":
        chosen = loaded if path == first else replace(load_model(path), features=loaded.features)
        return make_decoder(chosen, grammar, search, vts if compensate == "vts" else None, nbest, work.skip_bad)

    decoder_for = models_by_key(model, decoder_in)
    with_silences = split_format(target)[0] in ("mlf", "lab")
    with ExitStack() as stack:
        write = stack.enter_context(label_writer(target, suffix=".rec"))
        write_times = stack.enter_context(label_writer(ctm, default="ctm")) if ctm else None
        write_score = stack.enter_context(label_writer(f"text:{scores}")) if scores else None
        for key, results in each_record(
            source, work, lambda record: decoder_for(record.key).decode_nbest(record.data, nbest)
        ):
            for rank, result in enumerate(results, 1):
                name = f"{key}-{rank}" if nbest > 1 else key
                write(name, result.words_and_silences if with_silences else result.words)
                if write_times:
                    write_times(name, result.words)
                if write_score:
                    write_score(name, [Label(f"{result.score:.3f}")])


@command("model.h5 dev.h5 data/dev/text tuned.h5")
@paths("model", "feats", "text", "target=NEW-MODEL")
@click.option(
    "--penalties", default="-160:40:10", show_default=True, metavar="FIRST:LAST:STEP", help="The word penalties to try."
)
@group("grammar", GrammarOptions)
@group("search", SearchOptions, without=["word_penalty"])
@_COMPENSATE
@group("vts", VtsOptions)
@group("work", Work, without=["shard"])
def tune_penalty(
    model: str,
    feats: str,
    text: str,
    target: str,
    penalties: str,
    grammar: GrammarOptions,
    search: SearchOptions,
    compensate: str,
    vts: VtsOptions,
    work: Work,
) -> None:
    """Find the word penalty with the fewest errors on development data, and store it as the model's default.

    The new model also takes over any enhancement that FEATS went through, so that it can repeat it on audio.
    A key CONDITION/KEY, as add-noise --every-condition writes, uses the transcript of KEY.
    """
    import numpy as np

    from robustasr.io.records import Record
    from robustasr.io.store.models import save_model
    from robustasr.io.text.labels import read_transcripts
    from robustasr.scoring.counts import reference_key
    from robustasr.tasks.runner import each_record
    from robustasr.tasks.tuning import PenaltySweep, best_penalty, parse_grid

    loaded, source = open_for_model(model, feats)
    references, grid = read_transcripts(text), parse_grid(penalties)
    sweep = PenaltySweep(make_decoder(loaded, grammar, search, vts if compensate == "vts" else None), grid)

    def errors_of(record: Record) -> list[int]:
        if (key := reference_key(record.key, references)) not in references:
            raise UtteranceError(f"it has no transcript in {text}")
        return [len(references[key]), *sweep.errors(record.data, references[key])]

    totals = sum((np.array(counts) for _, counts in each_record(source, work, errors_of)), np.zeros(len(grid) + 1))
    if not totals[0]:
        raise RobustAsrError("the development data holds no words")
    chosen = best_penalty(totals[1:])
    log.info("word penalty %g gives an accuracy of %.2f%%", grid[chosen], 100 * (1 - totals[1 + chosen] / totals[0]))
    if chosen in (0, len(grid) - 1):
        log.warning("the best penalty is at the end of the range; try wider --penalties")
    save_model(
        target,
        replace(loaded, word_penalty=grid[chosen], features=with_enhancement_of(loaded.features, source.settings)),
    )


@command("--times model.h5 recording.wav")
@paths("model", "sources=AUDIO...")
@click.option("--times", is_flag=True, help="Print CTM lines, with each word's start and duration in seconds.")
@click.option(
    "--keys/--no-keys", default=None, help="Start each line with its key.  [default: unless AUDIO is one audio file]"
)
@click.option(
    "--compensate",
    type=click.Choice(["auto", "none", "vts"]),
    default="auto",
    show_default=True,
    help="auto is VTS if the model allows it.",
)
@click.option("--vad-model", type=FILE, help="Cut long recordings with this model instead of the default one.")
@group("grammar", GrammarOptions)
@group("search", SearchOptions)
@group("vts", VtsOptions)
@group("audio", AudioInput, without=["sample_rate"], channel="mix")
@group("work", Work)
def recognize(
    model: str,
    sources: tuple[str, ...],
    times: bool,
    keys: bool | None,
    compensate: str,
    vad_model: str | None,
    grammar: GrammarOptions,
    search: SearchOptions,
    vts: VtsOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """Print the words in recordings.

    The front end is rebuilt from the model, with any enhancement it was trained for. Audio is resampled, and a long
    recording is cut at its pauses.
    """
    import os

    from robustasr.io.audio.files import SUFFIXES
    from robustasr.io.sources import open_sources
    from robustasr.io.store.models import load_model
    from robustasr.io.store.vad_models import load_vad
    from robustasr.io.text.labels import label_writer
    from robustasr.io.text.lines import write_lines
    from robustasr.tasks.recognizer import Recognizer
    from robustasr.tasks.runner import each_entry

    loaded = load_model(model)
    graph, lexicon = grammar.load(loaded)
    detector = load_vad(vad_model)
    recognizer = Recognizer(
        loaded, grammar=graph, lexicon=lexicon, search=search, compensate=compensate, vts=vts, vad=detector
    )
    source = open_sources(sources, AUDIO, replace(audio, sample_rate=recognizer.sample_rate))
    results = each_entry(source, work, lambda entry: recognizer.recognize_blocks(entry.blocks))
    one_file = len(sources) == 1 and os.path.isfile(sources[0]) and os.path.splitext(sources[0])[1].lower() in SUFFIXES
    if times or (not (one_file and not audio.segments) if keys is None else keys):
        with label_writer("ctm:-" if times else "-") as write:
            for key, words in results:
                write(key, words)
    else:
        write_lines("-", (" ".join(word.name for word in words) for _, words in results))
