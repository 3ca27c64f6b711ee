"""Alignments that outlive a model, and fast training from them.

Each frame has its phone, the state within it, the two neighbours, and the position in the word. Any model with the
same units can tell its own state from those, whatever its tree or features.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from robustasr.arrays import Floats, Ints
from robustasr.errors import UtteranceError
from robustasr.hmm.model import Model
from robustasr.hmm.network import LABEL as WORD_LABEL
from robustasr.hmm.network import NONE, UNIT, Network
from robustasr.hmm.tree import FIRST, LAST, POSITIONS

# Columns of an alignment.
PHONE, PLACE, BEFORE, AFTER, IN_WORD = range(5)


def frame_contexts(model: Model, network: Network, crossed: Ints, ends: Ints, places: Ints) -> Ints:
    """(frames, 5), for a path over the arcs `crossed`, which end at the frames `ends`. `places` is (frames,)."""
    lengths = np.diff(ends, prepend=0)
    arcs = network.arcs[crossed]
    words_before = np.cumsum(arcs[:, WORD_LABEL] != NONE) - (arcs[:, WORD_LABEL] != NONE)
    units, words = arcs[lengths > 0, UNIT], words_before[lengths > 0]
    around = np.concatenate([[model.silence_context], model.contexts[units], [model.silence_context]])
    changes = np.concatenate([[True], np.diff(words) > 0, [True]])
    rows = np.column_stack([units, 0 * units, around[:-2], around[2:], FIRST * changes[:-1] + LAST * changes[1:]])
    contexts = np.repeat(rows, lengths[lengths > 0], axis=0)
    contexts[:, PLACE] = places
    return contexts


def checked_alignment(model: Model, stored: Floats, frames: int) -> Ints:
    """An alignment from an archive, as whole numbers that fit the model and an utterance of so many frames."""
    if len(stored) != frames:
        raise UtteranceError(f"it has {frames} frames, and its alignment has {len(stored)}")
    alignment = stored.astype(np.int64)
    count = len(model.units)
    bounds = count, model.unit_sizes.max(), count + 1, count + 1, POSITIONS
    fits = stored.shape[1:] == (5,) and ((alignment == stored) & (alignment >= 0) & (alignment < bounds)).all()
    if not (fits and (alignment[:, PLACE] < model.unit_sizes[alignment[:, PHONE]]).all()):
        raise UtteranceError("its alignment does not fit the model; make it with align --level context")
    return alignment


def aligned_states(model: Model, alignment: Ints) -> Ints:
    """(frames, 5) -> (frames,) the model's state ids."""
    phones = alignment[:, [PHONE, BEFORE, AFTER, IN_WORD]]
    is_new = np.ones(len(phones), bool)
    is_new[1:] = (phones[1:] != phones[:-1]).any(axis=1)
    return model.states_in_context(*phones[is_new].T)[np.cumsum(is_new) - 1, alignment[:, PLACE]]


def stacked(pairs: Iterable[tuple[Floats, Ints]]) -> Sequence[Floats]:
    """(features, alignment) of several utterances -> those of all their frames together."""
    return [np.concatenate(parts) for parts in zip(*pairs, strict=True)]
