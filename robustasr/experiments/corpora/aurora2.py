"""The AURORA2 discs. Transcripts come from the file names; paths are matched without regard to case."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from robustasr.errors import RobustAsrError, located
from robustasr.experiments.corpora.digits import DIGITS, RATE
from robustasr.experiments.corpora.options import CorpusOptions
from robustasr.experiments.corpora.writing import Utterance, corpus_folder, write_data_dir
from robustasr.io.audio.files import detect_byte_order, read_audio
from robustasr.io.options import AudioInput
from robustasr.io.paths import files_under

_WORDS = {**dict(zip("Z123456789", DIGITS, strict=True)), "O": "oh"}
_NOISES = {
    "A": ("subway", "babble", "car", "exhibition"),
    "B": ("restaurant", "street", "airport", "station"),
    "C": ("subway", "street"),
}
_FOLDER = re.compile(
    r"(?:^|/)(?:TRAIN(?:/MULTI)?|TEST(?P<set>[ABC]))/(?:CLEAN(?P<clean>[1-4]?)|N(?P<noise>[1-4])_SNR(?P<snr>-?\d+))$"
)
_DEVELOPMENT_STRIDE = 5


def _place(folder: Path) -> tuple[str, str] | None:
    """(part, key prefix) of the files in a folder."""
    match = _FOLDER.search(folder.as_posix().upper())
    if not match:
        return None
    number = match["clean"] or match["noise"]
    if not number:
        return None if match["set"] else ("train", "")
    noises = _NOISES[match["set"] or "A"]
    if int(number) > len(noises):
        return None
    condition = f"{noises[int(number) - 1]}/{match['snr'] or 'clean'}/"
    return ("test", f"{match['set']}/{condition}") if match["set"] else ("multi", condition)


def _utterances(files: Sequence[tuple[str, Path]], reading: AudioInput) -> Iterator[Utterance]:
    for prefix, path in files:
        name = re.fullmatch(r"([A-Z]{3})_([1-9OZ]+)[AB]", path.stem.upper())
        if not name:
            raise RobustAsrError(f"{path}: expected a name such as FAC_1A.08")
        yield Utterance(
            prefix + name[0], read_audio(path, reading)[0], tuple(_WORDS[digit] for digit in name[2]), name[1]
        )


def prepare_aurora2(target: Path, options: CorpusOptions, _jobs: int) -> None:
    """The corpus has no development set, so a fifth of the multi-condition training set serves as one."""
    root = corpus_folder(options).absolute()
    parts: dict[str, list[tuple[str, Path]]] = {"train": [], "multi": [], "test": []}
    for path in files_under(root, {".08"}):
        if place := _place(path.parent):
            parts[place[0]].append((place[1], path))
    if missing := [part for part, files in parts.items() if not files]:
        raise RobustAsrError(
            f"{root} has no .08 files for {', '.join(missing)}; expected TRAIN/CLEAN, TRAIN/N1_SNR20, "
            "TESTA/N1_SNR20 and so on"
        )
    order = options.byte_order
    if order == "auto":  # clean speech tells; noise at -5 dB might not
        with located("give --byte-order"):
            order = detect_byte_order(b"".join(path.read_bytes() for _, path in parts["train"][:20]))
    for part, files in {**parts, "dev": parts["multi"][::_DEVELOPMENT_STRIDE]}.items():
        write_data_dir(target / part, _utterances(files, AudioInput(raw_rate=RATE, raw_byte_order=order)), RATE)
