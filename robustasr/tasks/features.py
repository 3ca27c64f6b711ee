"""Making and transforming the features of many utterances."""

from dataclasses import replace

from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.features import normalise
from robustasr.features.options import CmvnOptions
from robustasr.io.options import AudioInput
from robustasr.io.records import Record
from robustasr.io.sinks import open_sink, rereadable
from robustasr.io.sources import open_source
from robustasr.io.text.tables import read_mapping
from robustasr.jobs.options import Work
from robustasr.settings import AUDIO, FEATURES, Step, mismatch
from robustasr.tasks.runner import each_record, run_steps


def compute_as_hcopy(path: str, base_kind: str, source: str, target: str, audio: AudioInput, work: Work) -> None:
    """Write the features that the HCopy configuration at `path` describes, which must be of `base_kind`."""
    from robustasr.io.htk.config import read_htk_config

    config = read_htk_config(path)
    if config.base_kind != base_kind:
        raise RobustAsrError(f"{path} has TARGETKIND = {config.base_kind}; use compute-{config.base_kind.lower()}")
    if config.raw_rate and not audio.raw_rate:
        audio = replace(audio, raw_rate=config.raw_rate, raw_byte_order=config.raw_byte_order)
    compress = config.compress and target.startswith("htk:")
    run_steps(open_source(source, AUDIO, audio), config.steps, target, work, compress)


def normalise_by_speaker(source: str, target: str, utt2spk: str, options: CmvnOptions, work: Work) -> None:
    """Each speaker is measured over the whole input, in the order of the keys, so that shards agree."""
    speakers = read_mapping(utt2spk)

    def speaker_of(record: Record) -> str:
        if record.key not in speakers:
            raise UtteranceError(f"it has no speaker in {utt2spk}")
        return speakers[record.key]

    with rereadable(open_source(source, FEATURES)) as opened:
        entries = list(opened.entries)
        in_order = replace(opened, entries=iter(sorted(entries, key=lambda entry: entry.key)))
        measured = each_record(
            in_order, replace(work, shard=None), lambda record: (speaker_of(record), normalise.moments(record.data))
        )
        statistics = normalise.sum_moments(pair for _, pair in measured)

        def normalised(record: Record) -> Record:
            return replace(record, data=normalise.apply_cmvn(record.data, options, statistics[speaker_of(record)]))

        with open_sink(target, opened.settings.then(Step.of("cmvn", options))) as write:
            for _, record in each_record(replace(opened, entries=iter(entries)), work, normalised):
                write(record)


def train_components(feats: str, target: str) -> None:
    from robustasr.features.pca import estimate_pca
    from robustasr.io.store.models import save_pca

    source = open_source(feats, FEATURES)
    save_pca(target, estimate_pca(record.data for record in source.records()), source.settings)


def project_on_components(pca: str, source: str, target: str, count: int | None, work: Work) -> None:
    """Keep the `count` leading principal components, or all."""
    from robustasr.io.store.models import load_pca

    components, expected = load_pca(pca)
    components = components.leading(count or len(components.axes))
    opened = open_source(source, FEATURES)
    if difference := mismatch(expected, opened.settings):
        raise RobustAsrError(f"the features do not match {pca}: they have {difference}")
    step = Step("pca", {"mean": components.mean.tolist(), "axes": components.axes.tolist()})
    run_steps(opened, [step], target, work)
