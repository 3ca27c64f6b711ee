"""The model that ships, on AN4's development speakers."""

from pathlib import Path

from support import CORPORA, needs_shared, write_wav

from robustasr import api, resources
from robustasr.audio.resample import resample


def test_it_is_small_and_credited(run):
    assert Path(resources.model_file("english")).stat().st_size < 15e6
    assert "LibriSpeech" in run("info", "english")


def test_a_file_of_that_name_wins(run, toy):
    Path("english").write_bytes(toy.words.read_bytes())
    assert run("recognize", "english", toy.test_wav) == run("recognize", toy.words, toy.test_wav)


@needs_shared
def test_it_takes_any_words_at_either_rate_and_aligns_prose(run):
    run("prepare-data", "--corpus-dir", CORPORA, "an4", "an4")
    digits = ["zero", "oh", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
    texts = {key: [word.lower() for word in words] for key, words in api.read_transcripts("an4/dev/text").items()}
    said = dict([(key, words) for key, words in texts.items() if len(words) > 3 and set(words) <= set(digits)][:10])
    audio, recognizer = api.read_archive("an4/dev"), api.Recognizer("english", words=digits)
    for rate in (16000, 8000):
        heard = {key: recognizer.recognize(resample(audio[key], 16000, rate), rate) for key in said}
        assert api.score(said, heard).accuracy > 85

    commands = api.Recognizer("english", words="left right up down")
    forced = api.Recognizer("english", words="left right up down", min_confidence=0)
    kept, all_heard = (sum(len(one.recognize(audio[key], 16000)) for key in said) for one in (commands, forced))
    assert kept < all_heard / 4

    key, words = next(iter(said.items()))
    write_wav("take.wav", audio[key], 16000)
    Path("take.txt").write_text(", ".join(words).capitalize() + ".")
    aligned = [line.split()[4].lower() for line in run("align", "english", "take.wav", "take.txt", "-").splitlines()]
    assert aligned == words
