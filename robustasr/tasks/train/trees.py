"""From aligned features to a decision tree or an LDA."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from operator import add
from typing import Any

from robustasr.arrays import Floats, Ints
from robustasr.errors import RobustAsrError, located
from robustasr.features.lda import LdaStats
from robustasr.hmm.alignments import aligned_states, checked_alignment, stacked
from robustasr.hmm.model import Model
from robustasr.hmm.options import TreeOptions
from robustasr.hmm.tree_building import build_tree, named_questions
from robustasr.hmm.tree_stats import TreeStats
from robustasr.io.sources import expand, open_source
from robustasr.io.store.class_stats import save_class_stats, sum_tree_stats
from robustasr.io.text.lines import read_lines
from robustasr.jobs.options import Work
from robustasr.settings import FEATURES
from robustasr.tasks.data.aligned import open_alignments
from robustasr.tasks.inputs import open_gaussians
from robustasr.tasks.runner import each_record

log = logging.getLogger(__name__)

_BATCH_VALUES = 1 << 23
Aligned = Iterable[tuple[Floats, Ints]]


def _in_batches(pairs: Aligned) -> Iterator[Sequence[Floats]]:
    batch, values = [], 0
    for pair in pairs:
        batch.append(pair)
        values += pair[0].size
        if values >= _BATCH_VALUES:
            yield stacked(batch)
            batch, values = [], 0
    if batch:
        yield stacked(batch)


def _total(parts: Iterator[Any]) -> Any:
    if (first := next(parts, None)) is None:
        raise RobustAsrError("there are no aligned utterances")
    return reduce(add, parts, first)


def tree_stats(_model: Model, pairs: Aligned) -> TreeStats:
    """Of utterances as (features, alignment)."""
    return _total(TreeStats.of(*batch) for batch in _in_batches(pairs))


def lda_stats(model: Model, pairs: Aligned) -> LdaStats:
    """The classes are the model's states."""
    batches = _in_batches(pairs)
    return _total(LdaStats.of(frames, aligned_states(model, aligned), model.state_count) for frames, aligned in batches)


def write_class_stats(
    count: Callable[[Model, Aligned], TreeStats | LdaStats],
    model: str,
    feats: str,
    alignments: str,
    target: str,
    work: Work,
) -> None:
    loaded = open_gaussians(model)
    source = open_source(feats, FEATURES)
    with open_alignments(alignments) as aligned:
        results = each_record(source, work, lambda record: (record.data, aligned.of(record, loaded)))
        save_class_stats(target, count(loaded, (pair for _, pair in results)), source.settings, loaded.fingerprint())


def grow_tree(model: str, stats: Sequence[str], questions: str | None, options: TreeOptions) -> Model:
    loaded = open_gaussians(model)
    total, features, fingerprint = sum_tree_stats([path for pattern in stats for path in expand(pattern)])
    if fingerprint != loaded.fingerprint():
        raise RobustAsrError(f"the statistics were accumulated with another model than {model}")
    checked_alignment(loaded, total.contexts, len(total.contexts))
    sets = None
    if questions:
        with located(questions):
            sets = named_questions(loaded, (line.split() for _, line in read_lines(questions)))
    tied = build_tree(loaded, total, features, options, sets)
    log.info("%d states in context are tied into %d", len(total.contexts), tied.state_count)
    return tied
