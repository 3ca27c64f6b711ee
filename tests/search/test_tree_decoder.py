"""The prefix-tree decoder and lattices, against the flat graph and against trying every sentence."""

from itertools import product

import numpy as np
import pytest
from support import every_path
from tied_models import LEXICON, random_ngrams, sentences_up_to, tied_model

from robustasr.errors import TooShortError
from robustasr.hmm.model import Unit
from robustasr.hmm.tree import ALONE, FIRST, INSIDE, LAST
from robustasr.lang.bigram import bigram_graph, bigram_of
from robustasr.lang.grammar import WordArc, WordGraph
from robustasr.search.decoder import Aligner, Decoder
from robustasr.search.lattice.paths import arc_posteriors, nbest, word_confidences
from robustasr.search.lattice.rescoring import rescore
from robustasr.search.options import SearchOptions
from robustasr.search.tree.decoder import TreeDecoder
from robustasr.search.tree.search import TreeSearch
from robustasr.tasks.pipeline import given_scores

EXACT = SearchOptions(beam=0, lm_scale=1.7, word_penalty=1.5)
KINDS = [
    {},
    {"tree": False},
    {"any_transitions": True},
    {"fillers": False},
    {"size": 1},
]


def frames(rng, count):
    return (2 * rng.normal(size=(count, 3))).astype(np.float32)


def timed(hypothesis):
    return [(word.name, round(word.start, 3), round(word.end, 3)) for word in hypothesis.words]


@pytest.mark.parametrize("seed", range(4))
def test_a_flat_graph_gives_each_phone_its_neighbours(seed):
    """Against every way to place silences, with the triphones spelled out by hand."""
    rng = np.random.default_rng(seed)
    model = tied_model(rng, size=1)
    scores = rng.normal(size=(6, model.state_count)).astype(np.float32)
    ids = {name: number for number, name in enumerate(model.units)}
    best = -np.inf
    for opening, pause, closing in product((False, True), repeat=3):
        spoken = [("sil", INSIDE)] * opening + [("a", ALONE)] + [("sp", INSIDE)] * pause
        spoken += [("b", FIRST), ("a", LAST)] + [("sil", INSIDE)] * closing
        around = [ids["sil"], *(ids[name if len(name) == 1 else "sil"] for name, _ in spoken), ids["sil"]]
        units = {}
        for index, (name, position) in enumerate(spoken):
            facts = np.array([[ids[name], around[index], around[index + 2], position]]).T
            transitions = model.units[name].transitions.copy()
            transitions[0, -1] = 0
            units[index] = Unit(tuple(model.states_in_context(*facts)[0]), transitions)
        skip = 0 if pause else np.log(model.units["sp"].transitions[0, -1])
        for weight, states, _ in every_path(type("Spelled", (), {"units": units}), list(units), 6):
            best = max(best, skip + weight + scores[np.arange(6), list(states)].sum())
    aligner = Aligner(model, beam=0, scorer=given_scores(model))
    assert aligner.align(scores, ["a", "ba"]).score == pytest.approx(
        best + LEXICON.words["ba"][0].log_probability, abs=1e-4
    )


@pytest.mark.parametrize("kind", KINDS, ids=str)
@pytest.mark.parametrize("order", [None, 1, 2])
def test_with_no_pruning_it_finds_the_flat_graphs_path(kind, order):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        model, ngrams = tied_model(rng, **kind), order and random_ngrams(rng, order)
        flat = Decoder(model, ngrams and bigram_graph(bigram_of(ngrams)), EXACT)
        tree = TreeDecoder(model, ngrams, EXACT)
        for length in (9, 70):
            expected, found = (
                decoder.decode(features := frames(np.random.default_rng(length), length)) for decoder in (flat, tree)
            )
            assert found.score == pytest.approx(expected.score, abs=2e-3)
            assert timed(found) == timed(expected), features.shape


def every_sentence(model, ngrams, features):
    """(score, words), best first. Each sentence is a grammar of its own, so that no n-gram code is involved."""
    ranked = []
    for words in sentences_up_to(3):
        arcs = [WordArc(0, 1), *(WordArc(n, n + 1, word) for n, word in enumerate(words, 1))]
        graph = WordGraph((*arcs, WordArc(len(words) + 1, len(words) + 2)), 0, (len(words) + 2,))
        try:
            acoustic = Decoder(model, graph, EXACT).decode(features).score
        except TooShortError:
            continue
        ranked.append((acoustic + EXACT.lm_scale * ngrams.score_sentence(words).sum(), list(words)))
    return sorted(ranked, reverse=True)


