"""What the name of an output promises, and the refusal of a name that the content would belie."""

import os
from pathlib import PurePath
from typing import NamedTuple

from robustasr.errors import RobustAsrError
from robustasr.io.atomic import StrPath

_TEXT_FORMATS = {
    "text": ".txt .scp .lst .list",
    "a table": ".csv .tsv",
    "JSON": ".json .jsonl .ndjson",
    "a page or document": ".html .htm .xhtml .xml .md .tex .rtf",
    "settings": ".toml .yaml .yml",
    "labels": ".ctm .mlf .lab .rec .trn .stm .rttm .textgrid .eaf .cha .trs .phn .wrd",
    "subtitles": ".srt .vtt .webvtt .lrc .ass .ssa .sbv .sub .smi .sami .scc .stl .ttml .dfxp .smil",
    "a grammar": ".gram .jsgf .grxml .fsg",
    "an ARPA model": ".arpa",
    "lattices": ".slf .lat",
    "an HTK model": ".mmf",
    "a drawing": ".svg .eps",
}
_BINARY_FORMATS = {
    "HDF5": ".h5 .hdf5",
    "a Kaldi ark": ".ark",
    "HTK features": ".htk .mfc .fbk .plp",
    "NumPy": ".npy .npz",
    "MATLAB": ".mat",
    "a pickle": ".pkl .pickle .joblib .pt .pth .ckpt",
    "another toolkit's model": ".onnx .safetensors .tflite .gguf .binhmm .fst .dmp .klm",
    "binary data": ".bin .binary",
    "a database": ".parquet .arrow .feather .sqlite .db",
    "compressed data": ".gz .bz2 .xz .zst .zip .7z .tar .tgz",
    "a spreadsheet": ".xls .xlsx .ods",
    "a document": ".pdf .doc .docx .odt .epub",
    "a picture": ".png .jpg .jpeg .gif .webp .tif .tiff .bmp",
    "audio": ".wav .wave .flac .mp3 .ogg .oga .opus .m4a .m4b .aac .wma .amr .aif .aiff .au .caf .sph .raw .pcm",
    "video": ".mp4 .m4v .mov .mkv .webm .avi .wmv .mpg .mpeg",
}
_PROMISES = {suffix: name for name, row in (_TEXT_FORMATS | _BINARY_FORMATS).items() for suffix in row.split()}
_PLAIN_TEXT = _TEXT_FORMATS["text"].split()


class Output(NamedTuple):
    """A kind of output. `suffixes` and `prefixes` are those that it honours, parted by spaces.

    Text may also be called x.txt, and may be packed as x.gz. A name that promises nothing suits every output.
    """

    what: str
    advice: str
    suffixes: str = ""
    prefixes: str = ""
    is_text: bool = True


HDF5 = Output("an HDF5 file", "name it x.h5", ".h5 .hdf5 .bin .binary", is_text=False)
ARCHIVE = Output(
    "an archive of arrays",
    "write to x.h5, x.ark, ark,t:x.txt or htk:DIR, or for audio to x.wav or wav:DIR",
    f"{HDF5.suffixes} .ark .ark.gz .wav {_BINARY_FORMATS['HTK features']}",
    "ark scp htk wav",
    is_text=False,
)
PLAIN_TEXT = Output("plain text", "name it x.txt")


def plain_suffix(path: StrPath) -> str:
    """The suffix in lower case, looking past `.gz`."""
    return PurePath(os.fspath(path).lower().removesuffix(".gz")).suffix


def promised_format(path: object) -> str | None:
    """What the suffix of `path` makes a reader expect, if anything."""
    return _PROMISES.get(PurePath(str(path)).suffix.lower())


def check_text_name(path: StrPath) -> None:
    """Refuse to write text, of whatever format, under the name of a folder or of binary data."""
    if os.fspath(path).endswith("/"):
        raise RobustAsrError(f"cannot write {path}: it names a folder; give a file name")
    if (promised := _PROMISES.get(plain_suffix(path))) in _BINARY_FORMATS:
        advice = "text is compressed only by gzip, as x.gz" if promised == "compressed data" else "give another name"
        raise RobustAsrError(f"cannot write {path}: its name promises {promised}, and it would be text; {advice}")


def _broken_promise(name: str, output: Output) -> str | None:
    prefix, colon, _ = name.partition(":")
    first = prefix.partition(",")[0]
    if colon and first in output.prefixes.split():
        return None
    if colon and (f".{first}" in _PROMISES or first in ("text", "numpy")):
        return f"{prefix}: is not written here"
    honoured = output.suffixes.split()
    suffix = PurePath(name).suffix
    if output.is_text and name.endswith(".gz"):
        suffix = plain_suffix(name)
        honoured = [other for other in honoured if _PROMISES.get(other) not in _BINARY_FORMATS]
    if output.is_text:
        honoured += _PLAIN_TEXT
    if suffix not in _PROMISES or name.endswith((*honoured, *([f"{suffix}.gz"] if suffix in honoured else []))):
        return None
    return f"its name promises {_PROMISES[suffix]} ({suffix})"


def check_output(specifier: StrPath, output: Output) -> None:
    """Refuse a specifier whose suffix promises what `output` is not. A prefix that it honours overrules the suffix."""
    name = os.fspath(specifier).lower()
    if broken := _broken_promise(name, output):
        raise RobustAsrError(f"cannot write {specifier}: {broken}, and it would be {output.what}; {output.advice}")
    if name == "-" and output is HDF5:
        raise RobustAsrError(f"{output.what} cannot be piped; give a file name")
