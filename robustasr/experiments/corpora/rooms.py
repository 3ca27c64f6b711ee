"""Measured impulse responses, split so that no model is tested in a room that it was trained in."""

from pathlib import Path

from robustasr.errors import RobustAsrError
from robustasr.experiments.corpora.options import CorpusOptions
from robustasr.experiments.corpora.writing import corpus_folder


def prepare_rooms(target: Path, options: CorpusOptions, _jobs: int) -> None:
    """Folders of links. By sorted path, every fifth room is for testing and every tenth for development."""
    root = corpus_folder(options, "rooms").absolute()
    responses = sorted(path for path in root.rglob("*") if path.suffix.lower() == ".wav")
    if not responses:
        raise RobustAsrError(f"{root} holds no impulse responses; get them with download-corpora")
    for number, response in enumerate(responses, 1):
        part = "test" if number % 5 == 0 else "dev" if number % 10 == 2 else "train"
        link = target / part / f"room-{number:02d}.wav"
        link.parent.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(response)
