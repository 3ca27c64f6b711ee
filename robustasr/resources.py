"""Where the presets and recipes are, in a wheel or in a checkout."""

import os
from importlib.util import find_spec
from pathlib import Path

from robustasr.errors import RobustAsrError
from robustasr.extras import missing_extra

_PACKAGE = Path(__file__).parent


def shared_folder(name: str) -> Path:
    """The folder `conf` or `recipes`."""
    packaged = _PACKAGE / "share" / name
    return packaged if packaged.is_dir() else _PACKAGE.parent / name


def presets() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shared_folder("conf").glob("*.toml"))}


def recipes() -> dict[str, Path]:
    return {path.parent.name: path.parent for path in sorted(shared_folder("recipes").glob("*/run.sh"))}


def default_vad_model() -> Path:
    return _PACKAGE / "vad" / "default-model.h5"


def model_file(name: str | os.PathLike[str]) -> str | os.PathLike[str]:
    """`name` itself, unless it is that of a model that ships and no file has that name."""
    return _PACKAGE / f"{name}-model.h5" if name in ("english", "english-neural") and not os.path.isfile(name) else name


def _sphinx_file(name: str) -> Path:
    """A file of CMU Sphinx's English model. Its package is only looked up, since importing it is slow."""
    spec = find_spec("pocketsphinx")
    path = Path(spec.origin).parent / "model" / "en-us" / name if spec and spec.origin else None
    if path is None or not path.is_file():
        raise RobustAsrError(missing_extra("english", "the English dictionary or trigram"))
    return path


def english_dictionary() -> Path:
    return _sphinx_file("cmudict-en-us.dict")


def english_trigram() -> Path:
    return _sphinx_file("en-us.lm.bin")
