"""Statistics of aligned frames, from which a tree or an LDA is built."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from robustasr.errors import RobustAsrError
from robustasr.features.lda import LdaStats
from robustasr.hmm.tree_stats import TreeStats
from robustasr.io.atomic import StrPath
from robustasr.io.store import hdf5
from robustasr.settings import Settings, mismatch

Stats = TypeVar("Stats", TreeStats, LdaStats)


def save_class_stats(path: StrPath, stats: TreeStats | LdaStats, features: Settings, fingerprint: str) -> None:
    """`fingerprint` is that of the model whose units or states the statistics count."""
    with hdf5.creating(path, "tree-stats" if isinstance(stats, TreeStats) else "lda-stats") as file:
        hdf5.write_string(file, "settings", features.to_json())
        hdf5.write_json(file, "description", {"model": fingerprint})
        for name, values in vars(stats).items():
            hdf5.write_array(file, name, values)


def _read_tree_stats(file: Any) -> TreeStats:
    contexts, moments = hdf5.read_array(file, "contexts", "iu").astype(np.int64), hdf5.read_array(file, "moments")
    if contexts.shape != (len(moments), 5) or moments.ndim != 2 or moments.shape[1] % 2 == 0:
        raise ValueError("its arrays do not fit each other")
    return TreeStats(contexts, moments)


def _read_lda_stats(file: Any) -> LdaStats:
    scatters = hdf5.read_array(file, "scatters")
    size = int(np.sqrt(2 * scatters.shape[1]))
    if size * (size + 1) != 2 * scatters.shape[1]:
        raise ValueError("its rows are not triangles")
    return LdaStats(scatters)


def _sum(paths: Sequence[StrPath], kind: str, read: Callable[[Any], Stats]) -> tuple[Stats, Settings, str]:
    if len({str(path) for path in paths}) < len(paths):
        raise RobustAsrError("a statistics file is named twice, and would be counted twice")

    def load(path: StrPath) -> tuple[Stats, Settings, str]:
        with hdf5.reading(path, kind) as file:
            features = Settings.from_json(hdf5.read_string(file, "settings"))
            return read(file), features, str(hdf5.read_json(file, "description")["model"])

    total, features, fingerprint = load(paths[0])
    for path in paths[1:]:
        stats, own_features, own_fingerprint = load(path)
        if own_fingerprint != fingerprint or mismatch(features, own_features):
            raise RobustAsrError(f"{path} and {paths[0]} come from different models or features; accumulate them again")
        with hdf5.reporting_damage(path):
            total = total + stats
    return total, features, fingerprint


def sum_tree_stats(paths: Sequence[StrPath]) -> tuple[TreeStats, Settings, str]:
    """(their sum, how the features were made, the model's fingerprint)."""
    return _sum(paths, "tree-stats", _read_tree_stats)


def sum_lda_stats(paths: Sequence[StrPath]) -> tuple[LdaStats, Settings, str]:
    return _sum(paths, "lda-stats", _read_lda_stats)
