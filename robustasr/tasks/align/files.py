"""Forced alignment of many recordings, and the state scores that an outside model would replace."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, islice

from robustasr.arrays import Floats
from robustasr.audio.resample import resample_blocks
from robustasr.errors import RobustAsrError
from robustasr.hmm.model import Model
from robustasr.io.options import AudioInput
from robustasr.io.records import BLOCK_SAMPLES, Entry, Record, Source
from robustasr.io.sinks import open_sink
from robustasr.io.text.label_formats import split_format
from robustasr.io.text.labels import label_writer
from robustasr.io.text.options import TranscriptOptions
from robustasr.jobs.options import Work
from robustasr.lang.lexicon import Lexicon
from robustasr.settings import AUDIO, FEATURES, Settings
from robustasr.tasks.align.options import AlignOptions, MatchOptions
from robustasr.tasks.align.recording import Alignment, RecordingAligner
from robustasr.tasks.align.reporting import Report
from robustasr.tasks.align.transcripts import Transcripts, open_transcripts
from robustasr.tasks.inputs import open_for_model, open_loglikes
from robustasr.tasks.lexicon.pronouncing import Dictionary, Guesses
from robustasr.tasks.pipeline import build_pipeline, given_scores
from robustasr.tasks.runner import each_entry, each_record

# Formats that are read beside the audio, and not by tools that count frames.
_FOR_LISTENING = ("textgrid", "jsonl", "srt")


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
    aligner = RecordingAligner(model, _dictionary(model, lexicon), settings, options, is_prose=True)
    blocks = (samples[start : start + BLOCK_SAMPLES] for start in range(0, len(samples), BLOCK_SAMPLES))
    return aligner.align(resample_blocks(blocks, rate, settings.rate), text, for_listening=True)


def _write_records(model: Model, target: str, records: Iterable[Record]) -> None:
    with open_sink(target, Settings(FEATURES, frame_shift=model.features.frame_shift and model.frame_period)) as write:
        for record in records:
            write(record)


def _only_key(source: Source) -> tuple[Source, str | None]:
    """The same source, and its key if it has just one recording."""
    head = list(islice(source.entries, 2))
    return replace(source, entries=chain(head, source.entries)), head[0].key if len(head) == 1 else None


def _write_frames(
    aligner: RecordingAligner, source: Source, texts: Transcripts, target: str, options: AlignOptions, work: Work
) -> None:
    if target.lower().endswith((".ctm", ".mlf", ".textgrid", ".txt", ".jsonl", ".srt")) and ":" not in target:
        raise RobustAsrError(
            f"--level {options.level} writes an archive; name it x.h5, or write ark,t:{target} for text"
        )
    if aligner.options.tolerant:
        raise RobustAsrError(f"--level {options.level} gives every frame a state, so it cannot be --tolerant")
    report = Report()

    def table_of(record: Record) -> tuple[Record, Guesses]:
        table, guessed = aligner.frame_table(record.data, texts.of(record.key), options.level)
        return replace(record, data=table), guessed

    def records() -> Iterable[Record]:
        for key, (record, guessed) in each_record(source, work, table_of):
            report.add(key, [], guessed)
            yield record
        report.finish(options.report)

    _write_records(aligner.model, target, records())


def _write_labels(
    aligner: RecordingAligner, source: Source, texts: Transcripts, target: str, options: AlignOptions, work: Work
) -> None:
    for_listening = split_format(target, "ctm")[0] in _FOR_LISTENING
    report = Report()

    def alignment_of(entry: Entry) -> Alignment:
        return aligner.align(entry.blocks(), texts.of(entry.key), for_listening)

    with label_writer(target, default="ctm", confidence=options.confidence, tier=f"{options.level}s") as write:
        for key, found in each_entry(source, work, alignment_of):
            if options.level == "phone":
                write(key, found.phones, duration=found.duration)
            else:
                write(key, found.words, found.phones, found.duration)
            report.add(key, found.mismatches, found.guessed, found.is_forced)
        report.finish(options.report)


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
    source, only_key = _only_key(source)
    # Alignments of frames are for training, which wants its words and its Gaussians as they are.
    is_by_frame = options.level in ("state", "context")
    is_english = bool(loaded.dictionary) and not is_by_frame
    expects_prose = is_english if matching.prose is None else matching.prose
    texts = open_transcripts(text, only_key, options.plain, reading, dictionary.lexicon.words, expects_prose)
    is_prose = is_english or texts.is_plain
    scorer = given_scores(loaded) if options.loglikes else None
    aligner = RecordingAligner(loaded, dictionary, source.settings, matching, is_prose, scorer)
    write = _write_frames if is_by_frame else _write_labels
    write(aligner, source, texts, target, options, work)


def write_loglikes(model: str, feats: str, target: str, audio: AudioInput, work: Work) -> None:
    """Write each utterance's log likelihoods (frames, states) as a search with the model gets them."""
    loaded, source = open_for_model(model, feats, audio)
    scorer = build_pipeline(loaded).scorer
    scored = each_record(source, work, lambda record: replace(record, data=scorer.score(record.data).matrix()))
    _write_records(loaded, target, (record for _, record in scored))
