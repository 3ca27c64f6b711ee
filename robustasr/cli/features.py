"""Commands that make and transform features."""

from dataclasses import replace

import click

from robustasr.cli.base import FILE, command, given_explicitly, group, paths
from robustasr.errors import RobustAsrError
from robustasr.features.options import ArmaOptions, CepstrumOptions, CmvnOptions, DeltaOptions, FbankOptions, HogOptions
from robustasr.io.options import AudioInput
from robustasr.jobs.options import Work
from robustasr.settings import AUDIO, FEATURES, Settings, Step, mismatch

_HTK_CONFIG = click.option(
    "--htk-config", type=FILE, help="Take all settings from an HCopy configuration, deltas and _Z too."
)


def _run_htk_config(path: str, base_kind: str, source: str, target: str, audio: AudioInput, work: Work) -> None:
    from robustasr.io.htk.config import read_htk_config
    from robustasr.io.sources import open_source
    from robustasr.tasks.runner import run_steps

    if clashing := given_explicitly(FbankOptions) + given_explicitly(CepstrumOptions):
        raise RobustAsrError(f"--htk-config sets everything itself; leave out {', '.join(clashing)}")
    config = read_htk_config(path)
    if config.base_kind != base_kind:
        raise RobustAsrError(f"{path} has TARGETKIND = {config.base_kind}; use compute-{config.base_kind.lower()}")
    if config.raw_rate and not audio.raw_rate:
        audio = replace(audio, raw_rate=config.raw_rate, raw_byte_order=config.raw_byte_order)
    run_steps(
        open_source(source, AUDIO, audio), config.steps, target, work, config.compress and target.startswith("htk:")
    )


def _refuse_fbank_flags(settings: Settings) -> None:
    if settings.kind == FEATURES and (flags := sorted(set(given_explicitly(FbankOptions)) - {"--energy"})):
        raise RobustAsrError(
            f"the input is features already, so {', '.join(flags)} can have no effect; give it to compute-fbank"
        )


def _run_on_features(step: Step, source: str, target: str, work: Work) -> None:
    from robustasr.io.sources import open_source
    from robustasr.tasks.runner import run_steps

    run_steps(open_source(source, FEATURES), [step], target, work)


@command("--num-bins 24 wav.scp fbank.h5")
@paths("source=IN", "target=OUT")
@_HTK_CONFIG
@group("options", FbankOptions)
@group("audio", AudioInput)
@group("work", Work)
def compute_fbank(
    source: str, target: str, htk_config: str | None, options: FbankOptions, audio: AudioInput, work: Work
) -> None:
    """Compute log mel filter banks."""
    from robustasr.frontend import fbank_step
    from robustasr.io.sources import open_source
    from robustasr.tasks.runner import run_steps

    if htk_config:
        _run_htk_config(htk_config, "FBANK", source, target, audio, work)
    else:
        run_steps(open_source(source, AUDIO, audio), [fbank_step(options)], target, work)


