"""Where the presets and recipes are, in a wheel or in a checkout."""

from pathlib import Path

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
