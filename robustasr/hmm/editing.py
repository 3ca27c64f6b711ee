"""Changes to a model's structure: splitting, the short pause, shared Gaussians, and clones for context labels."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints, concatenated_ranges, offsets_of
from robustasr.errors import RobustAsrError, some
from robustasr.gmm.merging import merge_pool
from robustasr.gmm.pool import join_pools, split_heaviest
from robustasr.hmm.model import PAUSE, Model, Stream, Unit
from robustasr.lang.context import back_off
from robustasr.lang.lexicon import Lexicon

_SILENCE_SKIP = 0.2
_PAUSE_SKIP = 0.3
# The share of a state's weight that is spread over the whole pool, so that training can find other Gaussians for it.
_SPREAD_WEIGHT = 0.1
_MOST_TO_MERGE = 10_000
_OCCUPANCY_POWER = 0.3
_FRAMES_PER_GAUSSIAN = 20


def _split_stream(stream: Stream, sizes: Ints) -> Stream:
    if (sizes <= stream.count).all():
        return stream
    sharing: dict[tuple[int, int], list[int]] = {}
    for state, codebook in enumerate(zip(stream.first.tolist(), stream.count.tolist(), strict=True)):
        sharing.setdefault(codebook, []).append(state)
    limits.check(
        "the size of the model in bytes", int(sizes.sum()) * stream.pool.covariances[0].nbytes, limits.TABLE_BYTES
    )
    pools, weights = [], dict[int, Floats]()
    first, position = np.empty_like(stream.first), 0
    for states in sharing.values():
        old_weights = np.array([stream.state_weights(state) for state in states])
        pool, new_weights = split_heaviest(stream.state_pool(states[0]), old_weights, int(sizes[states].max()))
        pools.append(pool)
        weights.update(zip(states, new_weights, strict=True))
        first[states], position = position, position + len(pool)
    ordered = [weights[state] for state in range(len(first))]
    count = np.array([len(row) for row in ordered])
    return replace(stream, pool=join_pools(pools), first=first, count=count, weights=np.concatenate(ordered))


def split_mixtures(model: Model, gaussians: int, silence_gaussians: int) -> Model:
    """Give every state at least so many Gaussians in each stream."""
    sizes = np.full(model.state_count, gaussians)
    sizes[list(model.silence_states())] = silence_gaussians
    return replace(model, streams=tuple(_split_stream(stream, sizes) for stream in model.streams))


def split_by_occupancy(model: Model, occupancy: Floats, total: int) -> Model:
    """Grow towards `total` Gaussians per stream, shared out by the frames (S,) that each state saw."""
    most = np.maximum(1, occupancy // _FRAMES_PER_GAUSSIAN)
    shares = occupancy**_OCCUPANCY_POWER
    low, high = 0.0, total / max(shares.mean(), 1e-9)
    for _ in range(40):  # states that cannot take their share leave it to the others
        middle = (low + high) / 2
        sizes = np.maximum(model.streams[0].count, np.minimum(np.rint(middle * shares), most)).astype(np.int64)
        low, high = (middle, high) if sizes.sum() <= total else (low, middle)
    sizes = np.minimum(np.rint(low * shares), most).astype(np.int64)
    return replace(model, streams=tuple(_split_stream(stream, sizes) for stream in model.streams))


def add_pause(model: Model) -> Model:
    """Add `sp`, a tee model tied to the middle of `sil`, and let `sil` skip ahead and start again."""
    if not model.silence or PAUSE in model.units or model.tree:
        return model
    silence = model.units[model.silence]
    transitions, last = silence.transitions.copy(), len(silence.states)
    if last >= 3:
        for row, column in ((1, last), (last, 1)):
            transitions[row] *= 1 - _SILENCE_SKIP
            transitions[row, column] += _SILENCE_SKIP
    tee = np.array([[0, 1 - _PAUSE_SKIP, _PAUSE_SKIP], [0, 0.6, 0.4], [0, 0, 0]])
    units = {
        **model.units,
        model.silence: Unit(silence.states, transitions),
        PAUSE: Unit((silence.states[last // 2],), tee),
    }
    return replace(model, units=units, pause=PAUSE)


def append_unit(model: Model, name: str, unit: Unit) -> Model:
    """Add a unit for unknown speech, whose states are in the streams already. It is silence to its neighbours."""
    tree = model.tree and model.tree.with_unit(unit.states)
    return replace(model, units={**model.units, name: unit}, tree=tree, unknown=name, adapted=(), neural=None)


def _shared_stream(stream: Stream, size: int, full: bool, occupancy: Floats | None) -> Stream:
    states, pool = len(stream.first), stream.pool.as_full() if full else stream.pool
    limits.check("the number of Gaussians to merge", len(pool), _MOST_TO_MERGE)
    weights = np.zeros((states, len(pool)))
    weights[np.repeat(np.arange(states), stream.count), stream.gaussian_of_weight] = stream.weights
    if size < len(pool):
        pool, cluster = merge_pool(pool, (weights.sum(axis=0) if occupancy is None else occupancy) + 1e-6, size)
        weights = weights @ (cluster[:, None] == np.arange(size))
    else:
        pool, weights = split_heaviest(pool, weights, size)
    weights = (1 - _SPREAD_WEIGHT) * weights + _SPREAD_WEIGHT / size
    return replace(
        stream, pool=pool, first=np.zeros(states, np.int64), count=np.full(states, size), weights=weights.reshape(-1)
    )


def share_gaussians(
    model: Model, sizes: Sequence[int], full: bool = False, occupancies: Sequence[Floats] | None = None
) -> Model:
    """A semi-continuous model: in each stream, all states weight one pool of the given size.

    `occupancies` has the frames (G,) that each stream's Gaussians saw. Without it, all states count alike.
    """
    if len(sizes) != len(model.streams):
        raise RobustAsrError(f"--pool-sizes needs one size for each of the model's {len(model.streams)} streams")
    streams = tuple(
        _shared_stream(stream, sizes[number], full, occupancies[number] if occupancies else None)
        for number, stream in enumerate(model.streams)
    )
    return replace(model, streams=streams)


def clone_units(model: Model, lexicon: Lexicon, labels: Iterable[str]) -> Model:
    """Give each mora label or triphone in `labels` its own weights and transitions, over its plain phone's Gaussians.

    `lexicon` becomes the model's. Its other labels back off to their plain phones.
    """
    if model.tree:
        raise RobustAsrError("this model's tree already gives its phones their contexts")
    units, originals = dict(model.units), list(range(model.state_count))
    wanted = {label: back_off(label, model.units) for label in sorted(set(labels) - model.units.keys())}
    if orphans := [label for label, base in wanted.items() if base is None]:
        raise RobustAsrError(f"the model has no plain phone for {some(orphans)}")
    for label, base in wanted.items():
        plain = model.units[str(base)]
        units[label] = Unit(tuple(range(len(originals), len(originals) + len(plain.states))), plain.transitions)
        originals += plain.states

    def cloned(stream: Stream) -> Stream:
        count = stream.count[originals]
        limits.check("the size of the model in bytes", 8 * int(offsets_of(count)[-1]), limits.TABLE_BYTES)
        weights = stream.weights[concatenated_ranges(stream.offsets[originals], count)]
        return replace(stream, first=stream.first[originals], count=count, weights=weights)

    cloned_from = model.cloned_from | {label: str(base) for label, base in wanted.items()}
    streams = tuple(map(cloned, model.streams))
    model = model.without_neural("it does not know the new states")
    return replace(model, streams=streams, units=units, lexicon=lexicon, cloned_from=cloned_from)
