"""Isolated Japanese words: the Tofugu and WaniKani recordings, or synthetic ones."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from robustasr.arrays import Floats, keyed_rng
from robustasr.audio.pitch import median_pitch
from robustasr.errors import RobustAsrError, raise_problems
from robustasr.experiments.corpora import espeak
from robustasr.experiments.corpora.joining import with_quiet
from robustasr.experiments.corpora.options import CorpusOptions
from robustasr.experiments.corpora.writing import Utterance, corpus_folder, write_data_dir
from robustasr.io.audio.files import read_audio
from robustasr.io.options import AudioInput
from robustasr.io.text.lexicons import write_lexicon
from robustasr.io.text.lines import write_lines
from robustasr.jobs.parallel import parallel_map
from robustasr.lang.kana import kana_lexicon
from robustasr.lang.lexicon import Lexicon

RATE = 16000
_VOICE_BOUNDARY = 165.0  # Hz
_DEMO_SYLLABLES = "あ い う え お か き く こ さ し す た ち と な に の ま み も ら り る"
_DEMO_ENDINGS = ("", "", "", "", "ん", "ー")
_DEMO_WORDS = {"train": 240, "test": 60}


def _by_voice(utterances: Iterable[Utterance]) -> dict[str, Iterable[Utterance]]:
    voices: dict[str, list[Utterance]] = {"female": [], "male": []}
    for utterance in utterances:
        pitch = median_pitch(utterance.samples, RATE)
        # A whispered word goes to the commoner voice.
        voice = "male" if pitch is not None and pitch < _VOICE_BOUNDARY else "female"
        voices[voice].append(replace(utterance, speaker=voice))
    return {voice: spoken for voice, spoken in voices.items() if spoken}


def _write(
    target: Path,
    readings: dict[str, str],
    parts: dict[str, Sequence[str]],
    samples_of: Callable[[str], Floats],
    options: CorpusOptions,
    jobs: int,
) -> None:
    """Homophones cannot be told apart by sound, so each pronunciation goes by one of its spellings."""
    lexicon, faults = kana_lexicon({key: [kana] for key, kana in readings.items()}, options.long_vowels)
    raise_problems("some readings are not kana", [f"{key}: {fault}" for key, fault in faults.items()])
    names = {spoken: kana for kana, spoken in reversed(lexicon.words.items())}
    word_of = {key: names[lexicon.words[kana]] for key, kana in readings.items()}
    if options.development:
        parts = {"train": [key for index, key in enumerate(parts["train"]) if index % 4], "test": parts["train"][::4]}
    phones: dict[str, set[str]] = {}
    for part, keys in parts.items():
        audio = parallel_map(samples_of, keys, jobs)
        utterances = (Utterance(key, samples, (word_of[key],)) for key, samples in zip(keys, audio, strict=True))
        for voice, spoken in (_by_voice(utterances) if options.by_voice else {"": utterances}).items():
            folder = target / voice / part
            said = write_data_dir(folder, spoken, RATE)
            words = sorted({word_of[key] for key in said})
            if voice and part == "train":
                phones[voice] = lexicon.units(words)
            elif voice:
                # So that the task is as hard for both, a voice gets all the test words that its phones can spell.
                words = sorted(
                    x for x in {word_of[key] for key in keys} if lexicon.units([x]) <= phones.get(voice, set())
                )
            write_lines(folder / "words", words)
            write_lexicon(folder / "lexicon", Lexicon({word: lexicon.words[word] for word in words}))


def prepare_ja_words(target: Path, options: CorpusOptions, jobs: int) -> None:
    """All files, sorted by name, go alternately to training and test."""
    paths = sorted(
        corpus_folder(options, "ja-words/lib/ogg").glob("*.ogg"),
        key=lambda path: unicodedata.normalize("NFC", path.name),
    )
    files = {f"w{number:04d}": path for number, path in enumerate(paths, 1)}
    readings = {}
    for key, path in files.items():
        if not (name := re.fullmatch(r".*【(.+)】", unicodedata.normalize("NFC", path.stem))):
            raise RobustAsrError(f"{path}: expected a name of the form SPELLING【KANA】.ogg")
        readings[key] = name[1]
    reading, keys = AudioInput(sample_rate=RATE, channel="mix"), list(files)
    _write(
        target,
        readings,
        {"train": keys[0::2], "test": keys[1::2]},
        lambda key: read_audio(files[key], reading)[0],
        options,
        jobs,
    )


def prepare_demo_words(target: Path, options: CorpusOptions, _jobs: int) -> None:
    """Made-up words of two to four syllables."""
    rng, syllables = keyed_rng(0, "words"), _DEMO_SYLLABLES.split()
    readings, voices = {}, {}
    for part, speakers in (("train", espeak.TRAINING_VOICES), ("test", espeak.TEST_VOICES)):
        for number in range(_DEMO_WORDS[part]):
            key = f"{part}{number:03d}"
            readings[key] = "".join(
                rng.choice(syllables) + rng.choice(_DEMO_ENDINGS) for _ in range(rng.integers(2, 5))
            )
            voices[key] = speakers[number % len(speakers)]

    def samples_of(key: str) -> Floats:
        return with_quiet([espeak.speak(readings[key], "ja", voices[key], RATE, rng)], RATE, rng, margin=0.1)

    _write(
        target,
        readings,
        {part: [key for key in readings if key.startswith(part)] for part in _DEMO_WORDS},
        samples_of,
        options,
        1,
    )
