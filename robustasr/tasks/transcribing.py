"""Printing the words of many recordings."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from robustasr.io.audio.files import SUFFIXES
from robustasr.io.options import AudioInput
from robustasr.io.sources import open_sources
from robustasr.io.store.vad_models import load_vad
from robustasr.io.text.labels import label_writer
from robustasr.io.text.lines import write_lines
from robustasr.jobs.options import Work
from robustasr.settings import AUDIO
from robustasr.tasks.grammars import load_sayable
from robustasr.tasks.inputs import open_model
from robustasr.tasks.options import GrammarOptions
from robustasr.tasks.recognizer import Recognizer
from robustasr.tasks.runner import each_entry


def _is_one_recording(sources: Sequence[str], audio: AudioInput) -> bool:
    is_audio_file = os.path.isfile(sources[0]) and os.path.splitext(sources[0])[1].lower() in SUFFIXES
    return len(sources) == 1 and is_audio_file and not audio.segments


def transcribe(
    model: str,
    sources: Sequence[str],
    grammar: GrammarOptions,
    vad_model: str | None,
    audio: AudioInput,
    work: Work,
    *,
    times: bool,
    confidence: bool,
    keys: bool | None,
    **options: Any,
) -> None:
    """`options` are the recogniser's. With `keys` None, lines have keys unless there is just one recording."""
    loaded = open_model(model)
    sayable = load_sayable(grammar, loaded)
    recognizer = Recognizer(
        loaded,
        grammar=sayable.graph,
        ngrams=sayable.ngrams,
        lexicon=sayable.lexicon,
        skip_bad=work.skip_bad,
        vad=load_vad(vad_model),
        **options,
    )
    source = open_sources(sources, AUDIO, replace(audio, sample_rate=recognizer.sample_rate))
    results = each_entry(source, work, lambda entry: recognizer.recognize_blocks(entry.blocks))
    is_timed = times or confidence
    if is_timed or (not _is_one_recording(sources, audio) if keys is None else keys):
        with label_writer("ctm:-" if is_timed else "-", confidence=confidence) as write:
            for key, words in results:
                write(key, words)
    else:
        write_lines("-", (" ".join(word.name for word in words) for _, words in results))
