"""Model and statistics files. The layouts are in docs/formats.md."""

import hashlib
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from robustasr.arrays import as_float32
from robustasr.errors import RobustAsrError
from robustasr.features.pca import Pca
from robustasr.gmm.mixture import Gmm, GmmStats
from robustasr.gmm.pool import Pool
from robustasr.hmm.model import Model, Stream, Unit
from robustasr.hmm.tree import ContextTree
from robustasr.hmm.tying import with_inferred_clones
from robustasr.io.atomic import StrPath
from robustasr.io.store import hdf5
from robustasr.io.store.layers import read_layers, write_layers
from robustasr.lang.expansion import Expansion
from robustasr.lang.lexicon import Lexicon, Pronunciation
from robustasr.nnet.head import Head
from robustasr.nnet.layers import centred
from robustasr.nnet.state_network import StateNetwork
from robustasr.settings import Settings

if TYPE_CHECKING:
    from robustasr.hmm.forward_backward import HmmStats


def _write_arrays(file: Any, prefix: str, **arrays: Any) -> None:
    for name, values in arrays.items():
        hdf5.write_array(file, prefix + name, values)


def _reals(file: Any, name: str) -> Any:
    return np.asarray(hdf5.read_array(file, name), np.float64)


def _read_pool(file: Any, prefix: str) -> Pool:
    return Pool(_reals(file, prefix + "means"), _reals(file, prefix + "covariances"))


_SINCE_VERSION_2 = ("cloned_from", "unknown", "lm_scale", "aliases", "expands_contexts", "dictionary", "credits")


def _write_stream(file: Any, prefix: str, stream: Stream, precision: type) -> None:
    _write_arrays(
        file,
        prefix,
        means=stream.pool.means.astype(precision),
        covariances=stream.pool.covariances.astype(precision),
        first=stream.first,
        count=stream.count,
        weights=stream.weights,
        variance_floor=stream.variance_floor,
    )


def _write_neural(file: Any, neural: StateNetwork) -> dict[str, Any]:
    """Write its arrays, and return the rest for the description."""
    write_layers(file, "neural_", neural.layers)
    hdf5.write_array(file, "neural_to_bands", neural.to_bands)
    return {"weight": neural.weight, "dilations": [layer.dilation for layer in neural.layers]}


def _read_neural(file: Any, described: dict[str, Any]) -> StateNetwork:
    layers = centred(read_layers(file, "neural_", described["dilations"]))
    return StateNetwork(layers, as_float32(hdf5.read_array(file, "neural_to_bands")), float(described["weight"]))


def _write_head(file: Any, head: Head) -> dict[str, Any]:
    """Write its arrays, and return the rest for the description. Half precision is far finer than the encoder's."""
    write_layers(file, "head_", head.layers, np.float16)
    _write_arrays(file, "head_", mean=head.mean, deviation=head.deviation, log_priors=head.log_priors)
    return {"dilations": [layer.dilation for layer in head.layers]}


def _read_head(file: Any, described: dict[str, Any]) -> Head:
    *body, output = centred(read_layers(file, "head_", described["dilations"]))
    mean, deviation, priors = (as_float32(_reals(file, f"head_{name}")) for name in ("mean", "deviation", "log_priors"))
    return Head(mean, deviation, tuple(body), output, priors)


def _scorer_kind(model: Model) -> str:
    return "head" if model.head else "gaussians+network" if model.neural else "gaussians"


