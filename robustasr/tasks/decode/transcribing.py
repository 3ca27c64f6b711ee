"""Printing the words of recordings, or of a live stream."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError
from robustasr.io.audio.files import SUFFIXES
from robustasr.io.options import AudioInput
from robustasr.io.sources import open_sources
from robustasr.io.store.vad_models import load_vad
from robustasr.io.text.label_formats import split_format
from robustasr.io.text.labels import label_writer
from robustasr.io.text.lexicons import read_lexicon
from robustasr.io.text.lines import write_lines
from robustasr.jobs.options import Work
from robustasr.settings import AUDIO
from robustasr.tasks.decode.recognizer import AudioSearch, Recognizer
from robustasr.tasks.decode.results import Result
from robustasr.tasks.decode.search_space import load_search_space
from robustasr.tasks.decode.streaming import LiveInput
from robustasr.tasks.inputs import open_model
from robustasr.tasks.options import EndpointOptions, GrammarOptions, OutputOptions
from robustasr.tasks.runner import each_entry

_LIVE_KEY = "stdin"
# Each partial result decodes its utterance again, so they come less often as it grows.
_PARTIAL_SECONDS = 0.5
_PARTIAL_GROWTH = 0.25


def _is_one_recording(sources: Sequence[str], audio: AudioInput) -> bool:
    is_audio_file = os.path.isfile(sources[0]) and os.path.splitext(sources[0])[1].lower() in SUFFIXES
    return len(sources) == 1 and is_audio_file and not audio.segments


def _format_and_path(output: OutputOptions) -> tuple[str, str]:
    named, path = split_format(output.output, "ctm" if output.times or output.confidence else "text")
    return output.format or named, path


def _write(results: Iterable[tuple[str, Result]], output: OutputOptions, with_keys: bool) -> None:
    """Bare text and JSON give each sentence of a grammar a line of its own. The rest have one entry for a key."""
    kind, path = _format_and_path(output)
    if kind == "text" and not (with_keys if output.keys is None else output.keys):
        write_lines(path, (part.text for _, result in results for part in result.sentences or [result]))
        return
    with label_writer(f"{kind}:{path}", confidence=output.confidence) as write:
        for key, result in results:
            for part in result.sentences if result and kind in ("json", "jsonl") else [result]:
                write(key, part, extra=part.json_fields())


class _LivePrinter:
    """Only JSON tells of speech that was rejected, and of partial results."""

    def __init__(self, stream: LiveInput, output: OutputOptions, partial: bool) -> None:
        self._stream, self._output, self._partial = stream, output, partial
        self._is_json = _format_and_path(output)[0] == "jsonl"
        self._next_partial = _PARTIAL_SECONDS
        self._last_partial = ""

    def _print(self, results: list[Result]) -> None:
        for result in results:
            if result or self._is_json:
                _write([(_LIVE_KEY, result)], self._output, with_keys=False)
                sys.stdout.flush()

    def _print_partial(self) -> None:
        pending = self._stream.seconds_pending
        if not pending:
            self._next_partial, self._last_partial = _PARTIAL_SECONDS, ""
        elif pending >= self._next_partial:
            self._next_partial = pending + max(_PARTIAL_SECONDS, _PARTIAL_GROWTH * pending)
            if (text := self._stream.partial().text) not in ("", self._last_partial):
                self._last_partial = text
                write_lines("-", [json.dumps({"key": _LIVE_KEY, "partial": text}, ensure_ascii=False)])
                sys.stdout.flush()

    def follow(self, blocks: Iterable[Floats], rate: int) -> None:
        for block in blocks:
            # Audio that has piled up is taken in short steps too, so that each line is printed when it is known.
            for piece in np.array_split(block, 1 + 10 * len(block) // rate):
                self._print(results := self._stream.push(piece))
                if results:
                    self._next_partial, self._last_partial = _PARTIAL_SECONDS, ""
                if self._partial:
                    self._print_partial()
        self._print(self._stream.finish())


def _follow_stream(
    build: Callable[[], AudioSearch], output: OutputOptions, audio: AudioInput, rules: EndpointOptions, partial: bool
) -> None:
    from robustasr.io.audio.interrupts import ended_by_interrupt
    from robustasr.io.audio.live import live_blocks
    from robustasr.io.sources.pipes import standard_input

    if _format_and_path(output) not in (("text", "-"), ("ctm", "-"), ("jsonl", "-")):
        raise RobustAsrError("--live prints text, CTM or JSON lines as they come; redirect them to keep them in a file")
    with ended_by_interrupt(standard_input()) as file:
        search = build()
        search.warm_up()
        rate, blocks = live_blocks(file, replace(audio, sample_rate=None))
        _LivePrinter(search.live_input(rate, rules), output, partial).follow(blocks, rate)


def _print_results(
    build: Callable[[], AudioSearch],
    sources: Sequence[str],
    live: bool,
    output: OutputOptions,
    audio: AudioInput,
    work: Work,
    rules: EndpointOptions,
    partial: bool = False,
) -> None:
    if live and list(sources) not in ([], ["-"]):
        raise RobustAsrError(
            "--live reads standard input, as in: arecord -f S16_LE -r 16000 | robustasr recognize --live english"
        )
    if not (live or sources):
        raise RobustAsrError("name the recordings after the model, or give --live to read a stream")
    if partial and not (live and _format_and_path(output)[0] == "jsonl"):
        raise RobustAsrError("--partial needs --live and --format jsonl")
    if live:
        _follow_stream(build, output, audio, rules, partial)
        return
    search = build()
    source = open_sources(sources, AUDIO, replace(audio, sample_rate=search.sample_rate))
    results = each_entry(source, work, lambda entry: search.recognize_blocks(entry.blocks))
    _write(results, output, with_keys=not _is_one_recording(sources, audio))


def transcribe(
    model: str,
    sources: Sequence[str],
    live: bool,
    partial: bool,
    vad_model: str | None,
    output: OutputOptions,
    grammar: GrammarOptions,
    rules: EndpointOptions,
    audio: AudioInput,
    work: Work,
    **options: Any,
) -> None:
    """`options` are the recogniser's."""

    def build() -> Recognizer:
        loaded = open_model(model)
        space = load_search_space(grammar, loaded)
        return Recognizer(
            loaded,
            grammar=space.graph,
            ngrams=space.ngrams,
            lexicon=space.lexicon,
            skip_bad=work.skip_bad,
            vad=load_vad(vad_model),
            **options,
        )

    _print_results(build, sources, live, output, audio, work, rules, partial)


def spot_phrases(
    model: str,
    sources: Sequence[str],
    phrases: Sequence[str],
    live: bool,
    lexicon: str | None,
    vad_model: str | None,
    output: OutputOptions,
    rules: EndpointOptions,
    audio: AudioInput,
    work: Work,
    **options: Any,
) -> None:
    """`options` are the spotter's."""
    from robustasr.tasks.decode.spotter import Spotter

    def build() -> Spotter:
        spellings = read_lexicon(lexicon) if lexicon else None
        return Spotter(open_model(model), phrases, lexicon=spellings, vad=load_vad(vad_model), **options)

    _print_results(build, sources, live, replace(output, confidence=True), audio, work, rules)
