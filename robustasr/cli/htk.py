"""Commands that exchange models with HTK."""

from dataclasses import replace

import click

from robustasr.cli.base import FILE, command, paths
from robustasr.errors import RobustAsrError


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
    from robustasr import frontend
    from robustasr.io.htk.config import read_htk_config
    from robustasr.io.htk.features import kind_of
    from robustasr.io.htk.mmf_reader import read_mmf, read_model_list
    from robustasr.io.store.models import save_model
    from robustasr.io.text.lexicons import read_lexicon
    from robustasr.settings import AUDIO, Settings

    if bool(htk_config) != bool(sample_rate):
        raise RobustAsrError("--htk-config and --sample-rate go together")
    model = read_mmf(
        mmfs, read_lexicon(dictionary) if dictionary else None, read_model_list(model_list) if model_list else None
    )
    if htk_config:
        features = frontend.chain(read_htk_config(htk_config).steps, Settings(AUDIO, sample_rate))[1]
        if kind_of(model.features) not in ("USER", kind_of(features)):
            raise RobustAsrError(
                f"the model expects {kind_of(model.features)}, and {htk_config} makes {kind_of(features)}"
            )
        model = replace(model, features=features)
    save_model(target, model)


@command("--dict dict --model-list models.list model.h5 model.mmf")
@paths("model", "target=MMF")
@click.option("--dict", "dictionary", type=FILE, help="Also write the dictionary, with 'sp' after each word.")
@click.option("--model-list", type=FILE, help="Also write the HMM list.")
def export_htk_model(model: str, target: str, dictionary: str | None, model_list: str | None) -> None:
    """Write a model as a text MMF that HVite loads."""
    from robustasr.io.htk.mmf_writer import htk_lexicon, mmf_lines
    from robustasr.io.htk.quoting import quote
    from robustasr.io.store.models import load_model
    from robustasr.io.text.lexicons import write_lexicon
    from robustasr.io.text.lines import write_lines

    loaded = load_model(model)
    write_lines(target, mmf_lines(loaded))
    if dictionary:
        write_lexicon(dictionary, htk_lexicon(loaded), for_htk=True)
    if model_list:
        write_lines(model_list, map(quote, loaded.units))
