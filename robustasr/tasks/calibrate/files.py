"""`fit-confidence` on files."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial

from robustasr import frontend
from robustasr.arrays import Floats, keyed_rng
from robustasr.compensate.options import VtsOptions
from robustasr.errors import RobustAsrError, located
from robustasr.io.atomic import check_writable
from robustasr.io.options import AudioInput
from robustasr.io.records import Entry, load
from robustasr.io.sinks import rereadable
from robustasr.io.sources import open_source
from robustasr.io.store.models import save_model
from robustasr.io.text.labels import read_transcripts
from robustasr.io.text.lines import write_lines
from robustasr.io.text.options import TranscriptOptions
from robustasr.jobs.options import Work
from robustasr.jobs.parallel import parallel_map
from robustasr.scoring.counts import transcript_of
from robustasr.search.options import SearchOptions
from robustasr.settings import AUDIO
from robustasr.tasks.calibrate.fitting import fit_confidences
from robustasr.tasks.calibrate.trials import Utterance
from robustasr.tasks.decode.search_space import load_search_space
from robustasr.tasks.inputs import open_model
from robustasr.tasks.options import GrammarOptions


def _samples(entry: Entry) -> Floats:
    return load(entry).data


def _drawn(entries: Sequence[Entry], count: int) -> list[Entry]:
    """Up to `count` of them, in an order that depends only on their keys."""
    return sorted(entries, key=lambda entry: keyed_rng(0, entry.key).random())[:count]


def fit_from_files(
    model: str,
    recordings: str,
    text: str,
    target: str,
    sounds: str | None,
    max_utterances: int,
    grammar: GrammarOptions,
    search: SearchOptions,
    compensate: str,
    vts: VtsOptions,
    reading: TranscriptOptions,
    work: Work,
) -> None:
    """Write the model with its new calibration, and print the report."""
    loaded = open_model(model)
    frontend.check_repeatable(loaded.features)
    transcripts = read_transcripts(text, reading, loaded.lexicon.words)
    space = load_search_space(grammar, loaded)
    check_writable(target)
    with ExitStack() as stack:

        def entries_of(specifier: str, count: int) -> list[Entry]:
            source = open_source(specifier, AUDIO, AudioInput(sample_rate=loaded.features.rate, channel="mix"))
            return _drawn(list(stack.enter_context(rereadable(source)).entries), count)

        utterances = []
        for entry in entries_of(recordings, max_utterances):
            with located(entry.key):
                words = tuple(transcript_of(entry.key, transcripts, text))
            utterances.append(Utterance(entry.key, words, partial(_samples, entry)))
        for entry in entries_of(sounds, max_utterances // 5) if sounds else ():
            utterances.append(Utterance(entry.key, (), partial(_samples, entry)))
        mapper = partial(parallel_map, jobs=work.jobs)
        fitted, report = fit_confidences(loaded, utterances, space, mapper, search, compensate, vts)
    if not report.fits:
        raise RobustAsrError(f"no word was recognised rightly; check that {text} belongs to this audio and this model")
    save_model(target, fitted)
    write_lines("-", report.lines())
