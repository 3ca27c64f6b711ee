"""Exchanging models with HTK."""

from collections.abc import Sequence
from dataclasses import replace

from robustasr import frontend
from robustasr.errors import RobustAsrError
from robustasr.io.htk.config import read_htk_config
from robustasr.io.htk.features import kind_of
from robustasr.io.htk.mmf_reader import read_mmf, read_model_list
from robustasr.io.htk.mmf_writer import htk_lexicon, mmf_lines
from robustasr.io.htk.quoting import quote
from robustasr.io.store.models import load_model, save_model
from robustasr.io.text.lexicons import read_lexicon, write_lexicon
from robustasr.io.text.lines import write_lines
from robustasr.settings import AUDIO, Settings


def import_model(
    mmfs: Sequence[str],
    target: str,
    dictionary: str | None,
    model_list: str | None,
    htk_config: str | None,
    sample_rate: int | None,
) -> None:
    if bool(htk_config) != bool(sample_rate):
        raise RobustAsrError("--htk-config and --sample-rate go together")
    model = read_mmf(
        mmfs, read_lexicon(dictionary) if dictionary else None, read_model_list(model_list) if model_list else None
    )
    if htk_config:
        features = frontend.chain(read_htk_config(htk_config).steps(sample_rate or 0), Settings(AUDIO, sample_rate))[1]
        if kind_of(model.features) not in ("USER", kind_of(features)):
            raise RobustAsrError(
                f"the model expects {kind_of(model.features)}, and {htk_config} makes {kind_of(features)}"
            )
        model = replace(model, features=features)
    save_model(target, model)


def export_model(model: str, target: str, dictionary: str | None, model_list: str | None) -> None:
    loaded = load_model(model)
    write_lines(target, mmf_lines(loaded))
    if dictionary:
        write_lexicon(dictionary, htk_lexicon(loaded), for_htk=True)
    if model_list:
        write_lines(model_list, map(quote, loaded.units))
