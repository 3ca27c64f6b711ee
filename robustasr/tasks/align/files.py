"""Forced alignment of many recordings, and the state scores that an outside model would replace."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple, TypeVar

from robustasr.align.fit import Fit
from robustasr.arrays import Floats
from robustasr.audio.resample import resample_blocks
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.hmm.model import Model
from robustasr.io.options import AudioInput
from robustasr.io.records import BLOCK_SAMPLES, Entry, Record, Source
from robustasr.io.sinks import open_sink
from robustasr.io.text.documents import Document, text_document
from robustasr.io.text.label_formats import split_format
from robustasr.io.text.label_output import ONE_PER_RECORDING, is_folder, one_recording_only
from robustasr.io.text.options import TranscriptOptions
from robustasr.jobs.options import Work
from robustasr.lang.lexicon import Lexicon
from robustasr.resources import model_file
from robustasr.settings import AUDIO, FEATURES, Settings
from robustasr.tasks.align.alignment import AlignedToken, Alignment
from robustasr.tasks.align.documents import DocumentAligner
from robustasr.tasks.align.options import AlignOptions, MatchOptions
from robustasr.tasks.align.page import audio_address
from robustasr.tasks.align.recording import RecordingAligner
from robustasr.tasks.align.reporting import Report
from robustasr.tasks.align.transcripts import TranscriptReader, Transcripts
from robustasr.tasks.align.writing import Result, alignment_writer
from robustasr.tasks.inputs import open_for_model, open_loglikes
from robustasr.tasks.lexicon.pronouncing import Dictionary, Guesses
from robustasr.tasks.pipeline import build_pipeline, given_scores
from robustasr.tasks.runner import each_entry, each_record

log = logging.getLogger(__name__)

R = TypeVar("R")

# Formats that are read beside the audio, and not by tools that count frames.
_FOR_LISTENING = ("textgrid", "json", "jsonl", "srt", "vtt", "html")


class _Refusal(NamedTuple):
    reason: str


def _dictionary(model: Model, lexicon: Lexicon | None = None) -> Dictionary:
    """A lexicon replaces a model's own, and adds to the English dictionary."""
    own = lexicon or model.lexicon
    return Dictionary.open(model.dictionary, own) if model.dictionary else Dictionary(own)


def align_samples(
    model: Model, samples: Floats, rate: int, text: str, options: MatchOptions, lexicon: Lexicon | None = None
) -> Alignment:
    """Samples (N,) on the 16-bit scale at `rate` Hz, and their text as prose -> the times of its words and phones."""
    if not model.features.starts_from_audio():
        raise RobustAsrError("the model does not record how its features were made, so it cannot align audio")
    settings = Settings(AUDIO, model.features.rate)
    dictionary = _dictionary(model, lexicon)
    search = RecordingAligner(model, dictionary, settings, options, is_prose=True)
    aligner = DocumentAligner(search, dictionary.lexicon.words, settings.rate)
    document = text_document(text, aligner.is_prose)
    blocks = (samples[start : start + BLOCK_SAMPLES] for start in range(0, len(samples), BLOCK_SAMPLES))
    return aligner.align(resample_blocks(blocks, rate, settings.rate), document, for_listening=True).in_source()


def _write_records(model: Model, target: str, records: Iterable[Record]) -> None:
    with open_sink(target, Settings(FEATURES, frame_shift=model.features.frame_shift and model.frame_period)) as write:
        for record in records:
            write(record)


def _check_output(target: str, source: Source, first_two: Sequence[Entry]) -> None:
    """Refuse, before any search, an output that cannot hold these recordings."""
    kind, path = split_format(target, "ctm")
    if kind == "html" and source.settings.kind != AUDIO:
        raise RobustAsrError(f"cannot write {target}: a page plays the recording, so AUDIO must be audio")
    if len(first_two) > 1 and kind in ONE_PER_RECORDING and not is_folder(kind, path):
        raise one_recording_only(kind, " and ".join(entry.key for entry in first_two))


def _whole_text(aligner: DocumentAligner, document: Document) -> str:
    is_partial = document.kind == "manifest" and any(turn.start for turn in document.turns)
    if is_partial or len(document.speakers) > 1:
        advice = "give the manifest as AUDIO too" if document.kind == "manifest" else "choose a speaker with --tier"
        raise UtteranceError(f"a row for each frame needs one transcript of the whole recording; {advice}")
    return aligner.speech(document)


