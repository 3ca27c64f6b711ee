"""A scorer with no Gaussians and a 20 ms period drives everything that searches."""

import numpy as np
import pytest
from support import FORMANTS, RATE, WORDS, say, say_word

from robustasr import frontend
from robustasr.acoustic.scorer import Scorer
from robustasr.acoustic.scores import StateScores
from robustasr.features.options import FbankOptions
from robustasr.frontend.stored_steps import fbank_step
from robustasr.hmm.model import Model, Unit, left_to_right
from robustasr.io.store.vad_models import load_vad
from robustasr.lang.grammar import word_list, word_loop
from robustasr.lang.lexicon import Lexicon
from robustasr.lang.ngram_training import kneser_ney
from robustasr.search.lattice.paths import nbest
from robustasr.search.tree.decoder import TreeDecoder
from robustasr.settings import AUDIO, FRAMING_STEPS, Settings
from robustasr.tasks.align.options import MatchOptions
from robustasr.tasks.align.recording import RecordingAligner
from robustasr.tasks.decode.recognizer import Recognizer
from robustasr.tasks.decode.search_space import SearchSpace
from robustasr.tasks.lexicon.pronouncing import Dictionary
from robustasr.tasks.pipeline import build_pipeline

PERIOD = 0.02
FRONT_END, FEATURES = frontend.chain([fbank_step(FbankOptions(frame_shift=20.0))], Settings(AUDIO, RATE))
PHONES = [*FORMANTS, "sil"]
PAUSE = Unit((PHONES.index("sil"),), np.array([[0, 0.5, 0.5], [0, 0.9, 0.1], [0, 0, 0]]))
MODEL = Model(
    streams=(),
    units={phone: Unit((state,), left_to_right(1)) for state, phone in enumerate(PHONES)} | {"sp": PAUSE},
    lexicon=Lexicon.from_units({word: phones.split() for word, phones in WORDS.items()}),
    silence="sil",
    pause="sp",
    features=FEATURES,
    word_penalty=-10.0,
)
SAID = ["ai", "usa", "see", "ai"]


class TemplateScorer(Scorer):
    """A state's score is the distance from the frame to the nearest of its examples, negated."""

    def __init__(self):
        super().__init__(len(PHONES), PERIOD)
        rng = np.random.default_rng(1)
        examples = {"sil": [FRONT_END(say([], rng))]}
        for word in list(WORDS) * 6:
            phones = WORDS[word].split()
            frames = FRONT_END(say([word], rng, margin=0)[: -int(0.06 * RATE)])
            for phone, part in zip(phones, np.array_split(frames, len(phones)), strict=True):
                examples.setdefault(phone, []).append(part[1:-1])
        self.examples = [np.vstack(examples[phone]) for phone in PHONES]

    def score(self, features):
        distances = [np.abs(features[:, None] - own).sum(axis=2).min(axis=1) for own in self.examples]
        return StateScores.of_matrix(-np.column_stack(distances))


@pytest.fixture(scope="module")
def scorer():
    return TemplateScorer()


def spoken(words, rng, pause=0.0):
    """The samples, and where each word starts and ends."""
    parts, spans = [np.zeros(RATE // 2)], []
    for word in words:
        start = sum(map(len, parts)) / RATE
        parts += [say_word(word, rng), np.zeros(round(pause * RATE))]
        spans.append((start, start + len(parts[-2]) / RATE))
    samples = np.concatenate([*parts, np.zeros(RATE // 2)])
    return (samples + 10 * rng.standard_normal(len(samples))).astype(np.float32), spans


def assert_found(labels, words, spans):
    assert [label.name for label in labels] == words
    np.testing.assert_allclose([label.span for label in labels], spans, atol=2.5 * PERIOD)


@pytest.mark.parametrize("space", [SearchSpace(word_loop(WORDS)), SearchSpace(ngrams=kneser_ney([SAID], 3, WORDS))])
def test_both_decoders_and_their_lattices(scorer, rng, space):
    samples, spans = spoken(SAID, rng)
    pipeline = build_pipeline(MODEL, space, compensate="auto", scorer=scorer)
    assert isinstance(pipeline.decoder, TreeDecoder) == bool(space.ngrams)
    features = pipeline.prepare(pipeline.features(samples))
    assert_found(pipeline.decoder.search(features).words, SAID, spans)
    assert_found(nbest(pipeline.decoder.search_lattice(features, 50.0))[0][1], SAID, spans)


@pytest.mark.parametrize("tolerant", [False, True])
def test_both_aligners(scorer, rng, tolerant):
    said = SAID * (15 if tolerant else 1)  # long enough for several pieces
    samples, spans = spoken(said, rng, pause=0.2)
    options = MatchOptions(tolerant=tolerant)
    aligner = RecordingAligner(MODEL, Dictionary(MODEL.lexicon), Settings(AUDIO, RATE), options, False, scorer)
    assert_found(aligner.align([samples], " ".join(said)).words, said, spans)


def test_confidence_is_lower_for_a_word_that_was_not_said(scorer, rng):
    recognizer = Recognizer(MODEL, grammar=word_list(["usa"]), scorer=scorer, vad=load_vad(), min_confidence=0)
    (right,), (wrong,) = (recognizer.recognize(spoken([word], rng)[0], RATE) for word in ("usa", "see"))
    assert right.confidence > wrong.confidence + 0.1


def test_live_input(scorer, rng):
    samples, spans = spoken(SAID, rng, pause=2.0)
    recognizer = Recognizer(MODEL, scorer=scorer, vad=load_vad(), min_confidence=0)
    utterances = list(recognizer.recognize_live(np.array_split(samples, 100)))
    assert len(utterances) == len(SAID)
    assert_found([word for words in utterances for word in words], SAID, spans)


def test_settings_know_every_step_that_makes_features_from_audio():
    from robustasr.frontend.steps import DEFINITIONS

    assert {name for name, step in DEFINITIONS.items() if step.takes != step.gives} == FRAMING_STEPS
