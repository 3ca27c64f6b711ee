"""N-gram models, against literal formulas, PocketSphinx's reader, and identities."""

import gzip
import json
import math
from collections import Counter
from itertools import product
from pathlib import Path

import h5py
import numpy as np
import pytest

from robustasr import resources
from robustasr.errors import RobustAsrError
from robustasr.io.lm.files import load_lm, save_lm
from robustasr.lang.ngram_lists import list_ngrams
from robustasr.lang.ngram_training import interpolate, kneser_ney, measure_perplexity, prune


def corpus(seed, sentences=300, words=40):
    """Each word favours a few followers, so that counts of 1 to 4 all occur."""
    rng, follows = np.random.default_rng(seed), np.random.default_rng(0).dirichlet(np.full(words, 0.08), words)
    made = []
    for _ in range(sentences):
        row = [int(rng.integers(3))]
        for _ in range(rng.integers(6)):
            row.append(int(rng.choice(words, p=follows[row[-1]])))
        made.append([f"w{number}" for number in row])
    return made


def literal_kneser_ney(sentences, order):
    """Chen and Goodman's equations 26 and 27, on dictionaries."""
    marked = [("<s>", *words, "</s>") for words in sentences]
    raw = Counter(row[i : i + n] for row in marked for n in range(1, order + 1) for i in range(len(row) - n + 1))
    before = Counter(gram[1:] for gram in raw)
    counts = {g: c if len(g) == order or g[0] == "<s>" else before[g] for g, c in raw.items() if g != ("<s>",)}
    size = sum(len(gram) == 1 for gram in counts) + 1

    def discount(count, length):
        n = Counter(c for gram, c in counts.items() if len(gram) == length)
        each = (
            [k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[k + 1] / n[k] for k in (1, 2, 3)] if n[1] * n[2] * n[3] else [0]
        )
        return [0, *(each if min(each) > 0 else (0.5, 1, 1.5))][min(count, 3)]

    def probability(history, word):
        lower = probability(history[1:], word) if history else 1 / size
        seen = {gram[-1]: count for gram, count in counts.items() if gram[:-1] == history}
        if not seen:
            return lower
        reserved = sum(discount(count, len(history) + 1) for count in seen.values())
        own = seen.get(word, 0)
        return (own - discount(own, len(history) + 1) + reserved * lower) / sum(seen.values())

    return probability


def assert_normalised(model):
    words = [number for number, word in enumerate(model.words) if word != "<s>"]
    for grams in list_ngrams(model)[:-1]:
        for history in grams.words[::7]:
            rows = np.array([[*history, word] for word in words])
            assert np.exp(model.score_rows(rows)[:, -1]).sum() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_kneser_ney_is_the_papers(order):
    model, literal = kneser_ney(corpus(1), order), literal_kneser_ney(corpus(1), order)
    for words in corpus(2, 4):
        marked = ("<s>", *words, "</s>")
        expected = [literal(marked[max(0, n - order + 1) : n], marked[n]) for n in range(1, len(marked))]
        np.testing.assert_allclose(np.exp(model.score_sentence(words)), expected, rtol=1e-5)
    assert_normalised(model)


def test_pruning_keeps_a_distribution_and_drops_what_matters_least():
    model, held = kneser_ney(corpus(1), 3), corpus(2)
    models = [model, prune(model, 1e-4), prune(model, 3e-3)]
    sizes = [len(each.tables.arc_words) for each in models]
    perplexities = [measure_perplexity(each, held).perplexity for each in models]
    assert sizes[2] < sizes[1] < 0.9 * sizes[0] and perplexities[1] < 1.03 * perplexities[0] < perplexities[2]
    assert_normalised(models[2])


