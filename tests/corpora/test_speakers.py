"""Dividing the open corpora by speaker."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

from robustasr.audio.pitch import median_pitch
from robustasr.io.text.tables import read_table


def buzz(pitch, seconds=0.4):
    """A voice whose second harmonic is its strongest, at 16 kHz."""
    phases = 2 * np.pi * pitch * np.arange(int(16000 * seconds)) / 16000
    return sum(size * np.sin(number * phases) for number, size in enumerate((0.1, 0.2, 0.1, 0.05), 1))


@pytest.mark.parametrize("pitch", [70, 120, 233, 410])
def test_median_pitch(rng, pitch):
    samples = 10000 * np.concatenate([np.zeros(8000), buzz(pitch), 0.1 * rng.normal(size=8000)])
    assert median_pitch(samples + 100 * rng.normal(size=len(samples)), 16000) == pytest.approx(pitch, rel=0.02)


def test_noise_silence_and_a_click_have_no_pitch(rng):
    assert [median_pitch(x, 16000) for x in (1000 * rng.normal(size=8000), np.zeros(8000), np.ones(50))] == [None] * 3


def test_each_voice_gets_the_test_words_that_its_phones_can_spell(run):
    folder = Path("ja-words/lib/ogg")
    folder.mkdir(parents=True)
    spoken = [("あさ", 120), ("さあさ", 130), ("かさ", 240), ("かあか", 220), ("あか", 200), ("ささ", 250)]
    for number, (kana, pitch) in enumerate(spoken):
        soundfile.write(folder / f"{number}【{kana}】.ogg", buzz(pitch), 16000)
    run("prepare-data", "--corpus-dir", ".", "--by-voice", "ja-words", "data")
    said = {path.parent.as_posix(): list(read_table(path).values()) for path in Path("data").glob("*/*/text")}
    assert said == {
        "data/male/train": ["あさ"],
        "data/male/test": ["さあさ"],
        "data/female/train": ["かさ", "あか"],
        "data/female/test": ["かあか", "ささ"],
    }
    assert list(read_table("data/male/test/lexicon")) == ["さあさ", "ささ"]
    assert list(read_table("data/female/test/lexicon")) == ["かあか", "さあさ", "ささ"]


def test_the_ten_longest_readers_are_in_every_part_with_other_sentences(run):
    for speaker in range(12):
        folder = Path(f"librispeech/train-clean-5/{speaker}/7")
        folder.mkdir(parents=True)
        keys = [f"{speaker}-7-{number:04d}" for number in range(5)]
        (folder / f"{speaker}-7.trans.txt").write_text("".join(f"{key} A WORD\n" for key in keys))
        for key in keys:
            soundfile.write(folder / f"{key}.flac", np.zeros(160 * (1 + speaker)), 16000)
    run("prepare-data", "--corpus-dir", ".", "librispeech-readers", "a")
    run("prepare-data", "--corpus-dir", ".", "--development", "librispeech-readers", "b")
    train, test, same_train, dev = (read_table(f"{x}/{part}/utt2spk") for x in "ab" for part in ("train", "test"))
    assert train == same_train and len({*train, *test, *dev}) == 50 == len(train) + len(test) + len(dev)
    assert all(set(part.values()) == set(map(str, range(2, 12))) for part in (train, test, dev))
