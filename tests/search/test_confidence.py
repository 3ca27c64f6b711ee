from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from support import RATE, say, write_wav

from robustasr import api
from robustasr.hmm.model import Model, Unit, left_to_right
from robustasr.lang.lexicon import Lexicon
from robustasr.search.confidence.calibration import ALWAYS_PASSED, Calibration, Outcome, calibration_of
from robustasr.search.confidence.evidence import MEASURES
from robustasr.search.confidence.fitting import Trial, Trials, fit_calibration, logistic_regression
from robustasr.search.free_speech import FreeSpeech


def test_free_speech_is_the_best_of_all_strings_of_units(rng):
    units = {name: Unit((state,), left_to_right(1, 0.5)) for state, name in enumerate("abc")}
    scores = rng.normal(0, 5, (7, 3)).astype(np.float32)

    def total(states):
        """Staying and leaving are equally likely, and each new unit costs 4."""
        return scores[range(7), states].sum() - 4 * np.count_nonzero(np.diff(states))

    best = max(product(range(3), repeat=7), key=total)
    found = FreeSpeech(Model((), units, Lexicon.whole_words(units))).measure(scores)
    np.testing.assert_array_equal(found.free, scores[range(7), best])


def test_the_regression_agrees_with_scikit_learn_and_keeps_the_signs(rng):
    signs = np.array(list(MEASURES.values()))
    measures, weights, truth = rng.normal(size=(500, len(signs))), rng.random(500), np.where(signs, signs, 0.5)
    targets = rng.random(500) < expit(measures @ truth)
    expected = LogisticRegression(C=2, fit_intercept=False, tol=1e-8).fit(measures, targets, weights).coef_[0]
    np.testing.assert_allclose(logistic_regression(measures, targets, weights, 0 * truth, 0.5), expected, atol=2e-3)
    assert not logistic_regression(measures, ~targets, weights, 0 * truth, 0.5)[signs != 0].any()


def test_nine_in_ten_words_at_a_confidence_of_nine_tenths_are_right(rng):
    def draw(count):
        measures = np.column_stack([rng.normal(size=(count, len(MEASURES) - 1)), np.ones(count)])
        return measures, rng.random(count) < expit(2 * measures[:, 0] - measures[:, 3] + 2)

    grouped = [[Trial("word", row, Outcome.RIGHT if x else Outcome.WRONG)] for row, x in zip(*draw(4000), strict=True)]
    fitted = fit_calibration(Trials.of("word", grouped), Calibration(np.tile(ALWAYS_PASSED, (3, 1)), 0.5)).calibration
    measures, is_right = draw(40000)
    confidences = fitted.confidence(measures)
    for level in (0.3, 0.6, 0.9):
        assert is_right[np.abs(confidences - level) < 0.03].mean() == pytest.approx(level, abs=0.04)
    assert (confidences[is_right] < fitted.threshold).mean() < 0.003


def test_fitting_stores_the_calibration_that_recognize_then_uses(run, rng, toy):
    run("add-noise", "--noise", toy.noise, "--snr", "clean,0,-8,-12", "--every-condition", toy.test_wav, "dev.h5")
    report = run("fit-confidence", toy.words, "dev.h5", toy.test_text, "fitted.h5")
    assert "share right" in report
    plain, fitted = api.load_model(toy.words), api.load_model("fitted.h5")
    assert plain.fingerprint() == fitted.fingerprint() and not plain.calibration

    def mean_log_loss(model):
        """Of whether each word is right, on new speech in the same noise."""
        recognizer, noise, losses = api.Recognizer(model, min_confidence=0), api.read_audio(toy.noise)[0], []
        for number, (word, snr) in enumerate(product(["ai", "usa", "see"] * 3, (30, 0, -8, -12))):
            samples = api.add_noise(say([word], np.random.default_rng(number)), noise, RATE, snr, key=str(number))
            losses += [
                -np.log(x.confidence if x.name == word else 1 - x.confidence)
                for x in recognizer.recognize(samples, RATE)
            ]
        return np.mean(losses)

    assert mean_log_loss(fitted) < mean_log_loss(plain)
    never = replace(fitted, calibration=fitted.calibration | {"word-threshold": [1.0]})
    assert calibration_of(never, "word").threshold == 1 and not api.Recognizer(never).recognize(say(["ai"], rng), RATE)


def test_transcripts_of_other_speech_are_refused(run, toy):
    Path("text").write_text("".join(f"{key} bye\n" for key in api.read_transcripts(toy.test_text)))
    assert "no word was recognised rightly" in run.fails("fit-confidence", toy.words, toy.test_wav, "text", "new.h5")
    assert not Path("new.h5").exists()


def test_tones_give_no_words_unless_all_are_asked_for(run, rng, toy):
    times = np.arange(RATE // 6) / RATE
    notes = [3000 * np.sin(2 * np.pi * hertz * times) for hertz in (750, 300, 330, 3000, 750, 520, 2400) * 2]
    melody = np.pad(np.concatenate(notes), RATE // 3)
    write_wav("melody.wav", melody + 10 * rng.standard_normal(len(melody)))
    assert run("recognize", "--min-confidence", 0, toy.words, "melody.wav").split()
    assert not run("recognize", toy.words, "melody.wav").split()


def test_words_have_confidences_in_ctm_and_in_python(run, rng, toy):
    write_wav("said.wav", samples := say(["see", "ai"], rng))
    lines = [line.split() for line in run("recognize", "--confidence", toy.words, "said.wav").splitlines()]
    words = api.Recognizer(api.load_model(toy.words)).recognize(samples, RATE)
    assert [line[4] for line in lines] == [name for name, _, _, _ in words] == ["see", "ai"]
    assert [float(line[5]) for line in lines] == pytest.approx([word.confidence for word in words], abs=0.01)
    assert all(0.5 < word.confidence < 1 for word in words)
    assert run("recognize", "--min-confidence", 1, toy.words, "said.wav") == "\n"
    with pytest.raises(api.RobustAsrError, match="from 0 to 1"):
        api.Recognizer(api.load_model(toy.words), min_confidence=float("nan"))
