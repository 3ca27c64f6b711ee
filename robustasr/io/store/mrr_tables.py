"""The JSON file that `fit-mrr` writes."""

import json
from dataclasses import asdict

import numpy as np

from robustasr.compensate.crr.options import CrrOptions
from robustasr.compensate.crr.rates import Measured, MrrTable
from robustasr.errors import RobustAsrError
from robustasr.features.options import parse_columns
from robustasr.io.atomic import StrPath
from robustasr.io.text.lines import read_text, write_lines

FORMAT, VERSION = "robustasr-mrr", 1


def save_mrr(path: StrPath, table: MrrTable) -> None:
    """The regressions are there for people to read; `crr-adapt` fits them again, since it may leave a noise out."""
    stored = {
        "format": FORMAT,
        "version": VERSION,
        **asdict(table),
        "clean_means": {phone: means.tolist() for phone, means in table.clean_means.items()},
        "regressions": {phone: line._asdict() for phone, line in table.lines().items()},
        "selected": list(table.selected()),
    }
    write_lines(path, [json.dumps(stored, indent=1, ensure_ascii=False, allow_nan=False)])


def _refuse_constant(name: str) -> float:
    raise ValueError(name)


def load_mrr(path: StrPath) -> MrrTable:
    try:
        stored = json.loads(read_text(path), parse_constant=_refuse_constant)
        if stored["format"] != FORMAT:
            raise ValueError("wrong format")
        if stored["version"] > VERSION:
            raise RobustAsrError(
                f"{path}: its format (mrr, version {stored['version']}) is newer than this release; upgrade robustasr"
            )
        options = CrrOptions.from_stored(stored["options"])
        width = len(parse_columns(options.columns))
        means = {phone: np.array(row, np.float64).reshape(width) for phone, row in stored["clean_means"].items()}
        conditions = {}
        for name, measured in stored["conditions"].items():
            rates = {kind: {phone: float(rate) for phone, rate in row.items()} for kind, row in measured.items()}
            conditions[name] = Measured(**rates)
        return MrrTable(str(stored["model"]), options, float(stored["min_correlation"]), means, conditions)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
        raise RobustAsrError(f"{path} is damaged, or is not a file from fit-mrr") from None