@pytest.mark.parametrize(("seed", "order"), [(0, 3), (1, 3), (2, 4)])
def test_longer_ngrams_and_their_lattices_agree_with_trying_every_sentence(seed, order):
    rng = np.random.default_rng(seed)
    model, ngrams, features = tied_model(rng), random_ngrams(rng, order), frames(rng, 7)
    expected, decoder = every_sentence(model, ngrams, features), TreeDecoder(model, ngrams, EXACT)
    found = decoder.decode(features)
    assert (found.score, found.text) == (pytest.approx(expected[0][0], abs=1e-3), expected[0][1])
    listed = [
        (score, [word.name for word in words]) for score, words in nbest(decoder.search_lattice(features, 1e3), 8)
    ]
    truth = {tuple(words): score for score, words in expected}
    assert listed[0] == (pytest.approx(found.score, abs=1e-3), found.text) and len(listed) >= 4
    # A lattice may miss a sentence's best path, but every path in it is real.
    assert all(score <= truth[tuple(words)] + 1e-3 for score, words in listed)
    assert sum(score == pytest.approx(truth[tuple(words)], abs=1e-3) for score, words in listed) >= 3


@pytest.mark.parametrize("kind", KINDS[:2], ids=str)
def test_a_flat_graphs_lattice_rescored_gives_the_other_models_result(kind):
    rng = np.random.default_rng(5)
    model, features = tied_model(rng, **kind), frames(rng, 12)
    unigram, trigram = random_ngrams(rng, 1), random_ngrams(rng, 3)
    decoder = Decoder(model, bigram_graph(bigram_of(unigram)), EXACT)
    lattice, best = decoder.search_lattice(features, 1e3), decoder.decode(features)
    (score, words), *others = nbest(lattice, 6)
    assert (score, [word.name for word in words]) == (pytest.approx(best.score), best.text)
    assert len({tuple(word.name for word in words) for _, words in others}) == 5

    # Rescoring swaps each sentence's language score and nothing else.
    expected = []
    for score, words in nbest(lattice, 300):
        names = [word.name for word in words]
        change = trigram.score_sentence(names).sum() - unigram.score_sentence(names).sum()
        expected.append((score + EXACT.lm_scale * change, names))
    score, words = nbest(rescore(lattice, trigram))[0]
    assert (score, [word.name for word in words]) == (pytest.approx(max(expected)[0], abs=1e-3), max(expected)[1])


def test_posteriors_sum_to_one_at_every_moment(rng):
    model, features = tied_model(rng), frames(rng, 40)
    lattice = TreeDecoder(model, random_ngrams(rng, 3), EXACT).search_lattice(features, 8.0)
    starts, ends, posteriors = lattice.times[lattice.sources], lattice.times[lattice.targets], arc_posteriors(lattice)
    for moment in np.arange(40) / 100 + 0.005:
        assert posteriors[(starts < moment) & (moment < ends)].sum() == pytest.approx(1)
    confidences = [word.confidence for word in word_confidences(lattice, nbest(lattice)[0][1])]
    assert 0 < min(confidences) < 0.9 and max(confidences) <= 1


def test_pieces_and_tight_memory_change_nothing_and_memory_stays_bounded(rng):
    model, ngrams, features = tied_model(rng), random_ngrams(rng, 3), frames(rng, 3000)
    options = SearchOptions(beam=30, lm_scale=2)
    expected = TreeDecoder(model, ngrams, options).decode(features)
    decoder = TreeDecoder(model, ngrams, options)
    decoder.tree_search = TreeSearch(decoder.tree_search.search.language, room=4)
    decoder.begin()
    held = []
    for piece in np.array_split(features, 211):
        decoder.feed(piece)
        held.append(decoder.tree_search.search.ends.used[0] - len(decoder.result().words_and_silences))
    assert timed(decoder.result()) == timed(expected) and len(expected.words) > 100
    assert max(held[100:]) < 2 * max(held[:100])


def test_a_limit_on_active_phones_is_kept_to(rng):
    model, ngrams, features = tied_model(rng), random_ngrams(rng, 3), frames(rng, 200)
    ends = []
    for limit in (0, 10):
        decoder = TreeDecoder(model, ngrams, SearchOptions(beam=20, max_active=limit))
        assert decoder.decode(features).words
        ends.append(decoder.tree_search.search.ends.used[0])
    assert ends[1] < ends[0] / 3


def test_words_with_no_pronunciation_share_one_warning(rng, caplog):
    lexicon = type(LEXICON)({word: LEXICON.words[word] for word in ("a", "ba")})
    decoder = TreeDecoder(tied_model(rng), random_ngrams(rng, 3), EXACT, lexicon)
    assert set(decoder.decode(frames(rng, 50)).text) <= {"a", "ba"}
    assert caplog.text.count("WARNING") == 1 and "4 of the language model's 6 words" in caplog.text
