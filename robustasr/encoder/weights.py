"""Finding an encoder's weights, in a folder or on the Hugging Face hub, and checking them by digest."""

import hashlib
import logging
import os
import re
from pathlib import Path
from typing import Literal

import numpy as np

from robustasr.arrays import Floats
from robustasr.encoder.catalogue import PUBLISHED, TOKENIZER_DIGEST, Encoder, published_name, usual_blocks
from robustasr.errors import RobustAsrError
from robustasr.extras import missing_extra

log = logging.getLogger(__name__)

FOLDER_VARIABLE = "ROBUSTASR_ENCODERS"
_FILE = "model.safetensors"
_TOKENIZER = "tokenizer.json"
Part = Literal["encoder", "decoder"]


def _digest_of(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_weights(path: Path, part: Part = "encoder") -> dict[str, Floats]:
    """The tensors of one part, by their names within it, such as 'conv1.weight'."""
    tensor = re.compile(rf"(?:model\.)?{part}\.(.+)")
    try:
        from safetensors import SafetensorError, safe_open
    except ModuleNotFoundError as error:
        raise RobustAsrError(missing_extra("encoder", "a pretrained encoder")) from error
    try:
        with safe_open(path, "np") as file:
            names = filter(None, map(tensor.fullmatch, file.keys()))
            weights = {name[1]: file.get_tensor(name[0]).astype(np.float32) for name in names}
    except (SafetensorError, TypeError) as error:
        raise RobustAsrError(f"cannot read {path} ({error}); it must hold float32 or float16 weights") from error
    first_layer = "conv1.weight" if part == "encoder" else "embed_tokens.weight"
    if not {first_layer, "embed_positions.weight", "layers.0.fc1.weight"} <= weights.keys():
        raise RobustAsrError(f"{path} does not hold a Whisper model in the layout of Hugging Face's transformers")
    return weights


def choose_encoder(name: str) -> Encoder:
    """The encoder that --encoder names. A folder that holds a published model is recorded under that model's name."""
    if not os.path.isdir(name):
        if (full := published_name(name)) is None:
            raise RobustAsrError(f"--encoder takes a folder, or one of {', '.join(PUBLISHED)}; not '{name}'")
        return Encoder(full, PUBLISHED[full].digest, usual_blocks(PUBLISHED[full].blocks))
    path = Path(name, _FILE).absolute()
    if not path.is_file():
        raise RobustAsrError(f"the folder {name} holds no {_FILE}")
    digest = _digest_of(path)
    _given_files[digest] = path
    for full, published in PUBLISHED.items():
        if published.digest == digest:
            return Encoder(full, digest, usual_blocks(published.blocks))
    blocks = sum(name.endswith(".fc1.weight") for name in read_weights(path))
    return Encoder(str(path.parent), digest, usual_blocks(blocks))


# The files that `choose_encoder` was shown, by digest, so that a published model in a folder is not downloaded.
_given_files: dict[str, Path] = {}


def _how_to_supply(encoder: Encoder, name: str) -> str:
    return (
        f"Put its {name} in a folder, and set {FOLDER_VARIABLE} to that folder, or to one that holds it under the "
        f"name {Path(encoder.source).name}"
    )


def _download(encoder: Encoder, name: str) -> Path:
    """The hub's client keeps the file in its own cache, and draws the progress bar."""
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    published = PUBLISHED[encoder.source]
    if isinstance(cached := try_to_load_from_cache(encoder.source, name, revision=published.revision), str):
        return Path(cached)
    what = f"{encoder.source} ({published.megabytes} MB)" if name == _FILE else f"the {name} of {encoder.source}"
    log.info("downloading %s from the Hugging Face hub, once", what)
    try:
        return Path(hf_hub_download(encoder.source, name, revision=published.revision))
    except Exception as error:  # the client's errors come from several libraries, and change with its version
        raise RobustAsrError(
            f"cannot download {what} ({type(error).__name__}). On a machine with a network, get {_FILE} and "
            f"{_TOKENIZER} from https://huggingface.co/{encoder.source}/tree/{published.revision}. "
            f"{_how_to_supply(encoder, 'files')}"
        ) from error


def _find(encoder: Encoder, name: str, digest: str) -> Path:
    """The file of that name and digest: in the user's folders if it is there, and otherwise from the hub."""
    folders = [] if encoder.source in PUBLISHED else [Path(encoder.source)]
    if root := os.environ.get(FOLDER_VARIABLE):
        folders += [Path(root, Path(encoder.source).name), Path(root)]
    files = [folder / name for folder in folders if (folder / name).is_file()]
    if not files and encoder.source in PUBLISHED:
        files = [_download(encoder, name)]
    if not files:
        raise RobustAsrError(f"the encoder in {encoder.source} is no longer there. {_how_to_supply(encoder, name)}")
    for path in files:
        if _digest_of(path) == digest:
            return path
    raise RobustAsrError(
        f"{files[0]} is not the {name} of {encoder.source}, whose SHA-256 is {digest}. It is damaged, or from "
        "another model; delete it and fetch it again"
    )


def find_weights(encoder: Encoder) -> Path:
    return _given_files.get(encoder.digest) or _find(encoder, _FILE, encoder.digest)


def find_tokenizer(encoder: Encoder) -> Path:
    """Of a published model."""
    return _find(encoder, _TOKENIZER, TOKENIZER_DIGEST)
