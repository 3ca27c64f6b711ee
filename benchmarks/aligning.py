"""The figures of docs/aligning.md: speed, right, wrong and damaged transcripts, and guessed words."""

import argparse
import json
import os
import subprocess
import zlib
from collections import Counter
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile
from aligning_speech import FAULTS, RATE, Material, Sentence, joined, open_aligner, parse_trial_arguments, passages
from common import ONE_THREAD, ours

from robustasr import api, resources
from robustasr.errors import UtteranceError
from robustasr.lang.guessing.guesser import Guesser, learn
from robustasr.lang.lexicon import Lexicon

NEAR = 0.1 + 1e-6
FEWEST_WRONG_WORDS = 4
COMMON_VOICE_PASSAGES = 12
WRONG_SENTENCES_PER_PASSAGE = 3


def _cost_of_aligning(model: str, name: str) -> str:
    child = subprocess.Popen(map(str, ours("align", model, f"{name}.flac", f"{name}.txt", "x.jsonl")), env=ONE_THREAD)
    _, status, usage = os.wait4(child.pid, 0)
    outcome = "refused" if status else f"{len(json.loads(Path('x.jsonl').read_text())['words'])} words placed"
    return f"{outcome} in {usage.ru_utime + usage.ru_stime:.1f} s of CPU and {usage.ru_maxrss / 1024:.0f} MB"


def hour(model: str, material: Material) -> None:
    """The speakers' sentences, and then the same again, to fill an hour."""
    lines = []
    with soundfile.SoundFile("hour.flac", "w", RATE, 1) as sound:
        for samples, text in cycle(material.sentences("librispeech")):
            sound.write(samples.astype(np.int16))
            lines.append(text)
            if sound.frames >= 3600 * RATE / material.every:
                break
    Path("hour.txt").write_text("\n".join(lines))
    print(f"{60 / material.every:g} minutes, {len(' '.join(lines).split())} words: {_cost_of_aligning(model, 'hour')}")


def silence(model: str, _material: Material) -> None:
    if not os.path.exists("silence.flac"):
        with soundfile.SoundFile("silence.flac", "w", RATE, 1) as sound:
            for _ in range(600):
                sound.write(np.zeros(60 * RATE, np.int16))
    Path("silence.txt").write_text("Nobody said any of these words.")
    print(f"ten hours of silence: {_cost_of_aligning(model, 'silence')}")


class Trials:
    """Aligns several texts with one recording, which is scored only once."""

    def __init__(self, model: str) -> None:
        self._aligner = open_aligner(model)
        self._score = self._aligner.scoring.scores_in_pieces
        self._samples = np.zeros(0)
        self.counts: Counter[str] = Counter()

    def listen(self, samples: np.ndarray) -> None:
        self._samples = samples
        pieces = list(self._score([samples]))
        self._aligner.scoring.scores_in_pieces = lambda *_: iter(pieces)

    def length(self, text: str) -> int:
        return len(self._aligner.wording.tokens(text))

    def align(self, text: str) -> np.ndarray:
        """(words, 3) start, end and confidence. They are NaN for a word that was not placed."""
        try:
            labels = [token.label for token in self._aligner.align([self._samples], text).tokens]
        except UtteranceError:
            labels = [None] * self.length(text)
        return np.array([(*label.span, label.confidence) if label else (np.nan,) * 3 for label in labels])

    def count(self, name: str, successes: Sequence[bool]) -> None:
        self.counts.update({name: int(np.sum(successes)), f"all {name}": len(successes)})

    def count_unmoved(self, name: str, found: np.ndarray, before: np.ndarray) -> None:
        self.count(name, (np.abs(found - before)[:, :2].max(axis=1) <= NEAR)[np.isfinite(before[:, 0])])

    def exact(self, text: str) -> np.ndarray:
        found = self.align(text)
        self.count("words placed", np.isfinite(found[:, 0]))
        return found

    def wrong(self, name: str, text: str) -> None:
        if self.length(text) >= FEWEST_WRONG_WORDS:
            self.count(name, [np.isnan(self.align(text)).all()])

    def passage(self, sentences: Sequence[Sentence], missing: int) -> None:
        """The exact text, and then sentence `missing` left out of the text, and out of the audio."""
        whole, rest = joined(sentences), joined([*sentences[:missing], *sentences[missing + 1 :]])
        first = sum(self.length(sentence.text) for sentence in sentences[:missing])
        own = np.s_[first : first + self.length(sentences[missing].text)]
        self.listen(whole.samples)
        before = np.delete(self.exact(whole.text), own, axis=0)
        self.count_unmoved("unmoved with text missing", self.align(rest.text), before)
        self.listen(rest.samples)
        found = self.align(whole.text)
        self.count("unsaid words left out", np.isnan(found[own, 0]))
        before[first:, :2] -= len(sentences[missing].samples) / RATE
        self.count_unmoved("unmoved with audio missing", np.delete(found, own, axis=0), before)

    def report(self, title: str) -> None:
        print(title)
        for name in (name for name in self.counts if not name.startswith("all ")):
            good, total = self.counts[name], self.counts[f"all {name}"]
            print(f"  {name:32} {good / total:7.2%}  ({good} of {total})", flush=True)
        self.counts.clear()


