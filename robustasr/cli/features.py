"""Commands that make and transform features."""

from collections.abc import Callable
from typing import Any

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


def _compute(
    steps_for: Callable[[Settings], list[Step]], source: str, target: str, audio: AudioInput, work: Work
) -> None:
    """Run the steps that suit the input, which is audio or log filter banks."""
    from robustasr.io.sources import open_source
    from robustasr.tasks.runner import run_steps

    opened = open_source(source, None, audio)
    if opened.settings.kind == FEATURES and (flags := sorted(set(given_explicitly(FbankOptions)) - {"--energy"})):
        raise RobustAsrError(
            f"the input is features already, so {', '.join(flags)} can have no effect; give it to compute-fbank"
        )
    run_steps(opened, steps_for(opened.settings), target, work)


def _compute_as_hcopy(path: str, base_kind: str, **arguments: Any) -> None:
    from robustasr.tasks.data.features import compute_as_hcopy

    if clashing := given_explicitly(FbankOptions) + given_explicitly(CepstrumOptions) + given_explicitly(PlpOptions):
        raise RobustAsrError(f"--htk-config sets everything itself; leave out {', '.join(clashing)}")
    compute_as_hcopy(path, base_kind, **arguments)


@command("--num-bins 24 wav.scp fbank.h5")
@paths("source=IN", "target=OUT")
@_HTK_CONFIG
@click.option("--remove-level", is_flag=True, help="Divide each frame's bands by their mean power. Log energy stays.")
@group("options", FbankOptions)
@group("audio", AudioInput)
@group("work", Work)
def compute_fbank(htk_config: str | None, remove_level: bool, options: FbankOptions, **arguments: Any) -> None:
    """Compute log mel filter banks."""
    from robustasr.frontend.running import fbank_step
    from robustasr.tasks.data.features import apply_steps

    if htk_config and remove_level:
        raise RobustAsrError("--htk-config sets everything itself; leave out --remove-level")
    if htk_config:
        _compute_as_hcopy(htk_config, "FBANK", **arguments)
        return
    steps = [fbank_step(options)]
    if remove_level:
        steps.append(Step("remove-level", {"style": options.style, "energy": bool(options.energy)}))
    apply_steps(steps, AUDIO, **arguments)


@command("--config aurora2 audio/ mfcc.h5")
@paths("source=IN", "target=OUT")
@_HTK_CONFIG
@group("cepstrum", CepstrumOptions)
@group("fbank", FbankOptions)
@group("audio", AudioInput)
@group("work", Work)
def compute_mfcc(htk_config: str | None, cepstrum: CepstrumOptions, fbank: FbankOptions, **arguments: Any) -> None:
    """Compute mel cepstra from audio, or from log filter banks.

    The columns are c1 to c12, c0 and energy, as in HTK; with --style kaldi, energy or c0 comes first.
    """
    from robustasr.frontend.running import mfcc_steps

    if htk_config:
        _compute_as_hcopy(htk_config, "MFCC", **arguments)
    else:
        _compute(lambda settings: mfcc_steps(settings, fbank, cepstrum), **arguments)


@command("--num-bins 20 audio/ plp.h5")
@paths("source=IN", "target=OUT")
@_HTK_CONFIG
@group("plp", PlpOptions)
@group("cepstrum", CepstrumOptions)
@group("fbank", FbankOptions, without=["style"])
@group("audio", AudioInput)
@group("work", Work)
def compute_plp(
    htk_config: str | None, plp: PlpOptions, cepstrum: CepstrumOptions, fbank: FbankOptions, **arguments: Any
) -> None:
    """Compute HTK's perceptual linear prediction cepstra from audio, or from log filter banks.

    The columns are c1 to c12, c0 and energy.
    """
    from robustasr.tasks.data.features import plp_steps

    if htk_config:
        _compute_as_hcopy(htk_config, "PLP", **arguments)
    else:
        _compute(lambda settings: plp_steps(settings, fbank, plp, cepstrum), **arguments)


@command("audio.h5 - | robustasr apply-pca --dim 50 pca.h5 - hog.h5")
@paths("source=IN", "target=OUT")
@click.option("--linear", is_flag=True, help="Work on --num-bins bands of equal width in Hz instead of on mel bands.")
@click.option("--sqrt", is_flag=True, help="Write the square roots of the histograms, which suit Gaussians better.")
@group("options", HogOptions)
@group("fbank", FbankOptions, num_bins=64)
@group("audio", AudioInput)
@group("work", Work)
def compute_hog(linear: bool, sqrt: bool, options: HogOptions, fbank: FbankOptions, **arguments: Any) -> None:
    """Compute gradient histograms from audio, or from log filter banks."""
    from robustasr.tasks.data.features import hog_steps

    _compute(lambda settings: hog_steps(settings, fbank, options, linear, sqrt), **arguments)


@command("mfcc.h5 feats.h5")
@paths("source=IN", "target=OUT")
@group("options", DeltaOptions)
@group("work", Work)
def add_deltas(source: str, target: str, options: DeltaOptions, work: Work) -> None:
    """Append regression coefficients over time."""
    from robustasr.tasks.data.features import apply_steps

    apply_steps([Step.of("deltas", options)], FEATURES, source, target, work)


@command("--norm-vars --utt2spk data/utt2spk mfcc.h5 normalised.h5")
@paths("source=IN", "target=OUT")
@click.option(
    "--utt2spk", type=FILE, help="Normalise per speaker, by this table. A --shard still measures the whole input."
)
@group("options", CmvnOptions)
@group("work", Work)
def apply_cmvn(source: str, target: str, utt2spk: str | None, options: CmvnOptions, work: Work) -> None:
    """Subtract the mean of each utterance or speaker, and optionally normalise the variance."""
    from robustasr.tasks.data.features import apply_steps, normalise_by_speaker

    if utt2spk:
        normalise_by_speaker(source, target, utt2spk, options, work)
    else:
        apply_steps([Step.of("cmvn", options)], FEATURES, source, target, work)


@command("normalised.h5 mva.h5")
@paths("source=IN", "target=OUT")
@group("options", ArmaOptions)
@group("work", Work)
def apply_arma(source: str, target: str, options: ArmaOptions, work: Work) -> None:
    """Smooth each column over time. After apply-cmvn --norm-vars, this makes MVA."""
    from robustasr.tasks.data.features import apply_steps

    apply_steps([Step.of("arma", options)], FEATURES, source, target, work)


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
