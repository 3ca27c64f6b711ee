"""Telling a language model's format by its content."""

from robustasr.errors import RobustAsrError
from robustasr.io.atomic import StrPath
from robustasr.io.lm import arpa, compiled, sphinx
from robustasr.io.paths import locate, open_input
from robustasr.io.store import hdf5
from robustasr.lang.ngram import NgramModel
from robustasr.progress import doing

# What a file of each other format holds near its start, and the way out.
_FOREIGN = {
    b"mmap lm http": "a KenLM binary, which cannot be turned back; give the ARPA file that it was built from",
    b"Darpa Trigram LM": "an old Sphinx DMP file; convert it with: pocketsphinx_lm_convert -i FILE -o lm.arpa",
    b"SRILM_BINARY_NGRAM": "an SRILM binary; convert it with: ngram -lm FILE -order 9 -write-lm lm.arpa",
    b"blmt ": "an IRSTLM binary; convert it with IRSTLM's own: compile-lm --text=yes FILE lm.arpa",
    b"julius_bingram": "a Julius binary n-gram; give the ARPA file that mkbingram read",
    b"\xd6\xfd\xb2\x7e": "an OpenFst graph; give the ARPA file that arpa2fst read",
}


def load_lm(path: StrPath) -> NgramModel:
    with doing(f"reading the language model {path}"):
        return _load(path)


def _load(path: StrPath) -> NgramModel:
    head = b""
    if locate(path).is_file():
        with open_input(path) as file:
            head = file.read(32)
    if head.startswith(hdf5.MAGIC):
        return compiled.load_compiled(path)
    if head.startswith(sphinx.MAGIC):
        return sphinx.read_trie(path)
    for mark, description in _FOREIGN.items():
        if mark in head:
            raise RobustAsrError(f"{path} is {description}")
    return arpa.read_arpa(path)


def save_lm(path: StrPath, model: NgramModel) -> None:
    """The compiled form for x.h5, and otherwise ARPA."""
    write = compiled.save_compiled if str(path).lower().endswith((".h5", ".hdf5")) else arpa.write_arpa
    with doing(f"writing the language model {path}"):
        write(path, model)