def _each_result(
    source: Source, work: Work, align: Callable[[Entry], R], report: Report, path: str | None
) -> Iterator[tuple[str, R]]:
    """The caller adds each result to `report`. If that is to be written to `path`, a refusal waits for the end."""

    def attempt(entry: Entry) -> R | _Refusal:
        try:
            return align(entry)
        except UtteranceError as error:
            if not path:
                raise
            return _Refusal(str(error))

    for key, result in each_entry(source, work, attempt):
        if isinstance(result, _Refusal):
            report.refusals[key] = result.reason
            log.warning("%s %s: %s", "skipped" if work.skip_bad else "refused", key, result.reason)
        else:
            yield key, result
    report.finish(path)
    if refused := len(report.refusals):
        count = f"{refused} of {refused + len(report.fits)} utterances were"
        if not work.skip_bad:
            raise RobustAsrError(f"{count} refused, and {path} lists them (--skip-bad leaves such utterances out)")
        if not report.fits and work.shard is None:
            raise RobustAsrError(f"all {refused} utterances were bad")
        log.warning("%s skipped", count)


def _write_frames(
    aligner: DocumentAligner, source: Source, texts: Transcripts, target: str, options: AlignOptions, work: Work
) -> None:
    if aligner.search.options.tolerant:
        raise RobustAsrError(f"--level {options.level} gives every frame a state, so it cannot be --tolerant")
    report = Report()

    def table_of(entry: Entry) -> tuple[Record, Guesses, Fit]:
        text = _whole_text(aligner, texts.of(entry.key, aligner.is_prose))
        record = entry.load()
        table, guessed, fit = aligner.search.frame_table([record.data], text, options.level, bool(options.report))
        return replace(record, data=table), guessed, fit

    def records() -> Iterable[Record]:
        for key, (record, guessed, fit) in _each_result(source, work, table_of, report, options.report):
            report.add(key, fit, guessed)
            yield record

    _write_records(aligner.search.model, target, records())


def _write_labels(
    aligner: DocumentAligner, source: Source, texts: Transcripts, target: str, options: AlignOptions, work: Work
) -> None:
    kind = split_format(target, "ctm")[0]
    report = Report()

    def result_of(entry: Entry) -> Result:
        aligned = aligner.align(entry.blocks(), texts.of(entry.key, aligner.is_prose), kind in _FOR_LISTENING)
        if kind != "html":
            return Result(aligned)
        return Result(aligned, audio_address(entry.blocks(), source.settings.rate, aligned.alignment.duration))

    with alignment_writer(target, options, aligner.is_prose) as write:
        for key, result in _each_result(source, work, result_of, report, options.report):
            write(key, result)
            found = result.aligned.alignment
            report.add(key, found.fit, found.guessed, found.mismatches, found.is_forced)


def align_recordings(
    model: str,
    recordings: str,
    text: str,
    target: str,
    options: AlignOptions,
    matching: MatchOptions,
    reading: TranscriptOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """Write the times of the words or units, or an archive with a row for each frame."""
    if options.loglikes:
        loaded, source = open_loglikes(model, recordings)
    else:
        loaded, source = open_for_model(model, recordings, audio, keep_audio=True)
    dictionary = Dictionary.open(options.lexicon) if options.lexicon else _dictionary(loaded)
    if options.lexicon and loaded.dictionary:
        dictionary = _dictionary(loaded, dictionary.lexicon)
    first_two = list(islice(source.entries, 2))
    source = replace(source, entries=chain(first_two, source.entries))
    _check_output(target, source, first_two if work.shard is None else [])
    scorer = given_scores(loaded) if options.loglikes else None

    def trial(words: str) -> list[AlignedToken]:
        tolerant = MatchOptions(tolerant=True, guess=matching.guess, compensate=matching.compensate)
        search = RecordingAligner(loaded, dictionary, source.settings, tolerant, True, scorer)
        try:
            return search.align(first_two[0].blocks(), words).tokens
        except UtteranceError:
            return []

    # Alignments of frames are for training, which wants its words and its Gaussians as they are.
    is_by_frame = options.level in ("state", "context")
    is_english = bool(loaded.dictionary) and not is_by_frame
    reader = TranscriptReader(reading, dictionary.lexicon.words, options.plain, matching.prose, is_english)
    texts = reader.read(text, first_two[0].key if len(first_two) == 1 else None, trial)
    is_shipped = model_file(model) != model and not options.loglikes
    search = RecordingAligner(loaded, dictionary, source.settings, matching, texts.is_prose, scorer, is_shipped)
    rows_per_second = source.settings.rate if source.settings.kind == AUDIO else 1 / loaded.features.seconds_per_frame
    aligner = DocumentAligner(search, dictionary.lexicon.words, rows_per_second)
    write = _write_frames if is_by_frame else _write_labels
    write(aligner, source, texts, target, options, work)


def write_loglikes(model: str, feats: str, target: str, audio: AudioInput, work: Work) -> None:
    """Write each utterance's log likelihoods (frames, states) as a search with the model gets them."""
    loaded, source = open_for_model(model, feats, audio)
    scorer = build_pipeline(loaded).scorer
    scored = each_record(source, work, lambda record: replace(record, data=scorer.score(record.data).matrix()))
    _write_records(loaded, target, (record for _, record in scored))
