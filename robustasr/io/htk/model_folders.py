"""Finding the files of a published HTK model, laid out as P2FA, VoxForge and HTK's tutorial do."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from robustasr.errors import RobustAsrError, some


@dataclass(frozen=True)
class ModelFiles:
    """Macro files come before the definitions that use them, and a later configuration wins."""

    mmfs: Sequence[str]
    dictionary: str | None = None
    model_list: str | None = None
    configs: Sequence[str] = ()

    def names(self) -> list[str]:
        return [name for name in (*self.mmfs, self.dictionary, self.model_list, *self.configs) if name]


def _first(folders: Sequence[Path], *names: str) -> list[str]:
    paths = (folder / (name + packed) for folder in folders for name in names for packed in ("", ".gz"))
    return [str(path) for path in paths if path.is_file()][:1]


def files_of_model(folder: Path, given: ModelFiles) -> ModelFiles:
    """The usual names in `folder`, for whatever is not `given`. P2FA and the tutorial keep some in the folder above."""
    definitions = _first([folder], "hmmdefs", "MMF", "newMacros") or sorted(map(str, folder.glob("*.mmf")))
    if len(definitions) != 1:
        inner = sorted(str(path.parent) for path in folder.glob("*/hmmdefs"))
        remedy = f"give one of {some(inner)}" if inner else "give the MMF files themselves"
        raise RobustAsrError(f"{folder} has no hmmdefs, and not just one .mmf file; {remedy}")
    near = [folder, folder / ".."]
    dictionary = _first(near, "dict")
    model_list = _first(near, "tiedlist") if given.model_list is None else []
    return ModelFiles(
        _first([folder], "macros") + definitions,
        given.dictionary or next(iter(dictionary), None),
        given.model_list or next(iter(model_list), None),
        given.configs or _first(near, "wav_config") + _first(near, "config"),
    )
