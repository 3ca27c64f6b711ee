"""Fetching the open corpora from GitHub, each at a pinned commit."""

import logging
import shutil
import tarfile
import urllib.request
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from robustasr.errors import RobustAsrError
from robustasr.io.atomic import atomic_folder

log = logging.getLogger(__name__)

RECORDED_NOISES = (
    "birds",
    "boat",
    "city",
    "coffee-shop",
    "fireplace",
    "rain",
    "storm",
    "summer-night",
    "train",
    "waves",
    "wind",
)


class Pinned(NamedTuple):
    """`wanted` are the beginnings of the paths to keep, below `inside`."""

    repository: str
    commit: str
    wanted: tuple[str, ...]
    credit: str
    inside: str = ""


CORPORA = {
    "fsdd": Pinned(
        "Jakobovski/free-spoken-digit-dataset",
        "26eb9aaf76e81b692f806f9140c2d2777410d7a1",
        ("recordings/",),
        "the Free Spoken Digit Dataset (Jakobovski/free-spoken-digit-dataset and its contributors, CC BY-SA 4.0)",
    ),
    "ja-words": Pinned(
        "tofugu/japanese-vocabulary-pronunciation-audio",
        "9725e0e7d628ab616e8b14e126d3daa33eba8d36",
        ("lib/ogg/", "LICENSE"),
        "Japanese vocabulary audio by Tofugu and WaniKani (CC BY-SA 4.0)",
    ),
    "an4": Pinned(
        "cmusphinx/an4",
        "b567d132f43304e70a2b2eca6077f22255311812",
        ("etc/", "wav/", "LICENSE"),
        "AN4 by Carnegie Mellon University (BSD-style licence)",
    ),
    "noise": Pinned(
        "rafaelmardojai/blanket",
        "8b1c27aedde1d6ad8053ce5ad351a2924bcdb766",
        tuple(f"{name}.ogg" for name in RECORDED_NOISES),
        "field recordings from Blanket, by kvgarlic, Falcet and felix.blume (CC0); stephan, ezwa and Lisa Redfern "
        "(public domain); gezortenplotz, alex36917, Digifish music, SDLx and Luftrum (CC BY)",
        inside="data/resources/sounds/",
    ),
}


def download(name: str, folder: Path, server: str) -> None:
    """Fill `folder/name`, unless it is there already. It appears only when it is complete."""
    corpus = CORPORA[name]
    if (folder / name).is_dir():
        return
    url = f"{server}/{corpus.repository}/archive/{corpus.commit}.tar.gz"
    log.info("fetching %s from %s", corpus.credit, url)
    with atomic_folder(folder / name) as scratch:
        try:
            with (
                urllib.request.urlopen(url, timeout=60) as response,
                tarfile.open(fileobj=response, mode="r|gz") as archive,
            ):
                for member in archive:
                    path = member.name.partition("/")[2]
                    relative = PurePosixPath(path.removeprefix(corpus.inside))
                    chosen = (
                        path.startswith(corpus.inside)
                        and str(relative).startswith(corpus.wanted)
                        and ".." not in relative.parts
                    )
                    if chosen and member.isfile() and (content := archive.extractfile(member)):
                        (scratch / relative).parent.mkdir(parents=True, exist_ok=True)
                        with open(scratch / relative, "wb") as file:
                            shutil.copyfileobj(content, file)
        except (OSError, ValueError, EOFError, tarfile.TarError, HTTPException) as error:
            raise RobustAsrError(f"cannot fetch {url}: {error}; try again, or give a copy with --corpus-dir") from error
        if not any(scratch.iterdir()):
            raise RobustAsrError(f"{url} holds none of the corpus's files")
