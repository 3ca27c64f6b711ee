"""The compiled form of a language model: the automaton's arrays as they are."""

import numpy as np

from robustasr.io.atomic import StrPath
from robustasr.io.store import hdf5
from robustasr.lang.ngram import NgramModel, NgramTables


def save_compiled(path: StrPath, model: NgramModel) -> None:
    with hdf5.creating(path, "lm") as file:
        hdf5.write_json(file, "description", {"order": model.order, "words": model.words})
        for name, values in model.tables._asdict().items():
            hdf5.write_array(file, name, values)


def load_compiled(path: StrPath) -> NgramModel:
    with hdf5.reading(path, "lm") as file:
        described = hdf5.read_json(file, "description")
        tables = NgramTables._make(
            np.ascontiguousarray(hdf5.read_array(file, name), np.float32 if name.endswith("weights") else np.int32)
            for name in NgramTables._fields
        )
        return NgramModel(list(map(str, described["words"])), int(described["order"]), tables).checked()
