"""Small random models with decision trees, and random n-gram models."""

from itertools import product

import numpy as np
from support import random_pool, random_unit

from robustasr.hmm.model import Model, Unit, continuous_stream, left_to_right
from robustasr.hmm.tree import LEAF, ContextTree
from robustasr.lang.lexicon import Lexicon, Pronunciation
from robustasr.lang.ngram_training import kneser_ney

LEXICON = Lexicon(
    {
        "a": (Pronunciation(("a",)),),
        "ab": (Pronunciation(("a", "b"), -0.11),),
        "abc": (Pronunciation(("a", "b", "c"), -0.2), Pronunciation(("a", "c", "c"), -1.5)),
        "ba": (Pronunciation(("b", "a"), -0.37),),
        "cabb": (Pronunciation(("c", "a", "b", "b"), -0.53),),
        "kab": (Pronunciation(("c", "a", "b"), -0.07),),
    }
)


def tied_model(rng, tree=True, any_transitions=False, fillers=True, size=2):
    """Phones a, b and c, each state of which asks two random questions, with silence and a tee pause."""
    nodes, roots, states = [], [], 0

    def grow(depth):
        nonlocal states
        node = len(nodes)
        nodes.append([LEAF, 0, states, 0])
        if depth:
            nodes[node] = [rng.integers(3), rng.integers(12), grow(depth - 1), grow(depth - 1)]
        else:
            states += 1
        return node

    units = {}
    for name in ("a", "b", "c", "sil", "sp") if fillers else "abc":
        first = states
        roots.append([grow(2 * (tree and len(name) == 1)) for _ in range(size)])
        own = tuple(range(first, first + size))
        is_random = any_transitions or name == "sp"
        units[name] = random_unit(rng, own, tee=name == "sp") if is_random else Unit(own, left_to_right(size, 0.4))
    stream = continuous_stream(random_pool(rng, states, 3), np.ones(states, int), np.ones(states), np.full(3, 1e-6))
    questions = rng.random((12, len(units) + 1)) < 0.5
    grown = ContextTree(np.array(roots), np.array(nodes), questions) if tree else None
    return Model((stream,), units, LEXICON, *(("sil", "sp") if fillers else ()), tree=grown).checked()


def random_ngrams(rng, order, sentences=25):
    words = list(LEXICON.words)
    return kneser_ney([words, *(list(rng.choice(words, rng.integers(1, 5))) for _ in range(sentences))], order)


def sentences_up_to(length):
    return [words for count in range(length + 1) for words in product(LEXICON.words, repeat=count)]
