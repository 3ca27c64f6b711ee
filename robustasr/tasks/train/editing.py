"""Changes to a model that need other files than its own."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from robustasr.hmm.alignments import checked_alignment
from robustasr.hmm.editing import clone_units, share_gaussians
from robustasr.hmm.model import Model
from robustasr.hmm.pronunciations import Spoken, spoken_words, weighted_lexicon
from robustasr.io.records import Record
from robustasr.io.sources import expand, open_source
from robustasr.io.store.models import sum_stats
from robustasr.io.text.labels import read_transcripts
from robustasr.io.text.lexicons import read_lexicon
from robustasr.jobs.options import Work
from robustasr.scoring.counts import transcript_of
from robustasr.settings import FEATURES, Step
from robustasr.tasks.runner import each_record


def share_by_occupancy(model: Model, sizes: Sequence[int], full: bool, stats: str | None) -> Model:
    if stats is None:
        return share_gaussians(model, sizes, full)
    total = sum_stats(list(expand(stats)), "hmm-stats", model.fingerprint())[0]
    return share_gaussians(model, sizes, full, [moments[:, 0] for moments, _ in total.of_streams(model)])


def clone_used_labels(model: Model, lexicon: str, text: str, min_count: int) -> Model:
    spellings = read_lexicon(lexicon)
    words = (word for said in read_transcripts(text).values() for word in said)
    counts = Counter(unit for word in words for unit in spellings.units([word]))
    return clone_units(model, spellings, [unit for unit, count in counts.items() if count >= min_count])


def weigh_by_use(model: Model, alignments: str, text: str, scale: float, work: Work) -> Model:
    transcripts = read_transcripts(text)

    def spoken(record: Record) -> list[Spoken]:
        words = transcript_of(record.key, transcripts, text)
        return list(spoken_words(model, checked_alignment(model, record.data, len(record.data)), words))

    results: Iterator[tuple[str, list[Spoken]]] = each_record(open_source(alignments, FEATURES), work, spoken)
    counts = Counter(pair for _, pairs in results for pair in pairs)
    return replace(model, lexicon=weighted_lexicon(model.lexicon, counts, scale))


def for_sharing(model: Model, credit: str, telephone: bool) -> Model:
    if telephone:
        model.require_gaussians("--telephone")
    features = replace(model.features, steps=(Step("fill-band"),) * telephone + model.features.steps)
    return replace(model, features=features, credits=credit or model.credits)
