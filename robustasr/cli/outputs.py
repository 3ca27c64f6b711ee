"""Which arguments of the commands are outputs, and of what kind, so that a wrong name is refused before any work."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import click

from robustasr.io.names import ARCHIVE, HDF5, PLAIN_TEXT, Output
from robustasr.io.text.label_formats import ALIGNMENT, LABELS

Values = Mapping[str, Any]

_JSON = Output("JSON", "name it x.json", ".json")
_TSV = Output("a table with tabs", "name it x.tsv", ".tsv")
_ARPA = Output("an ARPA model", "name it x.arpa", ".arpa")
_LM = Output("a language model", "name it x.arpa, x.arpa.gz or, compiled, x.h5", ".arpa .h5 .hdf5")
_LATTICES = Output(
    "lattices", "write to slf:DIR, or in Kaldi's text form to x.lat or x.lat.gz", ".lat", "slf ark kaldi"
)
_LEXICON = Output("a lexicon", "name it x.dict or x.txt")
_MMF = Output("an HTK model", "name it x.mmf", ".mmf")
_CONFIG = Output("a config file", "name it x.toml, or give --model to store the values in a model", ".toml")
_PICTURE = Output("a picture", "name it x.png, x.svg or x.pdf", ".png .svg .pdf", is_text=False)
_SEGMENTS = Output("a Kaldi segments file", "name it x.txt, or give it no suffix")
_DETECTIONS = {
    None: Output(
        "segments or scores",
        "name it x.rttm, x.h5 for scores, or x.txt for Kaldi's segments",
        ".rttm .h5 .ark",
        "ark htk",
    ),
    "kaldi": _SEGMENTS,
    "rttm": Output("RTTM", "name it x.rttm", ".rttm"),
    "audacity": Output("Audacity labels", "name it x.txt", ".lab .tsv"),
    "scores": ARCHIVE,
}


def _recognised(values: Values) -> Output:
    if not (chosen := values["format"]):
        return LABELS
    # Manifests are JSON lines, and are commonly called x.json.
    suffixes = ".jsonl .json" if chosen == "jsonl" else f".{chosen}"
    return Output(f"--format {chosen}", "give another name, or leave out --format", suffixes, chosen)


# The last argument of a command is an output if it is called `target`. Its name in the help tells the kind.
_TARGETS: dict[str, Output | None] = {
    **dict.fromkeys(("MODEL", "NEW-MODEL", "NEW-GMM", "SUM", "LDA"), HDF5),
    **dict.fromkeys(("LM", "NEW-LM"), _LM),
    "OUT": ARCHIVE,
    "HYP": LABELS,
    "ARPA": _ARPA,
    "LEXICON": _LEXICON,
    "MMF": _MMF,
    "MRR": _JSON,
    "PICTURE": _PICTURE,
    "DIR": None,
}
# Command -> parameter -> its kind, or a function of all the command's values that tells it.
_OTHERS: dict[str, dict[str, Output | Callable[[Values], Output]]] = {
    **{name: {"output": _recognised} for name in ("recognize", "spot")},
    "align": {"target": lambda values: ALIGNMENT if values["level"] in ("word", "phone") else ARCHIVE, "report": _TSV},
    "decode": {"ctm": LABELS, "scores": PLAIN_TEXT, "lattices": _LATTICES},
    "decode-lattices": {"scores": PLAIN_TEXT},
    "rescore-lattices": {"target": _LATTICES, "write_symbols": PLAIN_TEXT},
    "tune-lattices": {"target": lambda values: HDF5 if values["model"] else _CONFIG},
    "score": {"detail": PLAIN_TEXT},
    "copy-text": {"target": LABELS},
    "cut-segments": {"text": LABELS},
    "relabel-phones": {"target": LABELS},
    "export-htk-model": {"dictionary": _LEXICON, "hdecode_dictionary": _LEXICON, "model_list": PLAIN_TEXT},
    "vad-mce": {"target": lambda values: _DETECTIONS[values["style"]]},
    "score-vad": {"curve": PLAIN_TEXT},
    "join-utterances": {"segments": _SEGMENTS},
    "compute-crr": {"target": _JSON},
    "train-pca": {"pca": HDF5},
    **{name: {"gmm": HDF5} for name in ("train-gmm", "init-gmm")},
    **{name: {"stats": HDF5} for name in ("acc-gmm", "acc-hmm", "acc-tree", "acc-lda")},
}


def outputs_of(command: click.Command, values: Values) -> Iterator[tuple[str, Output]]:
    """(specifier, kind) of each output that the command line names."""
    kinds = {parameter.name: _TARGETS.get(str(parameter.metavar)) for parameter in command.params}
    for name, kind in {"target": kinds.get("target"), **_OTHERS.get(str(command.name), {})}.items():
        if kind and values[name]:
            yield values[name], kind(values) if callable(kind) else kind