@command("--config aurora2 audio/ mfcc.h5")
@paths("source=IN", "target=OUT")
@_HTK_CONFIG
@group("cepstrum", CepstrumOptions)
@group("fbank", FbankOptions)
@group("audio", AudioInput)
@group("work", Work)
def compute_mfcc(
    source: str,
    target: str,
    htk_config: str | None,
    cepstrum: CepstrumOptions,
    fbank: FbankOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """Compute mel cepstra from audio, or from log filter banks.

    The columns are c1 to c12, c0 and energy, as in HTK; with --style kaldi, energy or c0 comes first.
    """
    from robustasr.frontend import mfcc_steps
    from robustasr.io.sources import open_source
    from robustasr.tasks.runner import run_steps

    if htk_config:
        _run_htk_config(htk_config, "MFCC", source, target, audio, work)
        return
    opened = open_source(source, None, audio)
    _refuse_fbank_flags(opened.settings)
    run_steps(opened, mfcc_steps(opened.settings, fbank, cepstrum), target, work)


@command("audio.h5 - | robustasr apply-pca --dim 50 pca.h5 - hog.h5")
@paths("source=IN", "target=OUT")
@group("options", HogOptions)
@group("fbank", FbankOptions, num_bins=64)
@group("audio", AudioInput)
@group("work", Work)
def compute_hog(
    source: str, target: str, options: HogOptions, fbank: FbankOptions, audio: AudioInput, work: Work
) -> None:
    """Compute gradient histograms from audio, or from log filter banks."""
    from robustasr.frontend import fbank_layout, fbank_step
    from robustasr.io.sources import open_source
    from robustasr.tasks.runner import run_steps

    opened = open_source(source, None, audio)
    _refuse_fbank_flags(opened.settings)
    steps = [fbank_step(fbank)] if opened.settings.kind == AUDIO else []
    layout = fbank_layout(opened.settings.then(steps[0]) if steps else opened.settings, fbank.energy)
    run_steps(opened, [*steps, Step.of("hog", options, **layout)], target, work)


@command("mfcc.h5 feats.h5")
@paths("source=IN", "target=OUT")
@group("options", DeltaOptions)
@group("work", Work)
def add_deltas(source: str, target: str, options: DeltaOptions, work: Work) -> None:
    """Append regression coefficients over time."""
    _run_on_features(Step.of("deltas", options), source, target, work)


@command("--norm-vars --utt2spk data/utt2spk mfcc.h5 normalised.h5")
@paths("source=IN", "target=OUT")
@click.option(
    "--utt2spk", type=FILE, help="Normalise per speaker, by this table. A --shard still measures the whole input."
)
@group("options", CmvnOptions)
@group("work", Work)
def apply_cmvn(source: str, target: str, utt2spk: str | None, options: CmvnOptions, work: Work) -> None:
    """Subtract the mean of each utterance or speaker, and optionally normalise the variance."""
    from robustasr.errors import UtteranceError
    from robustasr.features import normalise
    from robustasr.io.records import Record
    from robustasr.io.sinks import open_sink, rereadable
    from robustasr.io.sources import open_source
    from robustasr.io.text.tables import read_mapping
    from robustasr.tasks.runner import each_record

    if not utt2spk:
        _run_on_features(Step.of("cmvn", options), source, target, work)
        return
    speakers = read_mapping(utt2spk)

    def speaker_of(record: Record) -> str:
        if record.key not in speakers:
            raise UtteranceError(f"it has no speaker in {utt2spk}")
        return speakers[record.key]

    with rereadable(open_source(source, FEATURES)) as opened:
        entries = list(opened.entries)
        in_order = replace(opened, entries=iter(sorted(entries, key=lambda entry: entry.key)))
        measured = each_record(
            in_order, replace(work, shard=None), lambda r: (speaker_of(r), normalise.moments(r.data))
        )
        statistics = normalise.sum_moments(pair for _, pair in measured)

        def normalised(record: Record) -> Record:
            return replace(record, data=normalise.apply_cmvn(record.data, options, statistics[speaker_of(record)]))

        with open_sink(target, opened.settings.then(Step.of("cmvn", options))) as write:
            for _, record in each_record(replace(opened, entries=iter(entries)), work, normalised):
                write(record)


@command("normalised.h5 mva.h5")
@paths("source=IN", "target=OUT")
@group("options", ArmaOptions)
@group("work", Work)
def apply_arma(source: str, target: str, options: ArmaOptions, work: Work) -> None:
    """Smooth each column over time. After apply-cmvn --norm-vars, this makes MVA."""
    _run_on_features(Step.of("arma", options), source, target, work)


@command("hog.h5 pca.h5")
@paths("feats", "pca")
def train_pca(feats: str, pca: str) -> None:
    """Estimate the principal components of features. apply-pca chooses how many to keep."""
    from robustasr.features.pca import estimate_pca
    from robustasr.io.sources import open_source
    from robustasr.io.store.models import save_pca

    source = open_source(feats, FEATURES)
    save_pca(pca, estimate_pca(record.data for record in source.records()), source.settings)


@command("--dim 50 pca.h5 hog.h5 reduced.h5")
@paths("pca", "source=IN", "target=OUT")
@click.option("--dim", type=click.IntRange(1), help="Components to keep.  [default: all]")
@group("work", Work)
def apply_pca(pca: str, source: str, target: str, dim: int | None, work: Work) -> None:
    """Project features on their leading principal components."""
    from robustasr.io.sources import open_source
    from robustasr.io.store.models import load_pca
    from robustasr.tasks.runner import run_steps

    components, expected = load_pca(pca)
    components, opened = components.leading(dim or len(components.axes)), open_source(source, FEATURES)
    if difference := mismatch(expected, opened.settings):
        raise RobustAsrError(f"the features do not match {pca}: they have {difference}")
    run_steps(opened, [Step("pca", {"mean": components.mean.tolist(), "axes": components.axes.tolist()})], target, work)
