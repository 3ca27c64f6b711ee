"""CMU's AN4, and a synthetic stand-in that has the same shape."""

import re
from collections.abc import Iterator
from pathlib import Path

from robustasr.arrays import keyed_rng
from robustasr.errors import RobustAsrError
from robustasr.experiments.corpora import espeak
from robustasr.experiments.corpora.joining import with_quiet
from robustasr.experiments.corpora.options import CorpusOptions
from robustasr.experiments.corpora.writing import Utterance, corpus_folder, write_data_dir
from robustasr.io.audio.files import read_audio
from robustasr.io.options import AudioInput
from robustasr.io.text.lexicons import read_lexicon, write_lexicon
from robustasr.io.text.lines import read_lines
from robustasr.lang.lexicon import Lexicon

RATE = 16000
_DEVELOPMENT_STRIDE = 8
_DEMO_WORDS = {
    "one": "W AH N",
    "two": "T UW",
    "three": "TH R IY",
    "four": "F AO R",
    "five": "F AY V",
    "six": "S IH K S",
    "seven": "S EH V AH N",
    "eight": "EY T",
    "nine": "N AY N",
    "yes": "Y EH S",
    "no": "N OW",
    "go": "G OW",
}


def listed(root: Path, part: str) -> Iterator[tuple[str, Path, tuple[str, ...]]]:
    """(speaker, audio file, words). The audio is WAV in the repository and may be FLAC in a copy."""
    files = {Path(line).name: line for _, line in read_lines(root / f"etc/an4_{part}.fileids")}
    for place, line in read_lines(root / f"etc/an4_{part}.transcription"):
        match = re.fullmatch(r"(.*)\((\S+)\)", line)
        if not match or match[2] not in files:
            raise RobustAsrError(f"{place}: expected words and then, in brackets, a name from an4_{part}.fileids")
        spellings = [root / "wav" / f"{files[match[2]]}{suffix}" for suffix in (".wav", ".flac", ".sph")]
        path = next((path for path in spellings if path.exists()), spellings[0])
        yield path.parent.name, path, tuple(word for word in match[1].split() if word not in ("<s>", "</s>", "<sil>"))


def prepare_an4(target: Path, options: CorpusOptions, _jobs: int) -> None:
    """Every eighth training speaker is held out for development."""
    root = corpus_folder(options, "an4")
    training = list(listed(root, "train"))
    held_out = set(sorted({speaker for speaker, _, _ in training})[::_DEVELOPMENT_STRIDE])
    parts = {
        "train": [item for item in training if item[0] not in held_out],
        "dev": [item for item in training if item[0] in held_out],
        "test": list(listed(root, "test")),
    }
    for part, items in parts.items():
        read = (
            Utterance(path.stem, read_audio(path, AudioInput(sample_rate=RATE))[0], words, who)
            for who, path, words in items
        )
        write_data_dir(target / part, read, RATE)
    lexicon = read_lexicon(root / "etc/an4.dic")
    write_lexicon(
        target / "lexicon", lexicon.within(lexicon.units(word for _, _, words in parts["train"] for word in words))
    )


def prepare_demo_sentences(target: Path, _options: CorpusOptions, _jobs: int) -> None:
    def sentences(part: str, voices: tuple[str, ...], count: int) -> Iterator[Utterance]:
        rng = keyed_rng(0, part)
        for voice in voices:
            for number in range(count):
                words = tuple(map(str, rng.choice(list(_DEMO_WORDS), rng.integers(2, 6))))
                samples = with_quiet([espeak.speak(" ".join(words), "en-us", voice, RATE, rng)], RATE, rng)
                yield Utterance(f"{voice}-{number:02d}", samples, words, voice)

    for part, voices, count in (
        ("train", espeak.TRAINING_VOICES, 8),
        ("dev", espeak.DEVELOPMENT_VOICES, 5),
        ("test", espeak.TEST_VOICES, 5),
    ):
        write_data_dir(target / part, sentences(part, voices, count), RATE)
    write_lexicon(
        target / "lexicon", Lexicon.from_units({word: phones.split() for word, phones in _DEMO_WORDS.items()})
    )
