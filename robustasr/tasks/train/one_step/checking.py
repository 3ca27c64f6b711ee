"""Tuning a new model on held-out speech, and saying how well it does there."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle

import numpy as np

from robustasr.arrays import Floats, keyed_rng
from robustasr.audio.mixing import add_noise
from robustasr.audio.noises import babble, generate_noise
from robustasr.errors import UtteranceError
from robustasr.hmm.examples import Example, Mapper
from robustasr.hmm.model import Model
from robustasr.lang.ngram_training import kneser_ney
from robustasr.scoring.alignment import align_words
from robustasr.scoring.counts import Counts
from robustasr.tasks.calibrate.fitting import fit_confidences
from robustasr.tasks.calibrate.trials import Utterance
from robustasr.tasks.decode.search_space import SearchSpace
from robustasr.tasks.decode.tuning import PenaltySweep, best_penalty, marked_for_vts
from robustasr.tasks.pipeline import build_pipeline

NOISE_SNR = 10.0
_PENALTIES = list(range(-160, 1, 20))
# A head's scores lie about half as far apart as those of Gaussians.
_PENALTIES_OF_A_HEAD = list(range(-60, 11, 10))
_PENALTIES_WITH_NGRAMS = [-10, 0]
# Past so many words, a loop says little about a model, so a bigram of the training text guides the check.
_MOST_LOOPED = 1000
_WORST_SHOWN = 5
_MOST_FOR_CONFIDENCE = 100
_CONFIDENCE_SNRS = (5.0, 0.0, 10.0)
_BABBLE_TALKERS = 12


@dataclass(frozen=True)
class HeldOut:
    """Word accuracies in percent. `worst` holds (key, errors, reference, hypothesis) for clean speech.

    `confidence` holds the lines that say how often each confidence was right.
    """

    words: int
    clean: float
    noisy: float
    word_penalty: float
    guide: str
    worst: list[tuple[str, int, str, str]]
    confidence: Sequence[str] = ()

    def lines(self) -> Iterator[str]:
        yield f"held out: {self.words} words, recognised {self.guide}; word penalty {self.word_penalty:g}"
        yield f"accuracy: {self.clean:.1f}% clean, {self.noisy:.1f}% in pink noise at {NOISE_SNR:g} dB"
        yield "worst files:" if self.worst else "worst files: none has an error"
        for key, errors, reference, hypothesis in self.worst:
            yield f"  {key}: {errors} wrong\n    said:  {reference}\n    heard: {hypothesis}"
        yield from self.confidence


def _in_noises(held: Sequence[Example], samples_of: Callable[[Example], Floats], rate: int) -> Iterator[Utterance]:
    """Each utterance as it is and in loud noise, so that confidences hold in both."""
    rng = keyed_rng(0, "confidence")
    noises = [generate_noise(kind, 10 * rate, rate, rng) for kind in ("pink", "pulsing", "white", "hum")]
    noises.append(babble([samples_of(example) for example in held], 10 * rate, _BABBLE_TALKERS, rng))

    def in_noise(example: Example, noise: Floats, snr: float) -> Floats:
        try:
            return add_noise(samples_of(example), noise, rate, snr, key=example.key)
        except UtteranceError:  # it is silent
            return samples_of(example)

    for example in held:
        yield Utterance(example.key, example.words, partial(samples_of, example))
    for example, noise, snr in zip(held, cycle(noises), cycle(_CONFIDENCE_SNRS)):
        yield Utterance(f"noisy/{example.key}", example.words, partial(in_noise, example, noise, snr))


def check_model(
    model: Model,
    held: Sequence[Example],
    trained_on: Sequence[Example],
    samples_of: Callable[[Example], Floats],
    front_end: Callable[[Floats], Floats],
    mapper: Mapper,
) -> tuple[Model, HeldOut]:
    """The model with its penalty and confidences fitted on clean and noisy speech together, and its figures there."""
    words = sorted(model.lexicon.words)
    is_looped = len(words) <= _MOST_LOOPED
    ngrams = None if is_looped else kneser_ney((example.words for example in trained_on), 2, words)
    space = SearchSpace(None, ngrams, model.lexicon)
    pipeline = build_pipeline(model, space, compensate="auto")
    grid = _PENALTIES_WITH_NGRAMS if ngrams else _PENALTIES_OF_A_HEAD if model.head else _PENALTIES
    sweep, rate = PenaltySweep(pipeline.decoder, grid), model.features.rate
    noise = generate_noise("pink", 30 * rate, rate, keyed_rng(0, "held out"))

    def recognise(index: int) -> list[list[Sequence[str]]]:
        """The words at each penalty, clean and in noise."""
        example = held[index]
        try:
            noisy = front_end(add_noise(samples_of(example), noise, rate, NOISE_SNR, key=example.key))
            return [sweep.results(features) for features in (example.features(), noisy)]
        except UtteranceError:
            return [[()] * len(grid)] * 2

    recognised = list(mapper(recognise, range(len(held))))
    errors = np.array(
        [
            [[Counts.of(align_words(example.words, words)).errors for words in condition] for condition in results]
            for example, results in zip(held, recognised, strict=True)
        ]
    )
    best = best_penalty(errors.sum(axis=(0, 1)))
    count = sum(len(example.words) for example in held)
    clean, noisy = (100 * (1 - errors[:, :, best].sum(axis=0) / count)).tolist()
    ranked = np.argsort(-errors[:, 0, best], kind="stable")[:_WORST_SHOWN].tolist()
    worst = [
        (held[i].key, int(errors[i, 0, best]), " ".join(held[i].words), " ".join(recognised[i][0][best]))
        for i in ranked
    ]
    guide = "among all the model's words" if is_looped else "with a bigram of the training text"
    report = HeldOut(count, clean, noisy, grid[best], guide, [row for row in worst if row[1]])
    tuned = marked_for_vts(replace(model, word_penalty=float(grid[best])), pipeline.uses_vts)
    if model.dictionary:  # its confidences were fitted on far more speech than is held out here
        return tuned, report
    fitted, confidence = fit_confidences(
        tuned, list(_in_noises(held[:_MOST_FOR_CONFIDENCE], samples_of, rate)), space, mapper
    )
    return fitted, replace(report, confidence=list(confidence.lines([space.kind_of_words])))
