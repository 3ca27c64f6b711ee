"""Commands that exchange models with HTK."""

import click

from robustasr.cli.base import FILE, command, paths


@command("--dict dict --model-list models.list digits.mmf model.h5")
@paths("mmfs=MMF...", "target=MODEL")
@click.option("--dict", "dictionary", type=FILE, help="The HTK dictionary.  [default: each HMM is a word]")
@click.option("--model-list", type=FILE, help="The HMM list, with any logical names.  [default: all HMMs]")
@click.option(
    "--htk-config", type=FILE, help="The HCopy configuration of its features, so that recognize and VTS can work."
)
@click.option("--sample-rate", type=click.IntRange(1000), help="With --htk-config, the rate of the training audio, Hz.")
def import_htk_model(
    mmfs: tuple[str, ...],
    target: str,
    dictionary: str | None,
    model_list: str | None,
    htk_config: str | None,
    sample_rate: int | None,
) -> None:
    """Convert text MMF files into a model. Tied states and tied mixtures stay tied."""
    from robustasr.tasks.htk_models import import_model

    import_model(mmfs, target, dictionary, model_list, htk_config, sample_rate)


@command("--dict dict --model-list models.list model.h5 model.mmf")
@paths("model", "target=MMF")
@click.option("--dict", "dictionary", type=FILE, help="Also write the dictionary, with 'sp' after each word.")
@click.option("--model-list", type=FILE, help="Also write the HMM list.")
def export_htk_model(model: str, target: str, dictionary: str | None, model_list: str | None) -> None:
    """Write a model as a text MMF that HVite loads."""
    from robustasr.tasks.htk_models import export_model

    export_model(model, target, dictionary, model_list)
