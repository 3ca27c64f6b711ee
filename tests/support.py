"""What the tests share: toy speech, toy models, and ways to run commands."""

import re
import shutil
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from robustasr.gmm.pool import Pool
from robustasr.hmm.model import Model, Stream, Unit, continuous_stream
from robustasr.io.records import Record
from robustasr.io.sinks import open_sink
from robustasr.io.sources import open_source
from robustasr.lang.lexicon import Lexicon
from robustasr.settings import AUDIO, FEATURES, Settings

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
HTK_REFERENCE, CORPORA = SHARED / "htk-reference", SHARED / "corpora"
PROGRAM = str(Path(sys.executable).with_name("robustasr"))
RATE = 8000

needs_shared = pytest.mark.skipif(not HTK_REFERENCE.is_dir(), reason="the reference data in ../shared is absent")


def needs_corpora(*names):
    absent = " ".join(name for name in names if not (CORPORA / name).is_dir())
    return pytest.mark.skipif(bool(absent), reason=f"run: bin/robustasr download-corpora ../shared/corpora {absent}")


def blocks_of(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


def needs_tool(name):
    return pytest.mark.skipif(not shutil.which(name), reason=f"{name} is not on PATH")


def process(*arguments, **options):
    """Run the installed program, capturing bytes."""
    return subprocess.run([PROGRAM, *map(str, arguments)], capture_output=True, timeout=600, **options)


def shell(line, **options):
    """Run a bash line in which `robustasr` is the installed program."""
    return subprocess.run(
        ["bash", "-o", "pipefail", "-c", f'PATH="{Path(PROGRAM).parent}:$PATH"; {line}'],
        capture_output=True,
        text=True,
        timeout=900,
        **options,
    )


# A toy language: each phone is a pair of resonances on a buzz.
FORMANTS = {"a": (750, 1250), "i": (300, 2400), "u": (330, 850), "e": (520, 1900), "s": (2700, 3300)}
WORDS = {"ai": "a i", "usa": "u s a", "see": "s e i"}


def say_word(word, rng, rate=RATE):
    pieces, pitch = [], rng.uniform(100, 180)
    for phone in WORDS[word].split():
        times = np.arange(int(rate * rng.uniform(0.11, 0.16))) / rate
        harmonics = pitch * np.arange(1, int(3800 / pitch))
        gains = sum(
            1 / (1 + ((harmonics - formant * rng.uniform(0.96, 1.04)) / 120) ** 2) for formant in FORMANTS[phone]
        )
        pieces.append(
            gains
            @ np.sin(2 * np.pi * (harmonics[:, None] * times + rng.random((len(harmonics), 1))))
            * np.hanning(len(times)) ** 0.2
        )
    return 2000 * np.concatenate(pieces)


def say(words, rng, rate=RATE, margin=0.3):
    quiet = np.zeros(int(margin * rate))
    parts = [part for word in words for part in (say_word(word, rng, rate), np.zeros(int(0.06 * rate)))]
    samples = np.concatenate([quiet, *parts, quiet])
    return np.rint(samples + 10 * rng.standard_normal(len(samples))).astype(np.float32)


def write_wav(path, samples, rate=RATE, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.asarray(samples) / 32768, rate, **options)
    return path


def write_corpus(folder, count, seed):
    """folder/wav/*.wav and folder/text."""
    rng, lines = np.random.default_rng(seed), []
    for number in range(count):
        words = list(rng.choice(list(WORDS), rng.integers(1, 4)))
        write_wav(folder / "wav" / f"u{number:02d}.wav", say(words, rng))
        lines.append(" ".join([f"u{number:02d}", *words]))
    (folder / "text").write_text("\n".join(lines) + "\n")


def write_archive(path, arrays, rate=None):
    with open_sink(path, Settings(AUDIO, rate) if rate else Settings(FEATURES)) as write:
        for key, data in arrays.items():
            write(Record(key, np.asarray(data, np.float32)))
    return path


def read(specifier, options=None):
    return {record.key: record.data for record in open_source(specifier, None, options).records()}


def assert_same(first, second, atol=0.0):
    assert first.keys() == second.keys()
    for key in first:
        np.testing.assert_allclose(first[key], second[key], rtol=0, atol=atol, err_msg=key)


def random_pool(rng, size, dimension, full=False):
    if not full:
        return Pool(rng.normal(size=(size, dimension)), rng.uniform(0.5, 2, (size, dimension)))
    roots = rng.normal(size=(size, dimension, dimension + 2))
    return Pool(
        rng.normal(size=(size, dimension)), roots @ roots.transpose(0, 2, 1) / dimension + 0.3 * np.eye(dimension)
    )


def random_unit(rng, states, tee=False):
    """Any state may follow any other, apart from some arcs dropped at random."""
    size = len(states) + 2
    matrix = rng.uniform(0.2, 1, (size, size)) * ((rng.random((size, size)) < 0.5) | np.eye(size, k=1, dtype=bool))
    matrix[1, 1], matrix[:, 0], matrix[-1], matrix[0, -1] = 0.5, 0, 0, 0.4 * tee
    matrix[:-1] /= matrix[:-1].sum(axis=1, keepdims=True)
    return Unit(tuple(states), matrix)


def random_model(rng, full=False, shared=False, widths=(3,)):
    """Words a and b, silence, and a tee pause that is tied to it: five states in all."""
    streams = []
    for width in widths:
        count = np.full(5, 4) if shared else rng.integers(1, 4, 5)
        pool = random_pool(rng, 4 if shared else count.sum(), width, full)
        weights = np.concatenate([rng.dirichlet(np.full(size, 3.0)) for size in count])
        floor = np.full(width, 1e-6)
        streams.append(
            Stream(pool, np.zeros(5, np.int64), count, weights, floor)
            if shared
            else continuous_stream(pool, count, weights, floor)
        )
    units = {
        "a": random_unit(rng, (0, 1)),
        "b": random_unit(rng, (2, 3)),
        "sil": random_unit(rng, (4,)),
        "sp": random_unit(rng, (4,), tee=True),
    }
    return Model(tuple(streams), units, Lexicon.whole_words("ab"), "sil", "sp").checked()


def gaussian_scores(pool, features):
    """(frames, G), by scipy."""
    return np.column_stack(
        [
            multivariate_normal(mean, covariance).logpdf(features).reshape(-1)
            for mean, covariance in zip(pool.means, pool.as_full().covariances, strict=True)
        ]
    )


def literal_state_scores(model, features):
    scores, column = np.zeros((len(features), model.state_count)), 0
    for stream in model.streams:
        own, column = features[:, column : column + stream.pool.dimension], column + stream.pool.dimension
        for state in range(model.state_count):
            scores[:, state] += stream.exponent * logsumexp(
                gaussian_scores(stream.state_pool(state), own) + np.log(stream.state_weights(state)), axis=1
            )
    return scores


def every_path(model, names, frames):
    """(log probability, states, transitions taken) of each way through the units `names` in exactly `frames` frames."""
    if not names:
        if frames == 0:
            yield 0.0, (), ()
        return
    unit = model.units[names[0]]
    for length in range(frames + 1):
        for inner in product(range(1, len(unit.states) + 1), repeat=length):
            steps = list(zip((0, *inner), (*inner, len(unit.states) + 1), strict=True))
            if all(unit.transitions[step] > 0 for step in steps):
                weight = sum(np.log(unit.transitions[step]) for step in steps)
                for rest_weight, states, taken in every_path(model, names[1:], frames - length):
                    yield (
                        weight + rest_weight,
                        (*(unit.states[i - 1] for i in inner), *states),
                        (*((names[0], *step) for step in steps), *taken),
                    )
