"""Tuning a new model on held-out speech, and saying how well it does there."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robustasr.arrays import Floats, keyed_rng
from robustasr.audio.mixing import add_noise
from robustasr.audio.noises import generate_noise
from robustasr.errors import UtteranceError
from robustasr.hmm.examples import Example, Mapper
from robustasr.hmm.model import Model
from robustasr.lang.ngram_training import kneser_ney
from robustasr.scoring.alignment import align_words
from robustasr.scoring.counts import Counts
from robustasr.tasks.decode.search_space import SearchSpace
from robustasr.tasks.decode.tuning import PenaltySweep, best_penalty
from robustasr.tasks.pipeline import build_pipeline

NOISE_SNR = 10.0
_PENALTIES = list(range(-160, 1, 20))
_PENALTIES_WITH_NGRAMS = [-10, 0]
# Past so many words, a loop says little about a model, so a bigram of the training text guides the check.
_MOST_LOOPED = 1000
_WORST_SHOWN = 5


@dataclass(frozen=True)
class HeldOut:
    """Word accuracies in percent. `worst` holds (key, errors, what was said, what was heard) for clean speech."""

    words: int
    clean: float
    noisy: float
    word_penalty: float
    guide: str
    worst: list[tuple[str, int, str, str]]

    def lines(self) -> Iterator[str]:
        yield f"held out: {self.words} words, recognised {self.guide}; word penalty {self.word_penalty:g}"
        yield f"accuracy: {self.clean:.1f}% clean, {self.noisy:.1f}% in pink noise at {NOISE_SNR:g} dB"
        yield "worst files:" if self.worst else "worst files: none has an error"
        for key, errors, said, heard in self.worst:
            yield f"  {key}: {errors} wrong\n    said:  {said}\n    heard: {heard}"


def check_model(
    model: Model,
    held: Sequence[Example],
    trained_on: Sequence[Example],
    samples_of: Callable[[Example], Floats],
    front_end: Callable[[Floats], Floats],
    mapper: Mapper,
) -> tuple[Model, HeldOut]:
    """The model with the penalty that does best over clean and noisy speech together, and its figures there."""
    words = sorted(model.lexicon.words)
    is_looped = len(words) <= _MOST_LOOPED
    ngrams = None if is_looped else kneser_ney((example.words for example in trained_on), 2, words)
    decoder = build_pipeline(model, SearchSpace(None, ngrams, model.lexicon), compensate="auto").decoder
    grid = _PENALTIES if is_looped else _PENALTIES_WITH_NGRAMS
    sweep, rate = PenaltySweep(decoder, grid), model.features.rate
    noise = generate_noise("pink", 30 * rate, rate, keyed_rng(0, "held out"))

    def heard_in(index: int) -> list[list[Sequence[str]]]:
        """The words at each penalty, clean and in noise."""
        example = held[index]
        try:
            noisy = front_end(add_noise(samples_of(example), noise, rate, NOISE_SNR, key=example.key))
            return [sweep.results(features) for features in (example.features(), noisy)]
        except UtteranceError:
            return [[()] * len(grid)] * 2

    heard = list(mapper(heard_in, range(len(held))))
    errors = np.array(
        [
            [[Counts.of(align_words(example.words, words)).errors for words in condition] for condition in results]
            for example, results in zip(held, heard, strict=True)
        ]
    )
    best = best_penalty(errors.sum(axis=(0, 1)))
    count = sum(len(example.words) for example in held)
    clean, noisy = (100 * (1 - errors[:, :, best].sum(axis=0) / count)).tolist()
    ranked = np.argsort(-errors[:, 0, best], kind="stable")[:_WORST_SHOWN].tolist()
    worst = [
        (held[i].key, int(errors[i, 0, best]), " ".join(held[i].words), " ".join(heard[i][0][best])) for i in ranked
    ]
    guide = "among all the model's words" if is_looped else "with a bigram of the training text"
    report = HeldOut(count, clean, noisy, grid[best], guide, [row for row in worst if row[1]])
    return replace(model, word_penalty=float(grid[best])), report
