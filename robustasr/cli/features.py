"""Commands that make and transform features."""

import click

from robustasr.cli.base import FILE, command, given_explicitly, group, paths
from robustasr.errors import RobustAsrError
from robustasr.features.options import (
    ArmaOptions,
    CepstrumOptions,
    CmvnOptions,
    DeltaOptions,
    FbankOptions,
    HogOptions,
    PlpOptions,
)
from robustasr.io.options import AudioInput
from robustasr.jobs.options import Work
from robustasr.settings import AUDIO, FEATURES, Settings, Step

_HTK_CONFIG = click.option(
    "--htk-config", type=FILE, help="Take all settings from an HCopy configuration, deltas and _Z too."
)


def _run_htk_config(path: str, base_kind: str, source: str, target: str, audio: AudioInput, work: Work) -> None:
    from robustasr.tasks.data.features import compute_as_hcopy

    if clashing := given_explicitly(FbankOptions) + given_explicitly(CepstrumOptions) + given_explicitly(PlpOptions):
        raise RobustAsrError(f"--htk-config sets everything itself; leave out {', '.join(clashing)}")
    compute_as_hcopy(path, base_kind, source, target, audio, work)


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
@click.option("--remove-level", is_flag=True, help="Divide each frame's bands by their mean power. Log energy stays.")
@group("options", FbankOptions)
@group("audio", AudioInput)
@group("work", Work)
def compute_fbank(
    source: str,
    target: str,
    htk_config: str | None,
    remove_level: bool,
    options: FbankOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """Compute log mel filter banks."""
    from robustasr.frontend.running import fbank_step
    from robustasr.io.sources import open_source
    from robustasr.tasks.runner import run_steps

    if htk_config and remove_level:
        raise RobustAsrError("--htk-config sets everything itself; leave out --remove-level")
    if htk_config:
        _run_htk_config(htk_config, "FBANK", source, target, audio, work)
        return
    steps = [fbank_step(options)]
    if remove_level:
        steps.append(Step("remove-level", {"style": options.style, "energy": bool(options.energy)}))
    run_steps(open_source(source, AUDIO, audio), steps, target, work)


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
    from robustasr.frontend.running import mfcc_steps
    from robustasr.io.sources import open_source
    from robustasr.tasks.runner import run_steps

    if htk_config:
        _run_htk_config(htk_config, "MFCC", source, target, audio, work)
        return
    opened = open_source(source, None, audio)
    _refuse_fbank_flags(opened.settings)
    run_steps(opened, mfcc_steps(opened.settings, fbank, cepstrum), target, work)


@command("--num-bins 20 audio/ plp.h5")
@paths("source=IN", "target=OUT")
@_HTK_CONFIG
@group("plp", PlpOptions)
@group("cepstrum", CepstrumOptions)
@group("fbank", FbankOptions, without=["style"])
@group("audio", AudioInput)
@group("work", Work)
def compute_plp(
    source: str,
    target: str,
    htk_config: str | None,
    plp: PlpOptions,
    cepstrum: CepstrumOptions,
    fbank: FbankOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """Compute HTK's perceptual linear prediction cepstra from audio, or from log filter banks.

    The columns are c1 to c12, c0 and energy.
    """
    from robustasr.io.sources import open_source
    from robustasr.tasks.data.features import plp_steps
    from robustasr.tasks.runner import run_steps

    if htk_config:
        _run_htk_config(htk_config, "PLP", source, target, audio, work)
        return
    opened = open_source(source, None, audio)
    _refuse_fbank_flags(opened.settings)
    run_steps(opened, plp_steps(opened.settings, fbank, plp, cepstrum), target, work)


@command("audio.h5 - | robustasr apply-pca --dim 50 pca.h5 - hog.h5")
@paths("source=IN", "target=OUT")
@click.option("--linear", is_flag=True, help="Work on --num-bins bands of equal width in Hz instead of on mel bands.")
@click.option("--sqrt", is_flag=True, help="Write the square roots of the histograms, which suit Gaussians better.")
@group("options", HogOptions)
@group("fbank", FbankOptions, num_bins=64)
@group("audio", AudioInput)
@group("work", Work)
def compute_hog(
    source: str,
    target: str,
    linear: bool,
    sqrt: bool,
    options: HogOptions,
    fbank: FbankOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """Compute gradient histograms from audio, or from log filter banks."""
    from robustasr.frontend.running import fbank_layout, fbank_step
    from robustasr.io.sources import open_source
    from robustasr.tasks.runner import run_steps

    opened = open_source(source, None, audio)
    _refuse_fbank_flags(opened.settings)
    steps = [fbank_step(fbank)] if opened.settings.kind == AUDIO else []
    layout = fbank_layout(opened.settings.then(steps[0]) if steps else opened.settings, fbank.energy)
    if linear and not steps:
        raise RobustAsrError("--linear needs audio, and the input is filter banks already")
    if linear:
        steps = [Step("linear-spectrum", steps[0].options)]
    run_steps(opened, [*steps, Step.of("hog", options, **layout), *[Step("sqrt")] * sqrt], target, work)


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
    from robustasr.tasks.data.features import normalise_by_speaker

    if utt2spk:
        normalise_by_speaker(source, target, utt2spk, options, work)
    else:
        _run_on_features(Step.of("cmvn", options), source, target, work)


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
    from robustasr.tasks.data.features import train_components

    train_components(feats, pca)


@command("--dim 50 pca.h5 hog.h5 reduced.h5")
@paths("pca", "source=IN", "target=OUT")
@click.option("--dim", type=click.IntRange(1), help="Components to keep.  [default: all]")
@group("work", Work)
def apply_pca(pca: str, source: str, target: str, dim: int | None, work: Work) -> None:
    """Project features on their leading principal components."""
    from robustasr.tasks.data.features import project_on_components

    project_on_components(pca, source, target, dim, work)
