"""Choosing the word penalty on development data."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robustasr.arrays import Floats
from robustasr.compensate.options import VtsOptions
from robustasr.errors import RobustAsrError
from robustasr.hmm.model import Model
from robustasr.io.records import Record
from robustasr.io.text.labels import read_transcripts
from robustasr.io.text.options import TranscriptOptions
from robustasr.jobs.options import Work
from robustasr.scoring.alignment import align_words
from robustasr.scoring.counts import Counts, transcript_of
from robustasr.search.decoder import BaseDecoder
from robustasr.search.options import SearchOptions
from robustasr.settings import with_enhancement_of
from robustasr.tasks.decode.utterances import TUNED_WITH_VTS, make_pipeline
from robustasr.tasks.inputs import open_for_model
from robustasr.tasks.options import GrammarOptions
from robustasr.tasks.runner import each_record

log = logging.getLogger(__name__)

_MOST_PENALTIES = 1000


def marked_for_vts(model: Model, uses_vts: bool) -> Model:
    """The model with a note of whether it was tuned with VTS, so that decoding without it can warn."""
    return replace(model, calibration=model.calibration | {TUNED_WITH_VTS: [float(uses_vts)]})


def parse_grid(text: str, flag: str = "--penalties") -> list[float]:
    """'-20:0:10' -> [-20, -10, 0]."""
    try:
        first, last, step = map(float, text.split(":"))
        count = int((last - first) / step + 1e-9) + 1
    except (ValueError, ZeroDivisionError, OverflowError):
        count = 0
    if not 1 <= count <= _MOST_PENALTIES:
        raise RobustAsrError(f"{flag} takes FIRST:LAST:STEP with up to {_MOST_PENALTIES} values, not '{text}'")
    return sorted(first + index * step for index in range(count))


class PenaltySweep:
    """Counts an utterance's errors at every penalty of a rising grid."""

    def __init__(self, decoder: BaseDecoder, grid: Sequence[float]) -> None:
        self.decoder = decoder
        self.grid = grid

    def errors(self, features: Floats, reference: Sequence[str]) -> list[int]:
        return [Counts.of(align_words(reference, words)).errors for words in self.results(features)]

    def results(self, features: Floats) -> list[Sequence[str]]:
        """The words at each penalty."""
        self.decoder.prepare(features)
        results: dict[int, Sequence[str]] = {}

        def fill(low: int, high: int) -> None:
            """If the ends of a range have equally many words, the same path is best all the way between them."""
            for index in {low, high} - results.keys():
                results[index] = self.decoder.search(features, self.grid[index]).text
            if len(results[low]) == len(results[high]):
                results.update(dict.fromkeys(range(low + 1, high), results[low]))
            elif high - low > 1:
                fill(low, (low + high) // 2)
                fill((low + high) // 2, high)

        fill(0, len(self.grid) - 1)
        return [results[index] for index in range(len(self.grid))]


def best_penalty(errors: Floats) -> int:
    """The index with the fewest errors; among equals, the middle one, which is furthest from both kinds of failure."""
    tied = np.flatnonzero(errors == errors.min())
    return int(tied[len(tied) // 2])


def tune_word_penalty(
    model: str,
    feats: str,
    text: str,
    penalties: str,
    grammar: GrammarOptions,
    search: SearchOptions,
    vts: VtsOptions | None,
    reading: TranscriptOptions,
    work: Work,
) -> Model:
    """The model with the best of `penalties`, and with any enhancement that the features went through."""
    loaded, source = open_for_model(model, feats, cut_silence=True)
    references = read_transcripts(text, reading, loaded.lexicon.words)
    grid = parse_grid(penalties)
    sweep = PenaltySweep(make_pipeline(loaded, grammar, search, vts).decoder, grid)

    def errors_of(record: Record) -> tuple[int, list[int]]:
        said = transcript_of(record.key, references, text)
        return len(said), sweep.errors(record.data, said)

    words, errors = 0, np.zeros(len(grid))
    for _, (count, counted) in each_record(source, work, errors_of):
        words += count
        errors += counted
    if not words:
        raise RobustAsrError("the development data holds no words")
    chosen = best_penalty(errors)
    log.info("word penalty %g gives an accuracy of %.2f%%", grid[chosen], 100 * (1 - errors[chosen] / words))
    if chosen in (0, len(grid) - 1):
        log.warning("the best penalty is at the end of the range; try wider --penalties")
    tuned = replace(loaded, word_penalty=grid[chosen], features=with_enhancement_of(loaded.features, source.settings))
    return marked_for_vts(tuned, vts is not None)
