"""Commands that exchange models with HTK."""

import click

from robustasr.cli.base import FILE, command, paths


@command("--dict dict --model-list models.list digits.mmf model.h5")
@paths("mmfs=MMF...", "target=MODEL")
@click.option("--dict", "dictionary", type=FILE, help="The HTK dictionary.  [default: each HMM is a word]")
@click.option("--model-list", type=FILE, help="The HMM list, with any logical names.  [default: all HMMs]")
@click.option(
    "--htk-config", type=FILE, help="Its configuration: HCopy's, so that the model takes audio, or HVite's switches."
)
@click.option("--sample-rate", type=click.IntRange(1000), help="Rate of the training audio, Hz.  [default: SOURCERATE]")
@click.option(
    "--expand-contexts/--no-expand-contexts",
    default=None,
    help="Spell plain phones with the model's triphones, within words.  [default: yes, or as configured]",
)
def import_htk_model(
    mmfs: tuple[str, ...],
    target: str,
    dictionary: str | None,
    model_list: str | None,
    htk_config: str | None,
    sample_rate: int | None,
    expand_contexts: bool | None,
) -> None:
    """Convert MMF files, text or binary, into a model. Tied states and tied mixtures stay tied.

    MMF may be the folder of a published model, with its macros and hmmdefs. Any dict, tiedlist, wav_config and config
    are then taken from it, or from the folder above.
    """
    from robustasr.io.htk.model_folders import ModelFiles
    from robustasr.tasks.train.htk_models import import_model

    files = ModelFiles(mmfs, dictionary, model_list, [htk_config] if htk_config else [])
    import_model(files, target, sample_rate, expand_contexts)


@command("--dict dict --model-list models.list model.h5 model.mmf")
@paths("model", "target=MMF")
@click.option("--dict", "dictionary", type=FILE, help="Also write HVite's dictionary, with 'sp' after each word.")
@click.option(
    "--hdecode-dict", "hdecode_dictionary", type=FILE, help="Also write HDecode's, with <s> and </s> instead."
)
@click.option("--model-list", type=FILE, help="Also write the HMM list.")
def export_htk_model(
    model: str, target: str, dictionary: str | None, hdecode_dictionary: str | None, model_list: str | None
) -> None:
    """Write a model as a text MMF that HVite and HDecode load."""
    from robustasr.tasks.train.htk_models import export_model

    export_model(model, target, dictionary, model_list, hdecode_dictionary)