def test_interpolation_mixes_the_listed_probabilities():
    first, second = kneser_ney(corpus(1), 3), kneser_ney([*corpus(3, 50), ["new", "w1"]], 2)
    mixed = interpolate(first, second, 0.25)
    for words in corpus(1, 5):
        expected = 0.75 * np.exp(first.score_sentence(words)) + 0.25 * np.exp(second.score_sentence(words))
        known = [word in second.numbers for word in (*words, "</s>")]
        if all(known):
            np.testing.assert_allclose(np.exp(mixed.score_sentence(words)), expected, rtol=1e-5)
    assert "new" in mixed.words
    assert_normalised(mixed)


@pytest.mark.parametrize("name", ["x.arpa", "x.arpa.gz", "x.h5"])
def test_files_keep_the_model(name):
    model = kneser_ney(corpus(1), 4)
    save_lm(name, model)
    for ours, theirs in zip(model.tables, load_lm(name).tables, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-5)


def test_pocketsphinx_reads_our_arpa_and_we_read_its_binary_to_the_same_probabilities():
    pocketsphinx = pytest.importorskip("pocketsphinx")
    model = kneser_ney(corpus(1), 3)
    save_lm("x.arpa", model)
    peer = pocketsphinx.NGramModel(pocketsphinx.Config(), pocketsphinx.LogMath(), "x.arpa")
    peer.write("x.lm.bin", pocketsphinx.NGramModel.str_to_type("bin"))
    rows = list(product(["w0", "w1", "w2", "w7"], repeat=3))
    expected = [peer.prob(list(row[::-1])) * math.log(1.0001) for row in rows]
    for ours in (model, load_lm("x.lm.bin")):
        scores = ours.score_rows(np.array([[ours.numbers[word] for word in row] for row in rows]))[:, -1]
        np.testing.assert_allclose(scores, expected, atol=2e-3)
    Path("cut.bin").write_bytes(Path("x.lm.bin").read_bytes()[:-300])
    with pytest.raises(RobustAsrError, match="damaged or truncated"):
        load_lm("cut.bin")


def test_the_english_trigram():
    pytest.importorskip("pocketsphinx")
    model = load_lm(resources.english_trigram())
    score = model.score_rows(np.array([[model.numbers[word] for word in ("one", "of", "the")]]))[0, -1]
    assert (len(model.words), score / math.log(10)) == (72547, pytest.approx(-0.3058, abs=1e-4))


def test_a_trigram_whose_history_was_pruned_away():
    Path("x.arpa").write_text(
        "\\data\\\nngram 1=4\nngram 2=1\nngram 3=1\n\\1-grams:\n-99 <s> -0.5\n-1 </s>\n-0.4 a -0.2\n-inf b\n"
        "\\2-grams:\n-0.3 a </s>\n\\3-grams:\n-0.1 <s> a a\n\\end\\\n"
    )
    scores = load_lm("x.arpa").score_sentence(["a", "a"]) / math.log(10)
    np.testing.assert_allclose(scores, [-0.9, -0.1, -0.3], atol=1e-6)


def test_the_commands(run):
    Path("text").write_text("".join(f"u{n} <s> {' '.join(words)} </s>\n" for n, words in enumerate(corpus(1))))
    Path("plain.gz").write_bytes(gzip.compress(b"w0 w1 nonesuch\n"))
    run("train-lm", "text", "lm.arpa.gz")
    run("compile-lm", "lm.arpa.gz", "lm.h5")
    found = json.loads(run("perplexity", "--json", "--no-keys", "lm.h5", "plain.gz"))
    scores = kneser_ney(corpus(1), 3).score_sentence(["w0", "w1", "nonesuch"])
    assert (found["unknown_words"], found["perplexity"]) == (1, pytest.approx(np.exp(-scores[[0, 1, 3]].mean()), 1e-4))
    with h5py.File("lm.h5", "r+") as file:
        file["arc_targets"][5] = 1 << 30
    assert "damaged" in run.fails("perplexity", "lm.h5", "text")
    Path("lm.binary").write_bytes(b"mmap lm http://kheafield.com/code format version 5\n\0")
    assert "KenLM" in run.fails("perplexity", "lm.binary", "text")
