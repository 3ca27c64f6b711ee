"""Data directories as the readers write them: audio.h5, text and utt2spk."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError
from robustasr.experiments.corpora.options import CorpusOptions
from robustasr.io.records import Record
from robustasr.io.sinks import open_sink
from robustasr.io.text.tables import write_table
from robustasr.settings import AUDIO, Settings


@dataclass(frozen=True)
class Utterance:
    key: str
    samples: Floats
    words: tuple[str, ...]
    speaker: str = "unknown"


def write_data_dir(folder: Path, utterances: Iterable[Utterance], rate: int) -> dict[str, tuple[str, ...]]:
    """Returns the transcripts."""
    folder.mkdir(parents=True, exist_ok=True)
    transcripts, speakers = {}, {}
    with open_sink(folder / "audio.h5", Settings(AUDIO, rate)) as write:
        for utterance in utterances:
            write(Record(utterance.key, utterance.samples))
            transcripts[utterance.key], speakers[utterance.key] = utterance.words, utterance.speaker
        if not transcripts:
            raise RobustAsrError(f"the corpus has no utterances for {folder.name}; check --corpus-dir")
    write_table(folder / "text", transcripts)
    write_table(folder / "utt2spk", speakers)
    return transcripts


def corpus_folder(options: CorpusOptions, part: str = "") -> Path:
    if options.corpus_dir is None:
        raise RobustAsrError("this corpus needs --corpus-dir")
    folder = Path(options.corpus_dir, part)
    if not folder.is_dir():
        raise RobustAsrError(f"{folder} is not a folder; check --corpus-dir")
    return folder
