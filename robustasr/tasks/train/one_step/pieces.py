"""Long recordings as pieces short enough to train on.

Which words lie between two pauses is not known at first. So a first model learns from a guess by duration, and the
words are then placed by aligning with it, a few times over.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from robustasr.arrays import Floats, Ints
from robustasr.errors import UtteranceError
from robustasr.hmm.examples import Example
from robustasr.hmm.model import Model
from robustasr.search.decoder import Aligner
from robustasr.vad.tracking import moving_average

log = logging.getLogger(__name__)

# All in frames.
LONGEST = 2500
_PIECE = 500
_PAUSE = 20
_SHORTEST_SPEECH = 6
_WINDOW = 6000
_ALIGNMENT_BEAM = 1000.0
# Cutting between guessed words: the most by which a stretch of speech may differ from its share of the words.
_MOST_DRIFT = 400


def speech_stretches(loudness: Floats) -> Ints:
    """A level (frames,) on a log scale -> (stretches, 2), where it is nearer that of speech than that of the pauses."""
    smooth = moving_average(loudness, 5)
    quiet, loud = np.percentile(smooth, [5, 95])
    edges = np.flatnonzero(np.diff(smooth > quiet + 0.3 * (loud - quiet), prepend=False, append=False)).reshape(-1, 2)
    edges = edges[edges[:, 1] - edges[:, 0] >= _SHORTEST_SPEECH]
    if not len(edges):
        return np.array([[0, len(loudness)]])
    is_pause = edges[1:, 0] - edges[:-1, 1] >= _PAUSE
    return np.column_stack([edges[np.append(True, is_pause), 0], edges[np.append(is_pause, True), 1]])


def share_words(durations: Floats, sizes: Floats) -> Ints:
    """(stretches + 1,) the first word of each stretch, such that their `sizes` best fit the stretches' `durations`."""
    reached = np.append(0, np.cumsum(sizes)) * durations.sum() / sizes.sum()
    costs = np.where(np.arange(len(reached)) == 0, 0.0, np.inf)
    choices = []
    for duration, elapsed in zip(durations, np.cumsum(durations), strict=True):
        near = np.abs(np.arange(len(reached)) - np.searchsorted(reached, elapsed)) <= _MOST_DRIFT
        starts, ends = np.flatnonzero(costs < np.inf), np.flatnonzero(near)
        expected = reached[ends, None] - reached[starts]
        misfit = (
            np.where(expected >= 0, (expected - duration) ** 2 / (np.abs(expected) + _PAUSE), np.inf) + costs[starts]
        )
        costs = np.full(len(reached), np.inf)
        costs[ends] = misfit.min(axis=1)
        choices.append((ends[0], starts[misfit.argmin(axis=1)]))
    firsts = [len(sizes)]
    for first_end, chosen in reversed(choices):
        firsts.append(int(chosen[firsts[-1] - first_end]))
    return np.array(firsts[::-1])


def _pieces(example: Example, frames: Sequence[int], words: Sequence[int]) -> list[Example]:
    """Cut before these frames and these words. Both lists begin with 0, and end with the length."""
    features = example.features()
    return [
        Example(f"{example.key}@{first}", example.words[first_word:end_word], partial(np.asarray, features[first:end]))
        for (first, end), (first_word, end_word) in zip(pairwise(frames), pairwise(words), strict=True)
    ]


def cut_by_pauses(example: Example, loudness: Floats, size_of: Callable[[str], int]) -> list[Example]:
    """The first guess. `size_of` gives a word's rough length, in any unit."""
    stretches = speech_stretches(loudness)
    if not example.words:
        return [example]
    firsts = share_words(np.diff(stretches)[:, 0], np.array([size_of(word) for word in example.words]))
    cuts = [0, *((stretches[:-1, 1] + stretches[1:, 0]) // 2).tolist(), len(loudness)]
    return _pieces(example, cuts, firsts.tolist())


def _word_spans(aligner: Aligner, example: Example) -> Ints:
    found = aligner.align(example.features(), example.words).words
    if len(found) != len(example.words):
        raise UtteranceError("some of its words take no time or print nothing")
    return np.rint(np.reshape([word.span for word in found], (-1, 2)) / aligner.seconds_per_frame).astype(int)


def _windows(guess: Sequence[Example], offset: int) -> Iterator[Example]:
    """Neighbouring pieces joined. Another `offset` puts the joins elsewhere, so that every cut can move."""
    held: list[Example] = []
    frames = offset
    for number, piece in enumerate(guess, 1):
        held.append(piece)
        frames += len(piece.features())
        if frames >= _WINDOW or number == len(guess):
            features = np.concatenate([part.features() for part in held])
            yield Example(held[0].key, sum((part.words for part in held), ()), partial(np.asarray, features))
            held, frames = [], 0


def cut_by_alignment(model: Model, key: str, guess: Sequence[Example], attempt: int) -> list[Example]:
    """Better pieces of the recording `key`, with each cut in the widest pause near where it is due."""
    aligner = Aligner(model, beam=_ALIGNMENT_BEAM)
    whole = sum(len(piece.features()) for piece in guess)
    pieces: list[Example] = []
    for window in _windows(guess, -whole if whole < 2 * _WINDOW else attempt % 2 * _WINDOW // 2):
        try:
            spans = _word_spans(aligner, window)
        except UtteranceError as error:
            log.debug("%s: %s", window.key, error)
            pieces.append(window)
            continue
        gaps, middles = spans[1:, 0] - spans[:-1, 1], (spans[1:, 0] + spans[:-1, 1]) // 2
        frames, words = [0], [0]
        while len(window.features()) - frames[-1] > 2 * _PIECE:
            ahead = np.flatnonzero(middles > frames[-1] + _PIECE // 2)
            if not len(ahead):
                break
            near = ahead[middles[ahead] <= max(middles[ahead[0]], frames[-1] + 3 * _PIECE // 2)]
            chosen = int(near[gaps[near].argmax()])
            frames.append(int(middles[chosen]))
            words.append(chosen + 1)
        pieces += _pieces(window, [*frames, len(window.features())], [*words, len(window.words)])
    starts = np.cumsum([0, *(len(piece.features()) for piece in pieces)]).tolist()
    return [replace(piece, key=f"{key}@{start}") for piece, start in zip(pieces, starts, strict=False)]
