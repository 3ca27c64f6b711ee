"""Rescoring, reading and tuning on many lattices."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from typing import TypeVar

import numpy as np

from robustasr.errors import RobustAsrError
from robustasr.io.lattices.files import LatticeEntry, lattice_writer, open_lattices
from robustasr.io.records import Entry
from robustasr.io.store.models import save_model
from robustasr.io.text.labels import label_writer, read_transcripts
from robustasr.io.text.lines import write_lines
from robustasr.io.text.options import TranscriptOptions
from robustasr.jobs.options import Work
from robustasr.lang.labels import Label
from robustasr.scoring.alignment import align_words
from robustasr.scoring.counts import Counts, transcript_of
from robustasr.search.lattice.lattice import Lattice
from robustasr.search.lattice.paths import best_words, nbest, word_confidences
from robustasr.search.lattice.rescoring import rescore
from robustasr.tasks.decode.tuning import best_penalty, parse_grid
from robustasr.tasks.inputs import open_model
from robustasr.tasks.lexicon.language_models import open_lm
from robustasr.tasks.options import LatticeOptions
from robustasr.tasks.runner import each_entry

log = logging.getLogger(__name__)

R = TypeVar("R")


def _each_lattice(
    source: str, options: LatticeOptions, work: Work, function: Callable[[str, Lattice], R]
) -> Iterator[tuple[str, R]]:
    model = open_lm(options.lm) if options.lm else None
    beam = options.lattice_beam or math.inf

    def apply(entry: Entry) -> R:
        assert isinstance(entry, LatticeEntry)
        lattice = entry.read().scaled(options.lm_scale, options.word_penalty)
        return function(entry.key, rescore(lattice, model, beam) if model else lattice.pruned(beam))

    return each_entry(open_lattices(source, options.symbols), work, apply)


def rewrite_lattices(source: str, target: str, new_symbols: str | None, options: LatticeOptions, work: Work) -> None:
    with lattice_writer(target, options.symbols, new_symbols) as write:
        for key, lattice in _each_lattice(source, options, work, lambda _key, lattice: lattice):
            write(key, lattice)


def write_best(source: str, target: str, count: int, scores: str | None, options: LatticeOptions, work: Work) -> None:
    def best(_key: str, lattice: Lattice) -> list[tuple[float, list[Label]]]:
        return [(score, word_confidences(lattice, words)) for score, words in nbest(lattice, count)]

    with ExitStack() as stack:
        write = stack.enter_context(label_writer(target, suffix=".rec", confidence=True))
        write_score = stack.enter_context(label_writer(f"text:{scores}")) if scores else None
        for key, results in _each_lattice(source, options, work, best):
            for rank, (score, words) in enumerate(results, 1):
                name = f"{key}-{rank}" if count > 1 else key
                write(name, words)
                if write_score:
                    write_score(name, [Label(f"{score:.3f}")])


def best_weights(
    source: str, text: str, scales: str, penalties: str, options: LatticeOptions, reading: TranscriptOptions, work: Work
) -> tuple[float, float]:
    """(scale, penalty) with the fewest word errors."""
    references = read_transcripts(text, reading)
    scale_grid = parse_grid(scales, "--scales")
    grid = list(product(scale_grid, parse_grid(penalties)))

    def errors_of(key: str, lattice: Lattice) -> tuple[int, list[int]]:
        said = transcript_of(key, references, text)
        hypotheses = [tuple(best_words(lattice.scaled(*weights))) for weights in grid]
        errors = {words: Counts.of(align_words(said, words)).errors for words in set(hypotheses)}
        return len(said), [errors[words] for words in hypotheses]

    words, errors = 0, np.zeros(len(grid))
    for _, (count, counted) in _each_lattice(source, options, work, errors_of):
        words += count
        errors += counted
    if not words:
        raise RobustAsrError("the development data holds no words")
    scale, penalty = grid[best_penalty(errors)]
    log.info("scale %g and penalty %g give a WER of %.2f%%", scale, penalty, 100 * errors.min() / words)
    if len(scale_grid) > 1 and scale in (scale_grid[0], scale_grid[-1]):
        log.warning("the best scale is at the end of the range; try wider --scales")
    return scale, penalty


def write_weights(target: str, model: str | None, scale: float, penalty: float) -> None:
    if model:
        save_model(target, replace(open_model(model), lm_scale=scale, word_penalty=penalty))
    else:
        tables = ("decode", "recognize", "decode-lattices")
        write_lines(target, (f"[{table}]\nlm-scale = {scale}\nword-penalty = {penalty}" for table in tables))
