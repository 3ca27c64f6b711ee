"""Printing the words of recordings, or of a live stream."""

import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from io import BufferedIOBase
from typing import Any, cast

from robustasr.errors import RobustAsrError
from robustasr.io.audio.files import SUFFIXES
from robustasr.io.options import AudioInput
from robustasr.io.sources import open_sources
from robustasr.io.store.vad_models import load_vad
from robustasr.io.text.label_formats import split_format
from robustasr.io.text.labels import label_writer
from robustasr.io.text.lines import write_lines
from robustasr.jobs.options import Work
from robustasr.lang.labels import Label
from robustasr.settings import AUDIO
from robustasr.tasks.decode.recognizer import Recognizer
from robustasr.tasks.decode.search_space import load_search_space
from robustasr.tasks.inputs import open_model
from robustasr.tasks.options import GrammarOptions, OutputOptions
from robustasr.tasks.runner import each_entry


def _is_one_recording(sources: Sequence[str], audio: AudioInput) -> bool:
    is_audio_file = os.path.isfile(sources[0]) and os.path.splitext(sources[0])[1].lower() in SUFFIXES
    return len(sources) == 1 and is_audio_file and not audio.segments


def _format_and_path(output: OutputOptions) -> tuple[str, str]:
    named, path = split_format(output.output, "ctm" if output.times or output.confidence else "text")
    return output.format or named, path


def _write(results: Iterable[tuple[str, list[Label]]], output: OutputOptions, with_keys: bool) -> None:
    kind, path = _format_and_path(output)
    if kind == "text" and not (with_keys if output.keys is None else output.keys):
        write_lines(path, (" ".join(word.name for word in words) for _, words in results))
        return
    with label_writer(f"{kind}:{path}", confidence=output.confidence) as write:
        for key, words in results:
            write(key, words)


def _follow_stream(recognizer: Recognizer, output: OutputOptions, audio: AudioInput) -> None:
    from robustasr.io.audio.live import live_blocks
    from robustasr.io.sources.pipes import standard_input

    if _format_and_path(output) not in (("text", "-"), ("ctm", "-"), ("jsonl", "-")):
        raise RobustAsrError("--live prints text, CTM or JSON lines as they come; redirect them to keep them in a file")
    recognizer.warm_up()
    stream = cast(BufferedIOBase, standard_input())
    _, blocks = live_blocks(stream, replace(audio, sample_rate=recognizer.sample_rate))
    for words in recognizer.recognize_live(blocks):
        _write([("stdin", words)], output, with_keys=False)
        sys.stdout.flush()


def transcribe(
    model: str,
    sources: Sequence[str],
    live: bool,
    vad_model: str | None,
    output: OutputOptions,
    grammar: GrammarOptions,
    audio: AudioInput,
    work: Work,
    **options: Any,
) -> None:
    """`options` are the recogniser's."""
    if live and list(sources) not in ([], ["-"]):
        raise RobustAsrError(
            "--live reads standard input, as in: arecord -f S16_LE -r 16000 | robustasr recognize --live english"
        )
    if not (live or sources):
        raise RobustAsrError("name the recordings after the model, or give --live to read a stream")
    loaded = open_model(model)
    space = load_search_space(grammar, loaded)
    recognizer = Recognizer(
        loaded,
        grammar=space.graph,
        ngrams=space.ngrams,
        lexicon=space.lexicon,
        skip_bad=work.skip_bad,
        vad=load_vad(vad_model),
        **options,
    )
    if live:
        _follow_stream(recognizer, output, audio)
        return
    source = open_sources(sources, AUDIO, replace(audio, sample_rate=recognizer.sample_rate))
    results = each_entry(source, work, lambda entry: recognizer.recognize_blocks(entry.blocks))
    _write(results, output, with_keys=not _is_one_recording(sources, audio))