def save_model(path: StrPath, model: Model, *, compact: bool = False) -> None:
    """`compact` halves the file by keeping the Gaussians in single precision, which is all that decoding uses."""
    model.checked()
    with hdf5.creating(path, "hmm") as file:
        hdf5.write_string(file, "settings", model.features.to_json())
        description = {
            "units": {name: unit.states for name, unit in model.units.items()},
            "stream_exponents": [stream.exponent for stream in model.streams],
            "adapted_exponents": [stream.exponent for stream in model.adapted],
            "lexicon": {
                word: [p if p.output is None else (*p, p.output) for p in ways]
                for word, ways in model.lexicon.words.items()
            },
            "outputs": model.lexicon.outputs,
            "silence": model.silence,
            "pause": model.pause,
            "word_penalty": model.word_penalty,
            "has_tree": model.tree is not None,
            **{name: getattr(model, name) for name in _SINCE_VERSION_2},
            "expansion": model.expansion,
            "calibration": model.calibration,
            "scorer": _scorer_kind(model),
            "head": _write_head(file, model.head) if model.head else None,
            "neural": _write_neural(file, model.neural) if model.neural else None,
        }
        hdf5.write_json(file, "description", description)
        hdf5.write_array(
            file, "transitions", np.concatenate([unit.transitions.reshape(-1) for unit in model.units.values()])
        )
        for name, streams in (("stream", model.streams), ("adapted", model.adapted)):
            for index, stream in enumerate(streams):
                _write_stream(file, f"{name}{index}_", stream, np.float32 if compact else np.float64)
        if tree := model.tree:
            _write_arrays(file, "tree_", roots=tree.roots, nodes=tree.nodes, questions=tree.questions.astype(np.uint8))


def _read_stream(file: Any, prefix: str, exponent: float) -> Stream:
    first, count = (hdf5.read_array(file, prefix + name, "iu").astype(np.int64) for name in ("first", "count"))
    return Stream(
        _read_pool(file, prefix),
        first,
        count,
        _reals(file, prefix + "weights"),
        _reals(file, prefix + "variance_floor"),
        exponent,
    )


def _read_streams(file: Any, name: str, exponents: list[float]) -> tuple[Stream, ...]:
    return tuple(_read_stream(file, f"{name}{index}_", float(exponent)) for index, exponent in enumerate(exponents))


def _read_units(file: Any, described: dict[str, list[int]]) -> dict[str, Unit]:
    flat = _reals(file, "transitions")
    units, position = {}, 0
    for name, states in described.items():
        size = len(states) + 2
        units[name] = Unit(tuple(map(int, states)), flat[position : position + size * size].reshape(size, size))
        position += size * size
    return units


def _read_tree(file: Any) -> ContextTree:
    roots, nodes, questions = (hdf5.read_array(file, f"tree_{name}", "iu") for name in ("roots", "nodes", "questions"))
    return ContextTree(roots.astype(np.int64), nodes.astype(np.int64), questions != 0)


def load_model(path: StrPath) -> Model:
    with hdf5.reading(path, "hmm") as file:
        described = hdf5.read_json(file, "description")
        is_version_1 = file.attrs["version"] == 1
        words = {
            word: tuple(
                Pronunciation(tuple(map(str, units)), float(weight), *output) for units, weight, *output in ways
            )
            for word, ways in described["lexicon"].items()
        }
        model = Model(
            streams=_read_streams(file, "stream", described["stream_exponents"]),
            units=_read_units(file, described["units"]),
            lexicon=Lexicon(words, dict(described["outputs"])),
            silence=described["silence"],
            pause=described["pause"],
            features=Settings.from_json(hdf5.read_string(file, "settings")),
            word_penalty=float(described["word_penalty"]),
            adapted=_read_streams(file, "adapted", described.get("adapted_exponents", [])),
            tree=_read_tree(file) if described.get("has_tree") else None,
            **({} if is_version_1 else {name: described[name] for name in _SINCE_VERSION_2}),
            expansion=asdict(Expansion(**described["expansion"])) if described.get("expansion") else {},
            calibration={name: list(map(float, row)) for name, row in described.get("calibration", {}).items()},
            head=_read_head(file, described["head"]) if described.get("head") else None,
            neural=_read_neural(file, described["neural"]) if described.get("neural") else None,
        )
        if described.get("scorer", _scorer_kind(model)) != _scorer_kind(model):
            raise RobustAsrError(f"its kind of scorer, '{described['scorer']}', is unknown; upgrade robustasr")
        model.checked()
        return with_inferred_clones(model) if is_version_1 else model


