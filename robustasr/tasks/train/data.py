"""Opening training data, and choosing where the passes over it run."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial, reduce
from operator import add

from robustasr import frontend
from robustasr.arrays import Floats
from robustasr.errors import some
from robustasr.gmm.mixture import Gmm, GmmStats
from robustasr.hmm.examples import AlignedPasses, Example, Passes, batches, settle
from robustasr.hmm.forward_backward import HmmStats
from robustasr.hmm.model import Model
from robustasr.hmm.options import PassOptions
from robustasr.hmm.training import Data
from robustasr.io.records import Entry, load
from robustasr.io.sinks import rereadable
from robustasr.io.sources import open_source, take_shard
from robustasr.io.store.models import gmm_fingerprint, save_gmm, save_model
from robustasr.io.text.keys import rekeyed
from robustasr.io.text.tables import write_table
from robustasr.jobs.options import FanOut, Work
from robustasr.jobs.parallel import parallel_map
from robustasr.scoring.counts import reference_key
from robustasr.settings import AUDIO, FEATURES, Settings
from robustasr.tasks.data.aligned import open_alignments
from robustasr.tasks.data.derived import through_front_end

log = logging.getLogger(__name__)


@contextmanager
def open_entries(feats: str, work: Work, from_audio: bool = False) -> Iterator[tuple[Settings, list[Entry]]]:
    """This shard's entries in the order of their keys. They can be loaded again and again."""
    source = take_shard(open_source(feats, None if from_audio else FEATURES), *work.part())
    if source.settings.kind == AUDIO:
        source = through_front_end(source, frontend.default_features(source.settings))
        source = replace(source, rereadable=False)  # so that the features are computed once, and not on every pass
    with rereadable(source) as source:
        yield source.settings, sorted(source.entries, key=lambda entry: entry.key)


def _features(entry: Entry) -> Floats:
    return entry.load().data


@contextmanager
def open_data(
    feats: str, transcripts: Mapping[str, Sequence[str]], work: Work, listed_only: bool = False
) -> Iterator[Data]:
    """Audio goes through the default front end. A key CONDITION/KEY with no transcript has that of KEY."""
    with open_entries(feats, work, from_audio=True) as (settings, entries):
        transcripts = rekeyed(transcripts, (entry.key for entry in entries))
        said = {entry.key: reference_key(entry.key, transcripts) for entry in entries}
        kept = [entry for entry in entries if said[entry.key] in transcripts or not listed_only]
        examples = [
            Example(entry.key, tuple(transcripts.get(said[entry.key], ())), partial(_features, entry)) for entry in kept
        ]
        unused = transcripts.keys() - set(said.values())
        if unused and work.shard is None:
            log.warning("%d transcripts have no features and are not used: %s", len(unused), some(sorted(unused)))
        faults = {entry.key: "it has no transcript" for entry in kept if said[entry.key] not in transcripts}
        yield Data(examples, settings, faults, work.skip_bad)


def _digest(entries: Sequence[object]) -> str:
    return hashlib.sha256("".join(repr(getattr(entry, "checksum", entry)) for entry in entries).encode()).hexdigest()


@contextmanager
def gmm_passes(
    entries: Sequence[Entry], feats: str, output: str, work: Work, fan_out: FanOut
) -> Iterator[Callable[[Gmm], GmmStats]]:
    def here(gmm: Gmm) -> GmmStats:
        parts = parallel_map(
            lambda batch: gmm.accumulate(load(entry).data for entry in batch), batches(entries), work.jobs
        )
        return reduce(add, parts, gmm.accumulate([]))

    if not fan_out.cmd:
        yield here
        return
    from robustasr.jobs.passes import RemotePasses, job_folder

    with job_folder(fan_out, output, feats) as folder:
        remote = RemotePasses(folder, fan_out, ["acc-gmm"], [feats], _digest(entries))
        yield lambda gmm: remote.run(partial(save_gmm, gmm=gmm), gmm_fingerprint(gmm))


@contextmanager
def hmm_passes(
    examples: Sequence[Example],
    options: PassOptions,
    alignments: str | None,
    feats: str,
    output: str,
    work: Work,
    fan_out: FanOut,
) -> Iterator[Callable[[Model], HmmStats]]:
    mapper = partial(parallel_map, jobs=work.jobs)
    if alignments:
        with open_alignments(alignments) as aligned:
            faults = {e.key: f"it has no alignment in {alignments}" for e in examples if e.key not in aligned.entries}
            examples = settle(examples, faults, [], work.skip_bad)
            if not fan_out.cmd:
                yield AlignedPasses(examples, aligned.stored, mapper)
                return
    if not fan_out.cmd:
        yield Passes(examples, options, mapper)
        return
    from robustasr.jobs.passes import RemotePasses, job_folder

    with job_folder(fan_out, output, feats) as folder:
        # The jobs get just the transcripts that passed the checks.
        write_table(folder / "checked-text", {example.key: example.words for example in examples})
        flags = [
            "acc-hmm",
            "--listed-only",
            f"--beam={options.beam}",
            "--viterbi" if options.viterbi else "--no-viterbi",
            *([f"--alignments={alignments}"] if alignments else []),
        ]
        digest = _digest([(example.key, example.words, float(example.load().sum())) for example in examples])
        remote = RemotePasses(folder, fan_out, flags, [feats, f"text:{folder / 'checked-text'}"], digest)
        yield lambda model: remote.run(partial(save_model, model=model), model.fingerprint())
