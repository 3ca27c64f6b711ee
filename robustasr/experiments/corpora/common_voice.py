"""The `cv-valid-dev` part of Common Voice 1, split by sentence, since it names no speakers."""

import csv
import hashlib
from pathlib import Path

from robustasr.experiments.corpora.options import CorpusOptions
from robustasr.experiments.corpora.writing import corpus_folder
from robustasr.io.text.tables import write_table


def part_of(sentence: str) -> str:
    """An eighth of the sentences are for testing and a sixteenth for development, by their SHA-1."""
    digit = hashlib.sha1(sentence.encode()).hexdigest()[0]
    return {"0": "test", "1": "test", "2": "dev"}.get(digit, "train")


def prepare_common_voice(target: Path, options: CorpusOptions, _jobs: int) -> None:
    root = corpus_folder(options, "common-voice").absolute()
    with open(root / "cv-valid-dev.csv", newline="", encoding="utf-8") as table:
        rows = {f"cv-{Path(row['filename']).stem}": row for row in csv.DictReader(table)}
    for part in ("train", "dev", "test"):
        chosen = {key: row for key, row in rows.items() if part_of(row["text"]) == part}
        (target / part).mkdir(parents=True, exist_ok=True)
        write_table(target / part / "wav.scp", {key: str(root / row["filename"]) for key, row in chosen.items()})
        write_table(target / part / "text", {key: row["text"] for key, row in chosen.items()})
