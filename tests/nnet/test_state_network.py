"""The network that scores states, and searches with it, against literal computations."""

from dataclasses import replace

import numpy as np
import pytest
from support import every_path, literal_state_scores, random_model
from tied_models import random_ngrams, tied_model

from robustasr.acoustic.kinds import scorer_of
from robustasr.augment.training import Batch, loss_and_gradient, random_layers
from robustasr.errors import RobustAsrError
from robustasr.nnet.state_network import StateNetwork, input_width, network_inputs, reach_of
from robustasr.search.decoder import Aligner
from robustasr.search.options import SearchOptions
from robustasr.search.tree.decoder import TreeDecoder
from robustasr.tasks.decode.search_space import SearchSpace
from robustasr.tasks.pipeline import build_pipeline, given_scores

BANDS = 4


def random_scorer(rng, states, columns=2):
    layers = random_layers(input_width(BANDS), 6, states, rng)
    layers = (*layers[:-1], replace(layers[-1], weights=20 * layers[-1].weights))
    return StateNetwork(layers, rng.normal(size=(columns, BANDS)).astype(np.float32), 1.5)


def centred_convolutions(layers, values):
    """Each layer looks as far ahead as behind, over enough zeros that its own edges never matter."""
    margin = 2 * reach_of(layers)
    values = np.pad(values, ((margin, margin), (0, 0)))
    for index, layer in enumerate(layers):
        heard = np.maximum(values, 0) if index else values
        shifts = layer.dilation * (len(layer.weights) // 2 - np.arange(len(layer.weights)))
        result = sum(np.roll(heard, shift, axis=0) @ w for shift, w in zip(shifts, layer.weights, strict=True))
        values = result + layer.bias + (values if layer.is_residual else 0)
    return values[margin:-margin]


@pytest.mark.parametrize("frames", [1, 2, 7, 150, 2400])
def test_each_frame_gets_the_output_centred_on_it(rng, frames):
    scorer = random_scorer(rng, 5)
    scorer = replace(scorer, layers=tuple(replace(x, bias=x.bias + np.float32(0.1)) for x in scorer.layers))
    features = rng.normal(size=(frames, 3)).astype(np.float32)
    bands = np.pad(features[:, :2] @ scorer.to_bands, ((0, frames % 2), (0, 0)), mode="edge")
    inputs = np.vstack([network_inputs(stretch) for stretch in np.split(bands, 3 if frames > 1000 else 1)])
    logits = centred_convolutions(scorer.layers, inputs)[np.arange(frames) // 2]
    np.testing.assert_allclose(scorer.scores(features), logits - logits.max(axis=1, keepdims=True), atol=1e-3)


def test_the_inputs_are_the_same_at_any_level(rng):
    bands = rng.normal(0, 6, (90, BANDS))
    np.testing.assert_allclose(network_inputs(bands + 200), network_inputs(bands), atol=1e-4)


def test_the_gradient_matches_finite_differences(rng):
    layers = tuple(
        replace(x, weights=x.weights.astype(float), bias=rng.normal(size=x.bias.shape))
        for x in random_layers(3, 4, 5, rng)
    )
    states = rng.integers(5, size=(60, 2))
    states[10:20] = -1
    batch = Batch(rng.normal(size=(60, 3)), states)
    for layer, gradient in zip(layers, loss_and_gradient(layers, batch)[1], strict=True):
        for values, part in ((layer.weights, gradient.weights), (layer.bias, gradient.bias)):
            nudge = 1e-7 * rng.normal(size=values.shape)
            values += nudge
            above = loss_and_gradient(layers, batch)[0]
            values -= 2 * nudge
            below = loss_and_gradient(layers, batch)[0]
            assert (above - below) / 2 == pytest.approx(np.sum(part * nudge), rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_path_is_that_of_the_summed_scores(seed):
    rng = np.random.default_rng(seed)
    model = replace(random_model(rng), neural=random_scorer(rng, 5)).checked()
    aligner = Aligner(model)
    spoken = [[*before, "a", "sp", "b", *after] for before in ([], ["sil"]) for after in ([], ["sil"])]
    paths = [path for names in spoken for path in every_path(model, names, 6)]
    features = np.empty((6, 3), np.float32)
    for _ in range(2):  # the same array with new content must not get the old scores
        features[:] = rng.normal(size=(6, 3))
        scores = literal_state_scores(model, features) + 1.5 * model.neural.scores(features)
        best, states = max((weight + scores[np.arange(6), list(ids)].sum(), ids) for weight, ids, _ in paths)
        assert tuple(aligner.align_states(features, ["a", "b"])) == states
        assert aligner.align(features, ["a", "b"]).score == pytest.approx(best, abs=0.01)
        np.testing.assert_allclose(scorer_of(model).score(features).matrix(), scores, rtol=1e-4)


@pytest.mark.parametrize("weight", [0.0, 0.7])
def test_the_tree_decoder_adds_them_too(rng, weight):
    plain = tied_model(rng)
    model = replace(plain, neural=random_scorer(rng, plain.state_count)).checked()
    ngrams = random_ngrams(rng, 3)
    features = rng.normal(size=(700, model.dimension)).astype(np.float32)
    scores = literal_state_scores(plain, features) + weight * model.neural.scores(features)
    found = build_pipeline(
        model, SearchSpace(ngrams=ngrams), SearchOptions(beam=0, neural_weight=weight)
    ).decoder.search(features)
    expected = TreeDecoder(plain, ngrams, SearchOptions(beam=0), scorer=given_scores(plain)).search(scores)
    assert found.text == expected.text and found.score == pytest.approx(expected.score, rel=1e-4)


@pytest.mark.parametrize("states, columns", [(4, 2), (5, 4)])
def test_a_scorer_of_another_model_is_refused(rng, states, columns):
    with pytest.raises(RobustAsrError, match="neural scorer is not valid"):
        replace(random_model(rng), neural=random_scorer(rng, states, columns)).checked()
