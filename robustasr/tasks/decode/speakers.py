"""Work that goes speaker by speaker: sharing speakers among jobs, and the fMLLR of training data."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import TypeVar

from robustasr.adapt.fmllr import Fmllr, apply_transform
from robustasr.arrays import Floats, Ints
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.hmm.alignments import aligned_states
from robustasr.hmm.model import Model
from robustasr.io.records import Entry, Record, Source
from robustasr.io.sinks import open_sink, rereadable
from robustasr.io.text.tables import read_mapping
from robustasr.jobs.options import Work
from robustasr.jobs.parallel import parallel_map
from robustasr.settings import Step, mismatch
from robustasr.tasks.data.aligned import open_alignments
from robustasr.tasks.inputs import open_for_model
from robustasr.tasks.runner import each_record

T = TypeVar("T")
FMLLR_STEP = Step("fmllr")


@dataclass(frozen=True)
class Speakers:
    """`source` holds the utterances of this shard's speakers. Without a table, each utterance is a speaker."""

    source: Source
    entries: Mapping[str, Sequence[Entry]]
    of: Callable[[str], str]

    def measured(self, measure: Callable[[Sequence[Entry]], T], jobs: int) -> dict[str, T]:
        results = parallel_map(lambda speaker: measure(self.entries[speaker]), self.entries, jobs)
        return dict(zip(self.entries, results, strict=True))


def speaker_lookup(utt2spk: str | None) -> Callable[[str], str]:
    """A key CONDITION/KEY that the table lacks is the speaker of KEY in that condition."""
    table = read_mapping(utt2spk) if utt2spk else None

    def speaker_of(key: str) -> str:
        condition, _, own = key.rpartition("/")
        if table is None or key in table:
            return table[key] if table else key
        if own not in table:
            raise UtteranceError(f"it has no speaker in {utt2spk}")
        return f"{condition}/{table[own]}"

    return speaker_of


@contextmanager
def by_speaker(source: Source, utt2spk: str | None, work: Work) -> Iterator[Speakers]:
    """A shard takes whole speakers, so that sharding changes no transform."""
    speaker_of = speaker_lookup(utt2spk)
    with rereadable(source) as opened:
        entries = list(opened.entries)
        groups: dict[str, list[Entry]] = {}
        for entry in sorted(entries, key=lambda entry: entry.key):
            speaker = ""  # such an utterance fails in its turn, when --skip-bad can pass over it
            with suppress(UtteranceError):
                speaker = speaker_of(entry.key)
            groups.setdefault(speaker, []).append(entry)
        index, count = work.part()
        own = {speaker: groups[speaker] for speaker in sorted(groups)[index - 1 :: count]}
        keys = {entry.key for group in own.values() for entry in group}
        own.pop("", None)
        yield Speakers(replace(opened, entries=(e for e in entries if e.key in keys), count=len(keys)), own, speaker_of)


def sound_results(entries: Sequence[Entry], function: Callable[[Record], T]) -> Iterator[T]:
    """Bad utterances are left out here, and reported when each is processed for its own result."""
    for entry in entries:
        try:
            result = function(entry.load())
        except UtteranceError:
            continue
        yield result


def transform_speakers(model: str, feats: str, alignments: str, target: str, utt2spk: str | None, work: Work) -> None:
    """Write the features after each speaker's fMLLR towards the model, or its second pass if it has one."""
    loaded, source = open_for_model(model, feats)
    loaded.require_gaussians("fMLLR")
    estimator = Fmllr(loaded.second_pass())
    with open_alignments(alignments) as aligned, by_speaker(source, utt2spk, work) as speakers:

        def with_states(record: Record) -> tuple[Floats, Ints]:
            return record.data, aligned_states(loaded, aligned.of(record, loaded))

        transforms = speakers.measured(lambda own: estimator.estimate(list(sound_results(own, with_states))), work.jobs)

        def transformed(record: Record) -> Record:
            aligned.of(record, loaded)
            return replace(record, data=apply_transform(transforms[speakers.of(record.key)], record.data))

        with open_sink(target, source.settings.then(FMLLR_STEP)) as write:
            for _, record in each_record(speakers.source, replace(work, shard=None), transformed):
                write(record)


def combine_passes(first: Model, second: Model) -> Model:
    """One model that decodes with the Gaussians of `first`, and once it knows the speaker with those of `second`."""
    if not first.ties_like(second) or mismatch(first.features, second.features):
        raise RobustAsrError("the two models must have the same units, tree and features; train one from the other")
    features = second.features.without(frozenset({FMLLR_STEP.name}))
    return replace(second, streams=first.streams, adapted=second.streams, features=features)
