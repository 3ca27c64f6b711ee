"""N-gram models, against literal formulas, PocketSphinx's reader, and identities."""

import gzip
import json
import math
import subprocess
from collections import Counter
from itertools import product
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import needs_tool, process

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


def pruned_file(order=3):
    save_lm("x.arpa", model := prune(kneser_ney(corpus(1), order), 1e-3))
    return model


def test_pruning_keeps_the_beginning_and_end_of_what_it_keeps():
    rows = {tuple(row) for grams in list_ngrams(pruned_file(4)) for row in grams.words.tolist()}
    assert max(map(len, rows)) > 2 and all({row[1:], row[:-1]} <= rows for row in rows if len(row) > 1)


WITHOUT_A_SUFFIX = (
    "\\data\\\nngram 1=4\nngram 2=1\nngram 3=1\n\\1-grams:\n-99 <s> -0.5\n-1 </s>\n-0.4 a -0.2\n-0.7 b\n"
    "\\2-grams:\n-0.3 <s> a -0.1\n\\3-grams:\n-0.1 <s> a b\n\\end\\\n"
)


def test_a_suffix_that_another_tool_pruned_is_written_with_its_backed_off_probability(run):
    Path("theirs.arpa").write_text(WITHOUT_A_SUFFIX)
    run("compile-lm", "theirs.arpa", "x.arpa")
    assert "-0.9\ta b\t0\n" in Path("x.arpa").read_text()


def test_every_history_is_written_with_a_back_off_weight_as_htk_demands():
    pruned_file(4)
    rows = [line.split("\t") for line in Path("x.arpa").read_text().splitlines() if "\t" in line]
    histories = {row[1].rpartition(" ")[0] for row in rows} - {""}
    assert histories <= {row[1] for row in rows if len(row) == 3}


def test_pocketsphinx_scores_every_trigram_of_a_pruned_model_as_we_do():
    pocketsphinx = pytest.importorskip("pocketsphinx")
    model = pruned_file()
    peer = pocketsphinx.NGramModel(pocketsphinx.Config(), pocketsphinx.LogMath(), "x.arpa")
    rows = list_ngrams(kneser_ney(corpus(1), 3))[2].words
    expected = [peer.prob([model.words[word] for word in row[::-1]]) * math.log(1.0001) for row in rows]
    np.testing.assert_allclose(model.score_rows(rows)[:, -1], expected, atol=2e-3)


def test_unk_in_a_text_is_an_unknown_word(run):
    Path("x.arpa").write_text("\\data\\\nngram 1=4\n\\1-grams:\n-99 <s>\n-1 </s>\n-2 a\n-3 <unk>\n\\end\\\n")
    Path("plain").write_text("a <unk> a nonesuch\n")
    found = json.loads(run("perplexity", "--json", "x.arpa", "plain"))
    assert found["unknown_words"] == 2 and found["perplexity"] == pytest.approx(10 ** (5 / 3))
    assert found["perplexity_with_unknown"] == pytest.approx(10 ** (11 / 5))


def test_kenlm_reads_a_pruned_model_and_finds_both_perplexities():
    kenlm = pytest.importorskip("kenlm")
    sentences = [*corpus(2, 30), ["w1", "<unk>", "w2", "nonesuch", "w0"]]
    found = measure_perplexity(pruned_file(4), sentences)
    peer = kenlm.Model("x.arpa")
    scores, _, is_unknown = np.array([row for words in sentences for row in peer.full_scores(" ".join(words))]).T
    assert found.unknown_words == is_unknown.sum()
    assert found.perplexity == pytest.approx(10 ** -scores[is_unknown == 0].mean(), rel=1e-5)
    assert found.perplexity_with_unknown == pytest.approx(10 ** -scores.mean(), rel=1e-5)


@pytest.mark.parametrize(
    ("written", "read"),
    [
        (r"\'em caf\303\251 a\\b don't", ["'em", "café", "a\\b", "don't"]),
        (r"\alpha a\\b", ["\\alpha", "a\\\\b"]),
        (r"'em don\'t", ["'em", "don\\'t"]),
    ],
)
def test_backslashes_are_undone_only_in_what_htk_could_have_written(written, read):
    unigrams = [f"-1 {word}\n" for word in written.split()]
    Path("x.arpa").write_text(f"\\data\\\nngram 1={len(unigrams)}\n\\1-grams:\n{''.join(unigrams)}\\end\\\n")
    assert load_lm("x.arpa").vocabulary() == read


@needs_tool("HLStats")
def test_hlstats_bigram_has_the_words_that_it_was_given():
    Path("words").write_text("\\'em\ncafé\n")
    Path("u.lab").write_text("\\'em\ncafé\ncafé\n")
    subprocess.run(["HLStats", "-b", "x.arpa", "-o", "words", "u.lab"], check=True)
    assert sorted(load_lm("x.arpa").vocabulary()) == ["'em", "café"]


@pytest.mark.parametrize("name", ["x.ilm", "x.ilm.gz"])
def test_iarpa_is_named_and_not_taken_for_arpa(run, name):
    raw = f"iARPA\n\n{WITHOUT_A_SUFFIX}".encode()
    Path(name).write_bytes(gzip.compress(raw) if name.endswith(".gz") else raw)
    assert "IRSTLM's iARPA" in run.fails("compile-lm", name, "x.h5")


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("Open the door.\nShut the door.\n", [], "Open Shut the door."),
        ("Open the door.\nShut the door.\n", ["--normalise-text"], "open shut the door"),
        ("go left\ngo right\n", [], "go left right"),
        ("5551234\n", [], "5551234"),
        ("u1 go left\nu2 go\n", [], "go left"),
        ("a go left\nb go\n", [], "go left"),
        ("go left (u1)\ngo (u2)\n", [], "go left"),
        ("open it\nshut it\n", ["--no-keys"], "open shut it"),
        ("open it\nshut it\n", ["--keys"], "it"),
    ],
)
@pytest.mark.parametrize("command", ["train-lm", "train-bigram"])
def test_sentences_are_told_from_transcripts(run, command, text, options, words):
    Path("corpus.txt").write_text(text)
    run(command, *options, "corpus.txt", "x.arpa")
    assert ("punctuation counts" in run.log) == ("." in words)
    assert sorted(load_lm("x.arpa").vocabulary()) == sorted(words.split())


def test_a_text_that_may_be_either_is_refused_and_a_pipe_is_read_once(run):
    Path("corpus.txt").write_text("open it\nshut it\n")
    assert "--no-keys" in run.fails("train-lm", "corpus.txt", "x.arpa")
    assert process("train-lm", "-", "x.arpa", input=b"u1 go left\n").returncode == 0
    assert load_lm("x.arpa").vocabulary() == ["go", "left"]
