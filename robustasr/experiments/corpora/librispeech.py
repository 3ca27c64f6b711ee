"""LibriSpeech's train-clean-5, split by speaker, and a synthetic stand-in that has the same shape."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from robustasr.arrays import keyed_rng
from robustasr.errors import RobustAsrError
from robustasr.experiments.corpora import espeak
from robustasr.experiments.corpora.joining import with_quiet
from robustasr.experiments.corpora.options import CorpusOptions
from robustasr.experiments.corpora.writing import Utterance, corpus_folder, write_data_dir
from robustasr.io.text.lexicons import write_lexicon
from robustasr.io.text.tables import read_table, write_table
from robustasr.lang.lexicon import Lexicon

RATE = 16000
TEST_SPEAKERS = ("1867", "1898", "3664", "5789")
DEVELOPMENT_SPEAKERS = ("1970", "6848")

# A demo sentence takes one word from each line.
_DEMO_SLOTS = (
    {"the": "DH AH", "my": "M AY", "one": "W AH N", "this": "DH IH S"},
    {"old": "OW L D", "small": "S M AO L", "red": "R EH D", "kind": "K AY N D", "big": "B IH G"},
    {"man": "M AE N", "cat": "K AE T", "sister": "S IH S T ER", "dog": "D AO G", "king": "K IH NG"},
    {"sees": "S IY Z", "needs": "N IY D Z", "likes": "L AY K S", "wants": "W AA N T S", "makes": "M EY K S"},
    {"two": "T UW", "nine": "N AY N", "some": "S AH M", "ten": "T EH N", "more": "M AO R"},
    {"boats": "B OW T S", "cakes": "K EY K S", "rings": "R IH NG Z", "lamps": "L AE M P S", "bells": "B EH L Z"},
)


class Sentence(NamedTuple):
    """A key is SPEAKER-CHAPTER-NUMBER. Words are in lower case, as in CMU Sphinx's dictionary."""

    key: str
    path: Path
    words: tuple[str, ...]

    @property
    def speaker(self) -> str:
        return self.key.partition("-")[0]

    @property
    def part(self) -> str:
        return "test" if self.speaker in TEST_SPEAKERS else "dev" if self.speaker in DEVELOPMENT_SPEAKERS else "train"


def _subset(options: CorpusOptions, name: str) -> Path | None:
    root = corpus_folder(options)
    places = (
        root / "librispeech" / name,
        root / "librispeech/LibriSpeech" / name,
        root / "LibriSpeech" / name,
        root / name,
    )
    return next((place for place in places if place.is_dir()), None)


def list_sentences(options: CorpusOptions, subset: str = "train-clean-5") -> list[Sentence]:
    if (folder := _subset(options, subset)) is None:
        raise RobustAsrError(f"{options.corpus_dir} holds no librispeech/{subset}; get it with download-corpora")
    return [
        Sentence(key, (table.parent / f"{key}.flac").absolute(), tuple(words.lower().split()))
        for table in sorted(folder.glob("*/*/*.trans.txt"))
        for key, words in read_table(table).items()
    ]


def write_sentences(folder: Path, sentences: list[Sentence]) -> None:
    """A Kaldi data directory. For adaptation, a speaker is a chapter."""
    if not sentences:
        raise RobustAsrError(f"the corpus has no utterances for {folder.name}; check --corpus-dir")
    folder.mkdir(parents=True, exist_ok=True)
    write_table(folder / "wav.scp", {sentence.key: str(sentence.path) for sentence in sentences})
    write_table(folder / "text", {sentence.key: sentence.words for sentence in sentences})
    write_table(folder / "utt2spk", {sentence.key: sentence.key.rpartition("-")[0] for sentence in sentences})


def prepare_librispeech(target: Path, options: CorpusOptions, _jobs: int) -> None:
    sentences = list_sentences(options)
    for part in ("train", "dev", "test"):
        write_sentences(target / part, [sentence for sentence in sentences if sentence.part == part])
    for subset in ("dev-clean-2", "test-clean"):
        if _subset(options, subset):
            write_sentences(target / subset, list_sentences(options, subset))


def prepare_demo_librispeech(target: Path, _options: CorpusOptions, _jobs: int) -> None:
    def sentences(part: str, voices: tuple[str, ...], count: int) -> Iterator[Utterance]:
        rng = keyed_rng(0, part)
        for voice in voices:
            for number in range(count):
                words = tuple(str(rng.choice(list(slot))) for slot in _DEMO_SLOTS)
                spoken = with_quiet([espeak.speak(" ".join(words), "en-us", voice, RATE, rng)], RATE, rng)
                yield Utterance(f"{voice}-{number:02d}", spoken, words, voice)

    write_data_dir(target / "train", sentences("train", espeak.TRAINING_VOICES, 10), RATE)
    write_data_dir(target / "dev", sentences("dev", espeak.DEVELOPMENT_VOICES, 8), RATE)
    write_data_dir(target / "test", sentences("test", espeak.TEST_VOICES, 8), RATE)
    spellings = chain.from_iterable(slot.items() for slot in _DEMO_SLOTS)
    write_lexicon(target / "lexicon", Lexicon.from_units({word: phones.split() for word, phones in spellings}))
