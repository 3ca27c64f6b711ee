"""Writing a model as a text MMF, with the dictionary and model list that HVite needs beside it."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from robustasr.arrays import Floats
from robustasr.errors import some
from robustasr.gmm.pool import Pool
from robustasr.hmm.model import Model, Stream
from robustasr.io.htk.kinds import kind_of
from robustasr.io.htk.quoting import quote
from robustasr.lang.context import back_off
from robustasr.lang.lexicon import Lexicon, Pronunciation

log = logging.getLogger(__name__)


def _numbers(values: Floats) -> str:
    return "".join(f" {value:.8e}" for value in values.tolist())


def _gaussian(pool: Pool, index: int) -> Iterator[str]:
    yield f"<MEAN> {pool.dimension}\n{_numbers(pool.means[index])}"
    if pool.is_full:
        yield f"<INVCOVAR> {pool.dimension}"
        yield from (_numbers(row[start:]) for start, row in enumerate(np.linalg.inv(pool.covariances[index])))
    else:
        yield f"<VARIANCE> {pool.dimension}\n{_numbers(pool.covariances[index])}"


def _is_shared(stream: Stream) -> np.ndarray:
    return np.bincount(stream.gaussian_of_weight, minlength=len(stream.pool)) > 1


def _state(model: Model, state: int, shared: list[np.ndarray]) -> Iterator[str]:
    yield "<NUMMIXES> " + " ".join(str(stream.count[state]) for stream in model.streams)
    if len(model.streams) > 1 or model.streams[0].exponent != 1:
        yield f"<SWEIGHTS> {len(model.streams)}\n{_numbers(np.array([stream.exponent for stream in model.streams]))}"
    for number, stream in enumerate(model.streams, 1):
        if len(model.streams) > 1:
            yield f"<STREAM> {number}"
        for position, weight in enumerate(stream.state_weights(state)):
            gaussian = stream.first[state] + position
            yield f"<MIXTURE> {position + 1} {weight:.8e}"
            yield from (
                [f'~m "pool{number}_{gaussian + 1}"']
                if shared[number - 1][gaussian]
                else _gaussian(stream.pool, gaussian)
            )


def mmf_lines(model: Model) -> Iterator[str]:
    widths = " ".join(str(stream.pool.dimension) for stream in model.streams)
    form = "FULLC" if model.streams[0].pool.is_full else "DIAGC"
    yield f"~o\n<STREAMINFO> {len(model.streams)} {widths}"
    yield f"<VECSIZE> {model.dimension}<NULLD><{kind_of(model.features)}><{form}>"
    shared = [_is_shared(stream) for stream in model.streams]
    for number, stream in enumerate(model.streams, 1):
        yield f'~v "varFloor{number}"\n<VARIANCE> {stream.pool.dimension}\n{_numbers(stream.variance_floor)}'
        for gaussian in np.flatnonzero(shared[number - 1]).tolist():
            yield f'~m "pool{number}_{gaussian + 1}"'
            yield from _gaussian(stream.pool, gaussian)
    uses = Counter(state for unit in model.units.values() for state in unit.states)
    for state in sorted(state for state, count in uses.items() if count > 1):
        yield f'~s "state{state}"'
        yield from _state(model, state, shared)
    for name, unit in model.units.items():
        yield f"~h {quote(name, always=True)}\n<BEGINHMM>\n<NUMSTATES> {len(unit.states) + 2}"
        for number, state in enumerate(unit.states, 2):
            yield f"<STATE> {number}"
            yield from [f'~s "state{state}"'] if uses[state] > 1 else _state(model, state, shared)
        yield f"<TRANSP> {len(unit.transitions)}"
        yield from map(_numbers, unit.transitions)
        yield "<ENDHMM>"


def model_list_lines(model: Model) -> Iterator[str]:
    yield from map(quote, model.units)
    yield from (f"{quote(alias)} {quote(unit)}" for alias, unit in model.aliases.items())


def htk_lexicon(model: Model) -> Lexicon:
    """The lexicon in names that the model has, with the pause after each word and silence as a word."""
    known = {*model.units, *model.aliases}

    def spelled(units: Sequence[str]) -> tuple[str, ...]:
        expanded = model.word_internal_units(units) if model.expands_contexts else units
        pause = [model.pause] if model.pause and units and units[-1] != model.pause else []
        return (*(back_off(unit, known) or unit for unit in expanded), *pause)

    words = {
        word: tuple(spoken._replace(units=spelled(spoken.units)) for spoken in pronunciations)
        for word, pronunciations in model.lexicon.words.items()
    }
    if model.silence:
        words[model.silence] = (Pronunciation((model.silence,)),)
    lexicon = Lexicon(words, model.lexicon.outputs).within(known)
    if lost := sorted(words.keys() - lexicon.words.keys()):
        log.warning("the dictionary leaves out %d words whose units the model lacks: %s", len(lost), some(lost))
    return lexicon
