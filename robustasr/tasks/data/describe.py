"""What `info` says about each kind of file, as JSON values."""

import os
from typing import Any

from robustasr.io.options import AudioInput
from robustasr.io.sources import open_source
from robustasr.io.store import hdf5, models
from robustasr.nnet.head import Head
from robustasr.nnet.state_network import StateNetwork
from robustasr.resources import model_file
from robustasr.settings import AUDIO, Settings


def _settings(settings: Settings) -> dict[str, Any]:
    return {
        "sample_rate": settings.sample_rate,
        "frame_shift": settings.frame_shift,
        "steps": [step.describe() for step in settings.steps],
    }


def _records(specifier: str, audio: AudioInput, with_keys: bool) -> dict[str, Any]:
    source = open_source(specifier, None, audio)
    is_audio, listed = source.settings.kind == AUDIO, {}
    count = rows = 0
    columns = None
    for record in source.records():
        count, rows, columns = count + 1, rows + len(record.data), None if is_audio else record.data.shape[1]
        if with_keys:
            listed[record.key] = {"shape": record.data.shape, **record.notes}
    seconds = rows / source.settings.rate if is_audio else rows * source.settings.seconds_per_frame
    sizes = {"samples": rows} if is_audio else {"frames": rows, "columns": columns}
    return {
        "kind": source.settings.kind,
        "records": count,
        **sizes,
        "seconds": round(seconds, 3),
        **_settings(source.settings),
        **({"keys": listed} if with_keys else {}),
    }


def _head(head: Head) -> str:
    weights = sum(layer.weights.size for layer in head.layers)
    return f"{len(head.layers)} layers, {weights:,} weights, {head.frames_per_step} frames for each embedding"


def _neural(scorer: StateNetwork) -> str:
    return f"{sum(layer.weights.size for layer in scorer.layers):,} weights, counted {scorer.weight:g} times"


def _model(path: str, with_keys: bool) -> dict[str, Any]:
    from robustasr.compensate.vts.domain import vts_obstacle

    model = models.load_model(path)
    streams = [
        f"{s.pool.dimension} columns, {len(s.pool)} {'full' if s.pool.is_full else 'diagonal'} Gaussians, up to "
        f"{s.count.max()} per state"
        for s in model.streams
    ]
    return {
        "units": len(model.units),
        "states": model.state_count,
        "words": len(model.lexicon.words),
        "columns": model.dimension,
        "streams": streams,
        "silence": model.silence,
        "pause": model.pause,
        "word_penalty": model.word_penalty,
        "lm_scale": model.lm_scale,
        "context": "cross-word triphones, tied by a tree" if model.tree else None,
        "passes": 2 if model.adapted else 1,
        "neural_scorer": _neural(model.neural) if model.neural else None,
        "head": _head(model.head) if model.head else None,
        "dictionary": model.dictionary,
        "credits": model.credits,
        "vts": vts_obstacle(model) or "possible",
        **_settings(model.features),
        **({"keys": {name: {"states": len(unit.states)} for name, unit in model.units.items()}} if with_keys else {}),
    }


def _other(path: str, kind: str) -> dict[str, Any]:
    if kind == "gmm":
        gmm = models.load_gmm(path)
        return {"components": len(gmm.pool), "columns": gmm.pool.dimension, **_settings(gmm.features)}
    if kind == "pca":
        pca, settings = models.load_pca(path)
        return {"components": len(pca.axes), "columns": len(pca.mean), **_settings(settings)}
    if kind == "vad":
        from robustasr.io.store.vad_models import load_vad

        return load_vad(path).describe()
    if kind == "lm":
        from robustasr.io.lm.files import load_lm

        lm = load_lm(path)
        return {"order": lm.order, "words": len(lm.words), "ngrams": len(lm.tables.arc_words)}
    if kind in ("tree-stats", "lda-stats"):
        from robustasr.io.store.class_stats import sum_lda_stats, sum_tree_stats

        _, settings, fingerprint = sum_tree_stats([path]) if kind == "tree-stats" else sum_lda_stats([path])
        return {"model": fingerprint, **_settings(settings)}
    stats, fingerprint = models.sum_stats([path])
    return {"model": fingerprint, "frames": stats.frames, "log_likelihood": stats.log_likelihood}


def describe(specifier: str, audio: AudioInput, with_keys: bool = False) -> dict[str, Any]:
    """Every record of an archive is read, so this also shows whether it is whole."""
    specifier = os.fspath(model_file(specifier))
    if not os.path.isfile(specifier):
        return _records(specifier, audio, with_keys)
    with open(specifier, "rb") as raw:
        if raw.read(len(hdf5.MAGIC)) != hdf5.MAGIC:
            return _records(specifier, audio, with_keys)
    with hdf5.reading(specifier) as file:
        kind, version = hdf5.format_of(file), int(file.attrs["version"])
    if kind == "archive":
        about = _records(specifier, audio, with_keys)
    else:
        about = _model(specifier, with_keys) if kind == "hmm" else _other(specifier, kind)
    return {"format": kind, "version": version, **about}
