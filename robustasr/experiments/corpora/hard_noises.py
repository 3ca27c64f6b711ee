"""Noises that do not keep still: babble of LibriSpeech's talkers, and ESC-10's everyday sounds.

Training, development and test share no talker and no clip.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from robustasr.arrays import Floats, keyed_rng
from robustasr.audio.noises import babble, one_after_another
from robustasr.errors import RobustAsrError
from robustasr.experiments.corpora.options import CorpusOptions
from robustasr.experiments.corpora.writing import Utterance, corpus_folder, write_data_dir
from robustasr.io.audio.files import read_audio
from robustasr.io.options import AudioInput
from robustasr.io.records import Record
from robustasr.io.sinks import open_sink
from robustasr.settings import AUDIO, Settings

RATE = 8000
_FOLDS = {"dev": "4", "test": "5"}
_TALKERS = {"dev": ("1970", "6848"), "test": ("1867", "1898", "3664", "5789")}
_SENTENCES = 48
_TRAINING_SENTENCES = 300
_CROWDS = (3, 8, 30)
_BABBLE_SECONDS = 60
# A word in the name of each class's folder.
_CLASSES = ("dog", "rain", "waves", "baby", "clock", "sneez", "helicopter", "chainsaw", "rooster", "fire")
_CHANGING = ("helicopter", "chainsaw", "dog", "baby")


def _read(path: Path) -> Floats:
    return read_audio(path, AudioInput(sample_rate=RATE, channel="mix"))[0]


def _clips(root: Path, part: str) -> Iterator[Utterance]:
    """Each has its class as its speaker, and no words."""
    for name in _CLASSES:
        paths = [path for path in sorted(root.glob(f"*/{_FOLDS[part]}-*.ogg")) if name in path.parent.name.lower()]
        if not paths:
            raise RobustAsrError(f"{root} has no '{name}' clips of fold {_FOLDS[part]}; check --corpus-dir")
        yield from (Utterance(f"{name}-{path.stem}", _read(path), (), name) for path in paths)


def _part_of(sentence: Path) -> str:
    talker = sentence.parent.parent.name
    return next((part for part, talkers in _TALKERS.items() if talker in talkers), "train")


def _sentences(root: Path, part: str, count: int, rng: "np.random.Generator") -> list[Path]:
    paths = [path for path in sorted(root.glob("**/train-clean-5/*/*/*.flac")) if _part_of(path) == part]
    if not paths:
        raise RobustAsrError(f"{root} lacks the {part} talkers of train-clean-5; check --corpus-dir")
    return [paths[index] for index in rng.permutation(len(paths))[:count]]


def _babbles(root: Path, part: str) -> dict[str, Floats]:
    rng = keyed_rng(0, f"babble {part}")
    sentences = [_read(path) for path in _sentences(root, part, _SENTENCES, rng)]
    return {f"babble{size}": babble(sentences, _BABBLE_SECONDS * RATE, size, rng) for size in _CROWDS}


def _training_talkers(root: Path) -> Iterator[Utterance]:
    for path in sorted(_sentences(root, "train", _TRAINING_SENTENCES, keyed_rng(0, "talkers"))):
        yield Utterance(path.stem, _read(path), (), path.parent.parent.name)


def _write_noises(folder: Path, noises: dict[str, Floats]) -> None:
    with open_sink(f"wav:{folder}", Settings(AUDIO, RATE)) as write:
        for name, samples in noises.items():
            write(Record(name, samples * np.float32(0.25)))  # room for the peaks of a bark


def prepare_hard_noises(target: Path, options: CorpusOptions, _jobs: int) -> None:
    """For dev and test, a folder of noises and a data directory of single sounds; for train, one of talkers."""
    speech = corpus_folder(options, "librispeech")
    for part in _FOLDS:
        clips = list(_clips(corpus_folder(options, "esc-10"), part))
        write_data_dir(target / part / "sounds", clips, RATE)
        noises = _babbles(speech, part)
        for name in _CHANGING:
            noises[name] = one_after_another([clip.samples for clip in clips if clip.speaker == name], RATE)
        _write_noises(target / part / "noises", noises)
    write_data_dir(target / "train" / "talkers", _training_talkers(speech), RATE)