def _another(sentences: Sequence[Sentence], number: int) -> str:
    texts = (sentences[(number + step) % len(sentences)].text for step in range(17, len(sentences)))
    return next(text for text in texts if text != sentences[number].text)


def volunteers(model: str, material: Material) -> None:
    """Common Voice, sentence by sentence and then joined in tens."""
    trials, sentences = Trials(model), material.sentences("common-voice", material.every)
    for number, (samples, text) in enumerate(sentences):
        trials.listen(samples)
        trials.exact(text)
        trials.wrong("wrong sentences refused", _another(sentences, number))
    trials.report("Common Voice, single sentences")
    for number, passage in enumerate(passages(sentences)[:COMMON_VOICE_PASSAGES]):
        trials.passage(passage, 3 * number % len(passage))
    trials.report("Common Voice, passages")


def chapters(model: str, material: Material) -> None:
    """LibriSpeech in tens of sentences. Every other passage has one of the faults, and the rest have all three."""
    trials, sentences = Trials(model), material.sentences("librispeech")
    tens = passages(sentences)[:: material.every]
    for parity, title in enumerate(("one fault at a time", "all faults at once")):
        for number in range(parity, len(tens), 2):
            faults = FAULTS if parity else [FAULTS[number // 2 % len(FAULTS)]]
            samples = material.spoiled(joined(tens[number]).samples, faults, number // 2 + parity)
            parts = np.split(samples, np.cumsum([len(sentence.samples) for sentence in tens[number]])[:-1])
            passage = [Sentence(part, sentence.text) for part, sentence in zip(parts, tens[number], strict=True)]
            trials.passage(passage, 3 * number % len(passage))
            trials.wrong("wrong passages refused", joined(tens[number - 1]).text)
            for place, sentence in enumerate(passage[:WRONG_SENTENCES_PER_PASSAGE]):
                trials.listen(sentence.samples)
                trials.wrong("wrong sentences refused", _another(sentences, number * len(passage) + place))
        trials.report(f"LibriSpeech, {title}")


def words(model: str, material: Material) -> None:
    """Clean read speech, with one word in twenty dropped from the text, replaced, or added."""
    trials, rng = Trials(model), np.random.default_rng(0)
    sentences = material.sentences("librispeech")
    samples, text = joined(sentences[::6])
    said = np.array(text.split())
    wrong = rng.choice(joined(sentences[1::6]).text.split(), len(said))
    is_hit = rng.random(len(said)) < 0.05
    trials.listen(samples)
    before = trials.exact(" ".join(said))
    trials.count("confident words", before[:, 2] >= 0.5)
    trials.count_unmoved("unmoved with words dropped", trials.align(" ".join(said[~is_hit])), before[~is_hit])
    found = trials.align(" ".join(np.where(is_hit, wrong, said)))
    trials.count_unmoved("unmoved with words replaced", found[~is_hit], before[~is_hit])
    trials.count("replaced words noticed", ~(found[is_hit, 2] >= 0.5))
    found = trials.align(" ".join(np.where(is_hit, np.char.add(np.char.add(wrong, " "), said), said)))
    is_added = np.insert(np.zeros(len(said), bool), np.flatnonzero(is_hit), True)
    trials.count_unmoved("unmoved with words added", found[~is_added], before)
    trials.count("added words noticed", ~(found[is_added, 2] >= 0.5))
    trials.report("LibriSpeech, single words; noticed means left out, or with a confidence below 0.5")


def guesses(_model: str, material: Material) -> None:
    """One word in 25 of CMUdict is held out, by its checksum."""
    entries = api.read_lexicon(resources.english_dictionary()).words
    share = 0 if material.part == "test" else 1
    held_out = {word for word in entries if zlib.crc32(word.encode()) % 25 == share}
    guesser = Guesser(learn(Lexicon({word: ways for word, ways in entries.items() if word not in held_out})))
    found = {word: guesser.guess(word, 3) for word in held_out}
    first, any_of = (np.mean([bool({*found[word][:most]} & {*entries[word]}) for word in found]) for most in (1, 3))
    counts = [
        min(
            (api.score({word: way.units}, {word: ways[0].units if ways else ()}) for way in entries[word]),
            key=lambda x: x.wer,
        )
        for word, ways in found.items()
    ]
    phone_errors = sum(count.wer * count.words for count in counts) / sum(count.words for count in counts)
    print(
        f"{len(found)} words: {100 * first:.1f}% right, {100 * any_of:.1f}% among the guesses, "
        f"{phone_errors:.1f}% phone errors"
    )


def main() -> None:
    jobs = {job.__name__: job for job in (hour, silence, volunteers, chapters, words, guesses)}
    arguments, material = parse_trial_arguments(argparse.ArgumentParser(description=__doc__), list(jobs))
    for name in arguments.only:
        jobs[name](arguments.model, material)


if __name__ == "__main__":
    main()
