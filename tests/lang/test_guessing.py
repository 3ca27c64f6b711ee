from pathlib import Path

import numpy as np
import pytest

from robustasr import resources
from robustasr.io.text.lexicons import read_lexicon
from robustasr.lang.guessing.guesser import Guesser, can_teach, learn
from robustasr.lang.guessing.sequences import BOUNDARY, SequenceModel, learn_orders
from robustasr.lang.lexicon import Lexicon
from robustasr.tasks.lexicon import pronouncing

# A language with a digraph, a letter of two phones, a silent letter, an accent, and a letter that depends on the next.
ONSETS = {"t": "t", "m": "m", "ш": "S", "th": "T", "x": "k s", "c": "k", "h": ""}
VOWELS = {"a": "a", "o": "o", "i": "i", "ö": "2"}


def invented(rng, count):
    words = {}
    while len(words) < count:
        syllables = [(rng.choice(list(ONSETS)), rng.choice(list(VOWELS))) for _ in range(rng.integers(2, 5))]
        sounds = [f"{'tS' if pair == ('c', 'i') else ONSETS[pair[0]]} {VOWELS[pair[1]]}" for pair in syllables]
        words["".join(map("".join, syllables))] = " ".join(sounds).split()
    return words


def write(path, words):
    Path(path).write_text("".join(f"{word} {' '.join(units)}\n" for word, units in words.items()))


def test_the_rules_of_any_spelling_are_learnt(rng):
    words = list(invented(rng, 500).items())
    guesser = Guesser(learn(Lexicon.from_units(dict(words[:400]))))
    assert sum(list(guesser.guess(word.title())[0].units) == units for word, units in words[400:]) >= 98
    assert guesser.guess("tá")[0].units == ("t", "a")
    assert guesser.guess("猫") == guesser.guess("ta2") == guesser.guess("") == ()


def test_held_out_english_words():
    pytest.importorskip("pocketsphinx")
    entries = list(read_lexicon(resources.english_dictionary()).words.items())
    guesser = Guesser(learn(Lexicon(dict(entries[::8]))))
    assert np.mean([guesser.guess(word)[0] in ways for word, ways in entries[4::800]]) > 0.45


def test_the_probabilities_after_any_history_sum_to_one(rng):
    sequences = np.concatenate([[BOUNDARY], *([*rng.integers(1, 4, rng.integers(1, 7)), BOUNDARY] for _ in range(60))])
    model = SequenceModel(learn_orders(sequences, 5, 4), 5)
    history = model.start()
    for symbol in (1, 1, 2, 4, 3, 3, 1):
        scores, following = model.advance(history.repeat(5, axis=0), np.arange(5))
        assert np.exp(scores).sum() == pytest.approx(1, abs=1e-5)
        history = following[[symbol]]


def test_whole_words_teach_nothing():
    assert not can_teach(Lexicon.whole_words(["yes", "no"]))
    assert not can_teach(Lexicon({}))
    assert pronouncing.Dictionary(Lexicon.whole_words(["yes", "no"])).guesses(["nose"]) == {}


def test_what_a_dictionary_taught_is_kept_until_it_changes(rng, monkeypatch):
    words = invented(rng, 200)
    write("dictionary", words)
    monkeypatch.setattr(pronouncing, "_BYTES_WORTH_CACHING", 0)
    stored, lessons = {}, []
    monkeypatch.setattr(pronouncing, "cache", type("Cache", (), {"fetch": stored.get, "keep": stored.__setitem__}))
    monkeypatch.setattr(pronouncing, "learn", lambda lexicon: lessons.append(1) or learn(lexicon))
    first, second = (pronouncing.Dictionary.open("dictionary").guesses(["xaxaxaxaxa"]) for _ in range(2))
    assert first == second != {} and len(lessons) == 1
    write("dictionary", {word: [unit.upper() for unit in units] for word, units in words.items()})
    assert pronouncing.Dictionary.open("dictionary").guesses(["xaxaxaxaxa"])["xaxaxaxaxa"][0].units[0] == "K"


def test_make_lexicon_spells_words_as_written_and_lists_its_guesses(run, rng):
    write("dictionary", invented(rng, 200) | {"tama": ["t", "a", "m"], "two": ["t", "u"]})
    Path("text").write_text("u1 Tama, 2 cimoxatotha\n")
    run("make-lexicon", "--dictionary", "dictionary", "text", "lexicon")
    assert Path("lexicon").read_text() == "2 t u\nTama, t a m\ncimoxatotha tS i m o k s a t o T a\n"
    assert "cimoxatotha" in run.log and "ama" not in run.log
    assert "--guesses 1" in run.fails("make-lexicon", "--dictionary", "dictionary", "--guesses", 0, "text", "lexicon")
    assert "--dictionary" in run.fails("make-lexicon", "text", "lexicon")
    Path("list").write_text("Tama!\n猫\n")
    assert "猫" in run.fails("make-lexicon", "--dictionary", "dictionary", "--plain", "list", "lexicon")
