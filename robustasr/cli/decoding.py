"""Commands that decode features."""

import click

from robustasr.cli.base import command, group, paths
from robustasr.compensate.options import VtsOptions
from robustasr.io.options import AudioInput
from robustasr.io.text.options import TranscriptOptions
from robustasr.jobs.options import Work
from robustasr.search.options import SearchOptions
from robustasr.tasks.options import DecodeOptions, GrammarOptions

_COMPENSATE = click.option(
    "--compensate",
    type=click.Choice(["none", "vts"]),
    help="Adapt the model to each utterance's noise and channel.  [default: none]",
)


@command("--word-penalty -20 --ctm hyp.ctm model.h5 test.h5 hyp.txt")
@paths("model", "feats", "target=HYP")
@group("options", DecodeOptions)
@group("grammar", GrammarOptions)
@group("search", SearchOptions)
@_COMPENSATE
@group("vts", VtsOptions)
@group("audio", AudioInput, without=["sample_rate"], channel="mix")
@group("work", Work)
def decode(
    model: str,
    feats: str,
    target: str,
    options: DecodeOptions,
    grammar: GrammarOptions,
    search: SearchOptions,
    compensate: str | None,
    vts: VtsOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """Recognise features by beam Viterbi search; by default over a loop of the model's words.

    N-gram models and large vocabularies are searched through a prefix tree. A model from combine-passes, or any with
    --utt2spk, is decoded twice.

    MODEL may be a folder from an adaptation with --by-condition.
    FEATS may also be audio, which then goes through the front end stored in the model.
    HYP is a Kaldi text file, or trn:FILE, mlf:FILE or lab:DIR. The last two hold times, scores and silences.
    """
    from robustasr.tasks.decode.utterances import decode_utterances

    decode_utterances(model, feats, target, options, grammar, search, compensate, vts, audio, work)


@command("model.h5 test.h5 loglikes.h5")
@paths("model", "feats", "target=OUT")
@group("audio", AudioInput, without=["sample_rate"], channel="mix")
@group("work", Work)
def compute_loglikes(model: str, feats: str, target: str, audio: AudioInput, work: Work) -> None:
    """Write each frame's log likelihood in every state, in the form that --loglikes takes."""
    from robustasr.tasks.align.files import write_loglikes

    write_loglikes(model, feats, target, audio, work)


@command("model.h5 dev.h5 data/dev/text tuned.h5")
@paths("model", "feats", "text", "target=NEW-MODEL")
@click.option(
    "--penalties", default="-160:40:10", show_default=True, metavar="FIRST:LAST:STEP", help="The word penalties to try."
)
@group("grammar", GrammarOptions)
@group("search", SearchOptions, without=["word_penalty"])
@_COMPENSATE
@group("vts", VtsOptions)
@group("reading", TranscriptOptions)
@group("work", Work, without=["shard"])
def tune_penalty(
    model: str,
    feats: str,
    text: str,
    target: str,
    penalties: str,
    grammar: GrammarOptions,
    search: SearchOptions,
    compensate: str | None,
    vts: VtsOptions,
    reading: TranscriptOptions,
    work: Work,
) -> None:
    """Find the word penalty with the fewest errors on development data, and store it as the model's default.

    The new model also takes over any enhancement that FEATS went through, so that it can repeat it on audio.
    A key CONDITION/KEY, as add-noise --every-condition writes, uses the transcript of KEY.
    """
    from robustasr.io.store.models import save_model
    from robustasr.tasks.decode.tuning import tune_word_penalty

    chosen = vts if compensate == "vts" else None
    save_model(target, tune_word_penalty(model, feats, text, penalties, grammar, search, chosen, reading, work))