def write_gmm(file: Any, prefix: str, gmm: Gmm) -> None:
    _write_arrays(
        file,
        prefix,
        weights=gmm.weights,
        means=gmm.pool.means,
        covariances=gmm.pool.covariances,
        variance_floor=gmm.variance_floor,
    )


def read_gmm(file: Any, prefix: str, features: Settings) -> Gmm:
    return Gmm(
        _reals(file, prefix + "weights"), _read_pool(file, prefix), _reals(file, prefix + "variance_floor"), features
    ).checked()


def save_gmm(path: StrPath, gmm: Gmm) -> None:
    with hdf5.creating(path, "gmm") as file:
        hdf5.write_string(file, "settings", gmm.features.to_json())
        write_gmm(file, "", gmm.checked())


def load_gmm(path: StrPath) -> Gmm:
    with hdf5.reading(path, "gmm") as file:
        return read_gmm(file, "", Settings.from_json(hdf5.read_string(file, "settings")))


def save_pca(path: StrPath, pca: Pca, features: Settings) -> None:
    with hdf5.creating(path, "pca") as file:
        hdf5.write_string(file, "settings", features.to_json())
        _write_arrays(file, "", mean=pca.mean, axes=pca.axes, variances=pca.variances)


def load_pca(path: StrPath) -> tuple[Pca, Settings]:
    with hdf5.reading(path, "pca") as file:
        pca = Pca(_reals(file, "mean"), _reals(file, "axes"), _reals(file, "variances"))
        if pca.axes.shape != (*pca.variances.shape, *pca.mean.shape) or pca.axes.ndim != 2:
            raise ValueError("its arrays do not fit each other")
        return pca, Settings.from_json(hdf5.read_string(file, "settings"))


def gmm_fingerprint(gmm: Gmm) -> str:
    return hashlib.sha256(
        gmm.pool.means.tobytes() + gmm.pool.covariances.tobytes() + gmm.weights.tobytes()
    ).hexdigest()[:16]


def save_stats(path: StrPath, stats: "HmmStats | GmmStats", fingerprint: str) -> None:
    """`fingerprint` is that of the model with which the statistics were gathered."""
    with hdf5.creating(path, "gmm-stats" if isinstance(stats, GmmStats) else "hmm-stats") as file:
        hdf5.write_json(
            file, "description", {"model": fingerprint, "log_likelihood": stats.log_likelihood, "frames": stats.frames}
        )
        _write_arrays(file, "", **{name: value for name, value in vars(stats).items() if isinstance(value, np.ndarray)})


def _load_stats(path: StrPath, kinds: tuple[str, ...]) -> tuple[Any, str]:
    from robustasr.hmm.forward_backward import HmmStats

    with hdf5.reading(path, *kinds) as file:
        described = hdf5.read_json(file, "description")
        totals = float(described["log_likelihood"]), int(described["frames"])
        if hdf5.format_of(file) == "gmm-stats":
            return GmmStats(_reals(file, "moments"), *totals), str(described["model"])
        counts = _reals(file, "moments"), _reals(file, "weight_counts"), _reals(file, "transition_counts")
        return HmmStats(*counts, *totals), str(described["model"])


def sum_stats(paths: list[Any], kind: str | None = None, fingerprint: str | None = None) -> tuple[Any, str]:
    """The sum of statistics files that all belong to one model, and that model's fingerprint."""
    total = None
    if len({str(path) for path in paths}) < len(paths):
        raise RobustAsrError("a statistics file is named twice, and would be counted twice")
    for path in paths:
        stats, made_with = _load_stats(path, (kind,) if kind else ("hmm-stats", "gmm-stats"))
        if made_with != (fingerprint := fingerprint or made_with):
            raise RobustAsrError(f"{path} was accumulated with another model; accumulate it again")
        with hdf5.reporting_damage(path):
            total = stats if total is None else total + stats
    return total, str(fingerprint)
