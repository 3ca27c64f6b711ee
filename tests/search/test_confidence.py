import numpy as np
import pytest
from scipy.special import logsumexp
from support import RATE, say, write_wav

from robustasr import api
from robustasr.search.confidence import confidences, frame_ratios, speech_leads, word_evidence


def test_the_ratios_are_those_of_their_definitions(rng):
    scores, path = rng.normal(-80, 3, (20, 7)), rng.integers(7, size=20)
    own = scores[np.arange(20), path]
    expected = np.column_stack([own - logsumexp(scores, axis=1, b=1 / 7), own - scores[:, 5:].max(axis=1)])
    np.testing.assert_allclose(frame_ratios(scores, path, np.array([5, 6])), expected.clip([-15, -np.inf]))


def test_confidence_follows_the_fit_the_detector_and_the_company():
    def last_of(*words, apart=30):
        """Each word is (fit, contrast, the detector's log odds)."""
        frames = np.repeat(np.array(words, float), apart, axis=0)
        spans = apart * np.arange(len(words))[:, None] + [0, 30]
        return confidences(word_evidence(frames[:, :2], spans, frames[:, 2]), spans, 300)[-1]

    clear, faint = (3, 12, 5), (1, 2, -1)
    assert last_of(clear) > 0.9 and last_of((-6, 12, 5)) < 0.1 and last_of((3, 12, -6)) < 0.1
    assert last_of(clear, faint) > 2 * last_of(faint) == pytest.approx(2 * last_of(clear, faint, apart=1000))


def test_a_neural_scorer_that_hears_silence_overrules_the_rest():
    scores = np.repeat([[0.0, -7.0, -20.0], [-9.0, -30.0, 0.0]], 500, axis=0)
    spans = np.array([[0, 30], [900, 930]])
    leads = speech_leads(scores, np.array([1, 2]), spans)
    np.testing.assert_allclose(leads, [7, -8])
    evidence = word_evidence(np.tile([2.0, 8.0], (1000, 1)), spans, np.ones(1000))
    heard_as_speech, heard_as_silence = confidences(evidence, spans, 300, leads)
    assert heard_as_speech > confidences(evidence, spans, 300).min() > 0.1 > heard_as_silence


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
