"""Units to and from hmmlearn's GMMHMM.

hmmlearn has no exit state: a sequence may end anywhere. So a unit's rows are renormalised without their exits on the
way out, and on the way in every state gets the same exit probability, which shifts all likelihoods by a known amount.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from robustasr.arrays import offsets_of
from robustasr.errors import RobustAsrError
from robustasr.gmm.pool import SMALLEST_VARIANCE, Pool, join_pools
from robustasr.hmm.model import Model, Unit, continuous_stream
from robustasr.lang.lexicon import Lexicon


def to_hmmlearn(model: Model, name: str) -> Any:
    """The unit `name` as a GMMHMM with the same state densities."""
    from hmmlearn.hmm import GMMHMM

    if name not in model.units:
        raise RobustAsrError(f"the model has no unit '{name}'")
    if len(model.streams) != 1 or model.streams[0].exponent != 1:
        raise RobustAsrError("hmmlearn has no streams, so the model must have just one")
    stream, unit = model.streams[0], model.units[name]
    size = int(stream.count[list(unit.states)].max())
    converted = GMMHMM(
        len(unit.states), size, covariance_type="full" if stream.pool.is_full else "diag", init_params=""
    )
    # States with fewer Gaussians repeat them and divide their weights.
    picks = [np.arange(size) % stream.count[state] for state in unit.states]
    gaussians = np.array([stream.first[state] + pick for state, pick in zip(unit.states, picks, strict=True)])
    weights = np.array(
        [stream.state_weights(s)[pick] / np.bincount(pick)[pick] for s, pick in zip(unit.states, picks, strict=True)]
    )
    inner = unit.transitions[:-1, 1:-1].copy()
    for state in np.flatnonzero(inner[1:].sum(axis=1) == 0):
        inner[state + 1, state] = 1
    inner /= inner.sum(axis=1, keepdims=True)
    converted.n_features = stream.pool.dimension
    converted.startprob_, converted.transmat_ = inner[0], inner[1:]
    converted.weights_ = weights / weights.sum(axis=1, keepdims=True)
    converted.means_, converted.covars_ = stream.pool.means[gaussians], stream.pool.covariances[gaussians]
    return converted


def _pool(converted: Any) -> Pool:
    states, size, dimension = converted.means_.shape
    covariances = np.asarray(converted.covars_, np.float64)
    if converted.covariance_type == "spherical":
        covariances = np.repeat(covariances[..., None], dimension, axis=2)
    elif converted.covariance_type == "tied":
        covariances = np.repeat(covariances[:, None], size, axis=1)
    return Pool(
        np.reshape(converted.means_, (-1, dimension)).astype(np.float64),
        covariances.reshape(states * size, *covariances.shape[2:]),
    )


def from_hmmlearn(converted: Mapping[str, Any], exit_probability: float = 0.01) -> Model:
    """A whole-word model from named GMMHMMs.

    With p the `exit_probability`, T frames score `GMMHMM.score` + (T - 1) log(1 - p) + log p.
    """
    if not converted or len({hmm.means_.shape[2] for hmm in converted.values()}) != 1 or not 0 < exit_probability < 1:
        raise RobustAsrError("give at least one GMMHMM, all of one dimension, and an exit probability between 0 and 1")
    units = {}
    starts = offsets_of([hmm.n_components for hmm in converted.values()]).tolist()
    for start, (name, hmm) in zip(starts, converted.items(), strict=False):
        transitions = np.zeros((hmm.n_components + 2,) * 2)
        transitions[0, 1:-1] = hmm.startprob_
        transitions[1:-1, 1:-1], transitions[1:-1, -1] = (1 - exit_probability) * hmm.transmat_, exit_probability
        units[name] = Unit(tuple(range(start, start + hmm.n_components)), transitions)
    pool = join_pools([_pool(hmm) for hmm in converted.values()])
    count = np.concatenate([np.full(hmm.n_components, hmm.n_mix) for hmm in converted.values()])
    weights = np.concatenate([np.reshape(hmm.weights_, -1) for hmm in converted.values()])
    stream = continuous_stream(pool, count, weights, np.full(pool.dimension, SMALLEST_VARIANCE))
    return Model((stream,), units, Lexicon.whole_words(units)).checked()
