"""What the benchmarks of aligning measure on: sentences, passages made of them, and what spoils them."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import make, ours, parse_arguments

from robustasr import api
from robustasr.audio.channels import apply_channel
from robustasr.audio.reverb import add_reverb
from robustasr.settings import AUDIO, Settings
from robustasr.tasks.align.options import MatchOptions
from robustasr.tasks.align.recording import RecordingAligner
from robustasr.tasks.inputs import open_model
from robustasr.tasks.lexicon.pronouncing import Dictionary

RATE = 16000
SNR = 5.0
NOISES = {"dev": ("boat", "fireplace", "waves", "wind"), "test": ("train", "coffee-shop", "city", "rain")}
FAULTS = ("room", "noise", "telephone")
SENTENCES_IN_A_PASSAGE = 10


class Sentence(NamedTuple):
    samples: np.ndarray
    text: str


@cache
def _audio(path: Path) -> np.ndarray:
    return api.read_audio(path, RATE)[0]


@dataclass(frozen=True)
class Material:
    """`part` is dev or test, and chooses the speakers, the rooms and the noises. `every` thins it out."""

    corpora: Path
    part: str
    every: int = 1

    def _folder(self, corpus: str) -> Path:
        make(corpus, ours("prepare-data", "--corpus-dir", self.corpora, corpus, corpus))
        return Path(corpus, self.part)

    def _table(self, corpus: str, name: str) -> dict[str, str]:
        return dict(line.split(" ", 1) for line in (self._folder(corpus) / name).read_text().splitlines())

    def texts(self, corpus: str) -> list[str]:
        return list(self._table(corpus, "text").values())

    def sentences(self, corpus: str, every: int = 1) -> list[Sentence]:
        paths, texts = self._table(corpus, "wav.scp"), self._table(corpus, "text")
        return [Sentence(api.read_audio(path, RATE)[0], texts[key]) for key, path in list(paths.items())[::every]]

    def spoiled(self, samples: np.ndarray, faults: Sequence[str], number: int) -> np.ndarray:
        """With some of FAULTS, none of which moves a word. `number` picks the room and the noise."""
        if "room" in faults:
            rooms = sorted(self._folder("rooms").glob("*.wav"))
            samples = add_reverb(samples, _audio(rooms[number % len(rooms)]))
        if "noise" in faults:
            noises = NOISES[self.part]
            noise = _audio(self.corpora / f"noise/{noises[number % len(noises)]}.ogg")
            samples = api.add_noise(samples, noise, RATE, SNR, key=str(number))
        return apply_channel(samples, RATE, "g712") if "telephone" in faults else samples


def passages(sentences: Sequence[Sentence]) -> list[Sequence[Sentence]]:
    """Whole tens of consecutive sentences."""
    size = SENTENCES_IN_A_PASSAGE
    return [sentences[start : start + size] for start in range(0, len(sentences) - size + 1, size)]


def joined(sentences: Sequence[Sentence]) -> Sentence:
    """With a line of text for each."""
    return Sentence(np.concatenate([x.samples for x in sentences]), "\n".join(x.text for x in sentences))


def open_aligner(name: str, keep_silence: bool = False) -> RecordingAligner:
    """As `align` builds it for audio and prose."""
    model = open_model(name)
    options = MatchOptions(keep_silence=keep_silence)
    return RecordingAligner(
        model, Dictionary.open(model.dictionary, model.lexicon), Settings(AUDIO, RATE), options, True
    )


def parse_trial_arguments(parser: argparse.ArgumentParser, jobs: Sequence[str]) -> tuple[argparse.Namespace, Material]:
    parser.add_argument(
        "--model", default="english", help="english, english-neural, or the whole path of one like them"
    )
    parser.add_argument("--part", choices=list(NOISES), default="test", help="make choices on dev")
    parser.add_argument("--every", type=int, default=1, help="take every nth sentence or passage, and 1/n of the hour")
    arguments = parse_arguments(parser, jobs)
    return arguments, Material(arguments.corpus_dir, arguments.part, arguments.every)
