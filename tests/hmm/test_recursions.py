"""Likelihoods and recursions against scipy, brute force and hmmlearn."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hmmlearn.hmm import GMMHMM
from scipy.special import logsumexp
from support import every_path, gaussian_scores, literal_state_scores, random_model, random_pool

from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.hmm.emissions import build_emissions, state_log_likelihoods
from robustasr.hmm.forward_backward import Accumulator
from robustasr.hmm.hmmlearn_units import from_hmmlearn, to_hmmlearn
from robustasr.hmm.model import Unit, left_to_right
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.hmm.options import PassOptions, UpdateOptions
from robustasr.hmm.update import update_model
from robustasr.lang.bigram import BEGIN, END, Bigram, bigram_graph
from robustasr.lang.ebnf import parse_ebnf
from robustasr.lang.grammar import word_list
from robustasr.lang.lexicon import Lexicon
from robustasr.search.decoder import Aligner, Decoder
from robustasr.search.options import SearchOptions

KINDS = [{}, {"full": True}, {"shared": True, "widths": (2, 3, 1)}, {"full": True, "shared": True, "widths": (4, 1)}]
FRAMES = 5


def scored_paths(model, sequences, features):
    scores = literal_state_scores(model, features)
    for names in sequences:
        for weight, states, taken in every_path(model, names, len(features)):
            yield weight + scores[np.arange(len(features)), states].sum(), states, taken


@pytest.mark.parametrize("kind", KINDS)
def test_state_likelihoods_agree_with_scipy_even_far_from_zero(rng, kind):
    model = random_model(rng, **kind)
    streams = tuple(replace(s, pool=replace(s.pool, means=s.pool.means + 300), exponent=0.7) for s in model.streams)
    model, features = (
        replace(model, streams=streams),
        (300 + 3 * rng.normal(size=(70, model.dimension))).astype(np.float32),
    )
    np.testing.assert_allclose(
        state_log_likelihoods(build_emissions(model), features), literal_state_scores(model, features), rtol=1e-4
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("viterbi", [False, True])
def test_forward_backward_agrees_with_brute_force(seed, kind, viterbi):
    rng = np.random.default_rng(seed)
    model = random_model(rng, **kind)
    features = rng.normal(size=(FRAMES, model.dimension)).astype(np.float32)
    sequences = [(*before, "a", "sp", "b", *after) for before, after in product([(), ("sil",)], repeat=2)]
    paths = sorted(scored_paths(model, sequences, features), reverse=True)[: 1 if viterbi else None]
    total, occupancy, counts = logsumexp([path[0] for path in paths]), np.zeros((FRAMES, 5)), Counter()
    for score, states, taken in paths:
        occupancy[np.arange(FRAMES), states] += np.exp(score - total)
        for transition in taken:
            counts[transition] += np.exp(score - total)

    accumulator = Accumulator(model, PassOptions(beam=0, viterbi=viterbi))
    assert accumulator.add(features, NetworkBuilder(model).transcript(["a", "b"])) == pytest.approx(total, abs=1e-3)
    stats = accumulator.take()
    listed = [
        counts[name, *step] for name, unit in model.units.items() for step in np.argwhere(unit.transitions).tolist()
    ]
    np.testing.assert_allclose(stats.transition_counts, listed, atol=1e-3)
    stream, (moments, weight_counts) = model.streams[0], stats.of_streams(model)[0]
    own, shares = features[:, : stream.pool.dimension], np.zeros((FRAMES, len(stream.pool)))
    for state in range(5):
        joint = np.exp(gaussian_scores(stream.state_pool(state), own)) * stream.state_weights(state)
        share = occupancy[:, [state]] * joint / joint.sum(axis=1, keepdims=True)
        shares[:, stream.first[state] : stream.first[state] + stream.count[state]] += share
        np.testing.assert_allclose(
            weight_counts[stream.offsets[state] : stream.offsets[state + 1]], share.sum(axis=0), atol=1e-3
        )
    second = (own[:, :, None] * own[:, None]).reshape(FRAMES, -1) if stream.pool.is_full else own**2
    np.testing.assert_allclose(moments, shares.T @ np.column_stack([np.ones(FRAMES), own, second]), atol=3e-3)


def best_sentence(model, features, sentences, weight_of):
    return max(
        (score + weight_of(words), list(words))
        for words in sentences
        for score, _, _ in scored_paths(model, [words], features)
    )


def sentences_up_to(count):
    return [words for length in range(1, count + 1) for words in product("ab", repeat=length)]


@pytest.mark.parametrize("seed", range(6))
def test_decoding_a_loop_and_a_bigram_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    model, features = (
        replace(random_model(rng), silence=None, pause=None),
        rng.normal(size=(FRAMES, 3)).astype(np.float32),
    )
    search = SearchOptions(beam=0, word_penalty=rng.uniform(-2, 2), lm_scale=2.0)
    found = Decoder(model, None, search).decode(features)
    score, words = best_sentence(
        model, features, sentences_up_to(FRAMES), lambda words: search.word_penalty * len(words)
    )
    assert (found.score, found.text) == (pytest.approx(score, abs=1e-3), words)

    # One listed bigram is less likely than backing off would be.
    bigram = Bigram(
        {BEGIN: -99.0, "a": -1.0, "b": -0.7, END: -2.0},
        {"a": -0.3, BEGIN: -0.5},
        {("a", "b"): -4.0, ("b", "b"): -0.1, (BEGIN, "a"): -0.2},
    )

    def weight_of(words):
        return search.word_penalty * len(words) + 2 * sum(map(bigram.log_probability, (BEGIN, *words), (*words, END)))

    found, (score, words) = (
        Decoder(model, bigram_graph(bigram), search).decode(features),
        best_sentence(model, features, sentences_up_to(FRAMES), weight_of),
    )
    assert (found.score, found.text) == (pytest.approx(score, abs=1e-3), words)


@pytest.mark.parametrize("seed", range(4))
def test_nbest_over_a_prefix_tree_agrees_with_brute_force(seed):
    rng, spellings = np.random.default_rng(seed), {"w1": "a", "w2": "ab", "w3": "aba", "w4": "abb", "w5": "ba"}
    model = replace(random_model(rng), lexicon=Lexicon.from_units(spellings), silence=None, pause=None)
    features = rng.normal(size=(FRAMES, 3)).astype(np.float32)
    expected = sorted(
        (
            (max(scored_paths(model, [units], features), default=[-np.inf])[0], word)
            for word, units in spellings.items()
        ),
        reverse=True,
    )
    expected = [(pytest.approx(score, abs=1e-3), word) for score, word in expected if score > -np.inf]
    decoder = Decoder(model, word_list(list(spellings), separate_ends=True), SearchOptions(beam=0))
    assert [(found.score, *found.text) for found in decoder.best_per_end(features, 5)] == expected
    assert len(decoder.network.arcs) < sum(map(len, spellings.values()))


@pytest.mark.parametrize("seed", range(4))
def test_alignment_times_are_those_of_the_best_path(seed):
    rng = np.random.default_rng(seed)
    model, features = replace(random_model(rng), silence=None), rng.normal(size=(FRAMES + 1, 3)).astype(np.float32)
    score, states, _ = max(scored_paths(model, [("a", "sp", "b")], features))
    found = Aligner(model, beam=0).align(features, ["a", "b"])
    assert found.score == pytest.approx(score, abs=1e-3)
    assert [round(100 * (word.end - word.start)) for word in found.words] == [
        sum(s < 2 for s in states),
        sum(s in (2, 3) for s in states),
    ]


def test_a_narrow_beam_still_reaches_the_end_and_short_input_is_named(rng):
    model = random_model(rng)
    model = replace(model, units={**model.units, "a": Unit((0, 1) * 50, left_to_right(100))})
    features = 5 * rng.normal(size=(330, 3))
    assert Aligner(model, beam=1e-3).align(features, ["a"] * 3).text == ["a"] * 3
    accumulator = Accumulator(model, PassOptions(beam=1e-3))
    accumulator.add(features, NetworkBuilder(model).transcript(["a"] * 3))
    assert accumulator.take().weight_counts.sum() == pytest.approx(330, abs=0.1)
    with pytest.raises(UtteranceError, match="99 frames, shorter than the 100"):
        Aligner(model).align(features[:99], ["a"])


def test_loops_that_take_no_time(rng):
    model, features = random_model(rng), rng.normal(size=(20, 3))
    scores = [
        Decoder(model, parse_ebnf(text), SearchOptions(beam=0)).decode(features).score
        for text in ("{ [a] [b] }", "{ a | b }")
    ]
    assert scores[0] == pytest.approx(scores[1])
    with pytest.raises(RobustAsrError, match="takes no time"):
        Decoder(model, parse_ebnf("a { sp }"))


def random_hmmlearn(rng, covariance):
    peer, pool = (
        GMMHMM(3, 2, covariance_type=covariance, init_params="", n_iter=1, min_covar=0),
        random_pool(rng, 6, 2, covariance == "full"),
    )
    peer.startprob_, peer.transmat_, peer.weights_ = (
        rng.dirichlet(np.full(3, 5.0)),
        rng.dirichlet(np.full(3, 5.0), 3),
        rng.dirichlet([5.0, 5.0], 3),
    )
    peer.means_, peer.covars_ = pool.means.reshape(3, 2, 2), pool.covariances.reshape(3, 2, *pool.covariances.shape[1:])
    return peer


@pytest.mark.parametrize("covariance", ["diag", "full"])
def test_likelihoods_and_one_em_step_agree_with_hmmlearn(rng, covariance):
    peer, lengths = random_hmmlearn(rng, covariance), [100, 33, 64, 1, 250]
    frames, model = (
        rng.normal(size=(sum(lengths), 2)).astype(np.float32),
        from_hmmlearn({"w": peer}, exit_probability=0.05),
    )
    accumulator, old_means = Accumulator(model, PassOptions(beam=0)), peer.means_.reshape(6, 2)
    for utterance in np.split(frames, np.cumsum(lengths)[:-1]):
        leaving = (len(utterance) - 1) * np.log(0.95) + np.log(0.05)
        assert accumulator.add(utterance, NetworkBuilder(model).transcript(["w"])) == pytest.approx(
            peer.score(utterance) + leaving, abs=2e-3
        )
    ours = to_hmmlearn(update_model(model, accumulator.take(), UpdateOptions(covariance_prior=0)), "w")
    peer.fit(frames.astype(float), lengths)
    for name in ("startprob_", "transmat_", "weights_", "means_"):
        np.testing.assert_allclose(getattr(ours, name), getattr(peer, name), atol=1e-3, err_msg=name)
    # hmmlearn takes its scatter about the old means.
    moved = peer.means_ - old_means.reshape(3, 2, 2)
    correction = moved[..., None] * moved[..., None, :] if covariance == "full" else moved**2
    np.testing.assert_allclose(ours.covars_ + correction, peer.covars_, atol=2e-3)


@pytest.mark.parametrize("kind", KINDS[:2])
def test_a_unit_converts_to_hmmlearn_with_equal_likelihoods(rng, kind):
    model, features = random_model(rng, **kind), rng.normal(size=(40, 3))
    peer = to_hmmlearn(model, "b")
    np.testing.assert_allclose(
        peer._compute_log_likelihood(features),
        state_log_likelihoods(build_emissions(model), features)[:, 2:4],
        atol=1e-4,
    )
    assert to_hmmlearn(from_hmmlearn({"b": peer}), "b").score(features) == pytest.approx(peer.score(features))
