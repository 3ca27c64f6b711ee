"""`train` on files."""

from dataclasses import replace
from itertools import chain

from robustasr.io.atomic import check_writable
from robustasr.io.options import AudioInput
from robustasr.io.sinks import rereadable
from robustasr.io.sources import open_source
from robustasr.io.store.checkpoints import checkpoint_beside
from robustasr.io.store.models import save_model
from robustasr.io.text.labels import read_transcripts
from robustasr.io.text.lexicons import read_lexicon
from robustasr.io.text.lines import write_lines
from robustasr.io.text.options import TranscriptOptions
from robustasr.jobs.options import Work
from robustasr.settings import AUDIO
from robustasr.tasks.inputs import open_model
from robustasr.tasks.lexicon import english
from robustasr.tasks.train.one_step.options import TrainOptions
from robustasr.tasks.train.one_step.training import train_in_one_step


def train_from_files(
    recordings: str,
    text: str,
    target: str,
    lexicon: str | None,
    adapt: str | None,
    options: TrainOptions,
    reading: TranscriptOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """Write the model, and print its held-out figures."""
    original = open_model(adapt) if adapt else None
    spellings = read_lexicon(lexicon) if lexicon and not english.is_named(lexicon) else None
    is_english = english.is_named(lexicon) or bool(original and original.dictionary and not lexicon)
    known = spellings or (original.lexicon if original and not is_english else None)
    transcripts = read_transcripts(
        text, replace(reading, normalise_text=reading.normalise_text or is_english), known.words if known else ()
    )
    if english.is_named(lexicon):
        spellings = english.with_guesses(set(chain.from_iterable(transcripts.values())))
    if original:
        audio = replace(audio, sample_rate=original.features.rate)
    checkpoint = checkpoint_beside(target)
    with rereadable(open_source(recordings, AUDIO, audio)) as source:
        check_writable(target)
        model, report = train_in_one_step(source, transcripts, spellings, original, options, work, checkpoint)
    save_model(target, model)
    checkpoint.unlink(missing_ok=True)
    write_lines("-", report.lines() if report else ())
