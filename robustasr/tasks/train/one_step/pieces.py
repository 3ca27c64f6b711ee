"""Long recordings as pieces short enough to train on.

Which words lie between two pauses is not known at first. So a first model learns from a guess by duration, and the
words are then placed by aligning with it, a few times over.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from robustasr.acoustic.kinds import scorer_of
from robustasr.align.script import SILENT, Script
from robustasr.align.tolerant import TolerantAligner
from robustasr.arrays import Floats, Ints
from robustasr.hmm.examples import Example
from robustasr.hmm.model import Model
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.lang.prose.readings import literal_tokens
from robustasr.vad.tracking import moving_average

LONGEST_SECONDS = 25.0
_PIECE_SECONDS = 5.0
_PAUSE_SECONDS = 0.2
_SHORTEST_SPEECH_SECONDS = 0.06
_SMOOTHING_SECONDS = 0.05
# The most words by which a stretch of speech may differ from its share of the words.
_MOST_DRIFT = 400


def speech_stretches(loudness: Floats, frame_period: float) -> Ints:
    """A level (frames,) on a log scale -> (stretches, 2), where it is nearer that of speech than that of the pauses."""
    smooth = moving_average(loudness, max(1, round(_SMOOTHING_SECONDS / frame_period)))
    quiet, loud = np.percentile(smooth, [5, 95])
    edges = np.flatnonzero(np.diff(smooth > quiet + 0.3 * (loud - quiet), prepend=False, append=False)).reshape(-1, 2)
    edges = edges[edges[:, 1] - edges[:, 0] >= round(_SHORTEST_SPEECH_SECONDS / frame_period)]
    if not len(edges):
        return np.array([[0, len(loudness)]])
    is_pause = edges[1:, 0] - edges[:-1, 1] >= round(_PAUSE_SECONDS / frame_period)
    return np.column_stack([edges[np.append(True, is_pause), 0], edges[np.append(is_pause, True), 1]])


def share_words(durations: Floats, sizes: Floats) -> Ints:
    """(stretches + 1,) the first word of each stretch, such that their `sizes` best fit its duration in seconds."""
    reached = np.append(0, np.cumsum(sizes)) * durations.sum() / sizes.sum()
    costs = np.where(np.arange(len(reached)) == 0, 0.0, np.inf)
    choices = []
    for duration, elapsed in zip(durations, np.cumsum(durations), strict=True):
        near = np.abs(np.arange(len(reached)) - np.searchsorted(reached, elapsed)) <= _MOST_DRIFT
        starts, ends = np.flatnonzero(costs < np.inf), np.flatnonzero(near)
        expected = reached[ends, None] - reached[starts]
        misfit = (expected - duration) ** 2 / (np.abs(expected) + _PAUSE_SECONDS)
        misfit = np.where(expected >= 0, misfit, np.inf) + costs[starts]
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


def cut_by_pauses(
    example: Example, loudness: Floats, frame_period: float, size_of: Callable[[str], int]
) -> list[Example]:
    """The first guess. `size_of` gives a word's rough length, in any unit."""
    stretches = speech_stretches(loudness, frame_period)
    if not example.words:
        return [example]
    firsts = share_words(np.diff(stretches)[:, 0] * frame_period, np.array([size_of(word) for word in example.words]))
    cuts = [0, *((stretches[:-1, 1] + stretches[1:, 0]) // 2).tolist(), len(loudness)]
    return _pieces(example, cuts, firsts.tolist())


def cut_by_alignment(example: Example, model: Model) -> list[Example]:
    """Pieces cut between words that `model` finds side by side, in the widest pause near where each cut is due."""
    builder = NetworkBuilder(model)
    numbers = [number for number, word in enumerate(example.words) if builder.spellings(word)]
    tokens = literal_tokens(example.words[number] for number in numbers)
    scores = scorer_of(model).score(example.features())
    matrices = (piece.matrix() for piece in scores.pieces())
    stretches, _ = TolerantAligner(model, model.frame_period).align(matrices, Script(tokens, model.lexicon, model))
    found = [(numbers[stretch.token], stretch.label) for stretch in stretches if stretch.token != SILENT]
    joins = [(b, before.span[1], after.span[0]) for (a, before), (b, after) in pairwise(found) if b == a + 1]
    next_words, ends, starts = np.array(joins, int).reshape(-1, 3).T
    middles = (ends + starts) // 2
    piece = round(_PIECE_SECONDS / model.frame_period)
    frames, words = [0], [0]
    while scores.frame_count - frames[-1] > 2 * piece and (is_ahead := middles > frames[-1] + piece // 2).any():
        is_near = is_ahead & (middles <= max(middles[is_ahead][0], frames[-1] + 3 * piece // 2))
        chosen = np.where(is_near, starts - ends, -1).argmax()
        frames.append(int(middles[chosen]))
        words.append(int(next_words[chosen]))
    rows = len(example.features())  # a hybrid has fewer of these than frames
    return _pieces(
        example, [*(frame * rows // scores.frame_count for frame in frames), rows], [*words, len(example.words)]
    )
