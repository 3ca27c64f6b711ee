"""Commands that adapt to speakers."""

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.jobs.options import Work


@command("--utt2spk data/train/utt2spk lda.h5 train.h5 alignments.h5 adapted.h5")
@paths("model", "feats", "alignments", "target=OUT")
@click.option("--utt2spk", type=FILE, help="The speakers; a --shard takes whole ones.  [default: one per utterance]")
@group("work", Work)
def apply_fmllr(model: str, feats: str, alignments: str, target: str, utt2spk: str | None, work: Work) -> None:
    """Move each speaker's aligned features towards a model, for speaker-adaptive training."""
    from robustasr.tasks.decode.speakers import transform_speakers

    transform_speakers(model, feats, alignments, target, utt2spk, work)


@command("independent.h5 adaptive.h5 sat.h5")
@paths("first", "second", "target=MODEL")
def combine_passes(first: str, second: str, target: str) -> None:
    """Make a model that decodes in two passes.

    SECOND is trained on the output of apply-fmllr, and FIRST from it on the same features without that.
    """
    from robustasr.io.store.models import save_model
    from robustasr.tasks.decode import speakers
    from robustasr.tasks.inputs import open_gaussians

    save_model(target, speakers.combine_passes(open_gaussians(first), open_gaussians(second)))
