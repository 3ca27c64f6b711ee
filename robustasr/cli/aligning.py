"""Commands that align known transcripts."""

from robustasr.cli.base import command, group, paths
from robustasr.io.options import AudioInput
from robustasr.jobs.options import Work
from robustasr.tasks.options import AlignOptions


@command("--level phone model.h5 feats.h5 text phones.ctm")
@paths("model", "feats", "text", "target=OUT")
@group("options", AlignOptions)
@group("audio", AudioInput, without=["sample_rate"], channel="mix")
@group("work", Work)
def align(model: str, feats: str, text: str, target: str, options: AlignOptions, audio: AudioInput, work: Work) -> None:
    """Find the times of known transcripts.

    FEATS may be audio. OUT is CTM, or mlf:FILE or lab:DIR; with --level state it is an archive with each frame's state.
    """
    from robustasr.tasks.aligning import align_utterances

    align_utterances(model, feats, text, target, options, audio, work)
