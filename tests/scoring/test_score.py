import json
import re
import subprocess
from pathlib import Path

import jiwer
import pytest
from scipy.stats import binomtest
from support import needs_tool


def write(path, rows):
    Path(path).write_text("".join(f"{key} {words}\n" for key, words in rows.items()), encoding="utf-8")


def score(run, reference, hypothesis, *options):
    write("ref", reference)
    write("hyp", hypothesis)
    return json.loads(run("score", "--json", *options, "ref", "hyp"))


@pytest.fixture
def random_pairs(rng):
    return [
        {f"spk_{n:03d}": " ".join(rng.choice(list("abcde"), rng.integers(1, 12))) for n in range(300)} for _ in range(2)
    ]


def test_agrees_with_jiwer(run, random_pairs):
    lists = [list(side.values()) for side in random_pairs]
    assert score(run, *random_pairs)["wer"] == pytest.approx(100 * jiwer.wer(*lists))
    japanese = [{"u": "今日は 晴れ"}, {"u": "今日わ晴れです"}]
    assert score(run, *japanese, "--characters")["cer"] == pytest.approx(
        100 * jiwer.cer("今日は晴れ", "今日わ晴れです")
    )


@needs_tool("sctk")
def test_agrees_with_sclite(run, random_pairs):
    ours = score(run, *random_pairs, "--costs", "sclite")
    for name in ("ref", "hyp"):
        run("copy-text", name, f"{name}.trn")
    output = subprocess.check_output(
        ["sctk", "sclite", "-r", "ref.trn", "trn", "-h", "hyp.trn", "trn", "-i", "spu_id", "-o", "rsum", "stdout"],
        text=True,
    )
    theirs = [int(n) for n in re.findall(r"\d+", re.search(r"\| Sum .*", output)[0])]
    assert [
        ours[name] for name in ("sentences", "words", "correct", "substitutions", "deletions", "insertions")
    ] == theirs[:6]
    assert json.loads(run("score", "--json", "--costs", "sclite", "ref.trn", "hyp.trn")) == ours


@needs_tool("HResults")
def test_agrees_with_hresults(run, random_pairs):
    ours = score(run, *random_pairs, "--costs", "htk")
    for name in ("ref", "hyp"):
        run("copy-text", name, f"{name}.mlf")
    Path("hyp.mlf").write_text(Path("hyp.mlf").read_text().replace(".lab", ".rec"))
    Path("list").write_text("\n".join("abcde") + "\n")
    output = subprocess.check_output(["HResults", "-I", "ref.mlf", "list", "hyp.mlf"], text=True)
    assert "D={deletions}, S={substitutions}, I={insertions}, N={words}".format(**ours) in output


def test_counts_speakers_detail_and_confusions_share_one_alignment(run):
    write("utt2spk", {"1": "ann", "2": "bob", "3": "bob", "4": "ann"})
    options = ("--utt2spk", "utt2spk", "--detail", "detail", "--confusions", 5)
    result = score(
        run,
        {"1": "a b c", "2": "", "3": "{l'été} \"x", "4": "d"},
        {"4": "", "3": "{l'été} \"x", "2": "e", "1": "a x c"},
        *options,
    )
    assert [
        result[name] for name in ("words", "substitutions", "deletions", "insertions", "sentence_errors", "accuracy")
    ] == [6, 1, 1, 1, 3, 50]
    assert result["speakers"]["ann"]["wer"] == 50 and {
        (c["reference"], c["hypothesis"]) for c in result["confusions"]
    } == {("b", "x"), (None, "e"), ("d", None)}
    assert sorted(
        "".join(re.findall(r" op +(.*)", Path("detail").read_text(encoding="utf-8"))).replace(" ", "")
    ) == list("CCCCDIS")


def test_keys_must_match_unless_told_otherwise(run):
    assert score(run, {"1": "a", "2": "b"}, {"1": "a"}, "--missing", "empty")["deletions"] == 1
    assert json.loads(run("score", "--json", "--missing", "skip", "ref", "hyp"))["words"] == 1
    write("hyp", {"1": "a", "3": "c"})
    message = run.fails("score", "ref", "hyp")
    assert "no reference: 3" in message and "--missing): 2" in message


def test_conditions(run):
    result = score(
        run, {"1": "a", "2": "b"}, {"car/5/1": "a", "car/5/2": "x", "clean/1": "a", "clean/2": "b"}, "--by-condition"
    )
    assert {name: counts["accuracy"] for name, counts in result["conditions"].items()} == {"car/5": 50, "clean": 100}


def test_errors_of_letter_case_are_pointed_out(run):
    assert score(run, {"1": "ONE TWO"}, {"1": "one two"})["accuracy"] == 0
    assert "letter case" in run.log
    assert json.loads(run("score", "--json", "--ignore-case", "ref", "hyp"))["accuracy"] == 100


def test_interval_and_paired_test_agree_with_the_binomial(run):
    write("other", {n: "x" if 10 <= n < 64 else "a" for n in range(400)})
    result = score(
        run, dict.fromkeys(range(400), "a"), {n: "x" if n < 40 else "a" for n in range(400)}, "--compare", "other"
    )
    assert result["wer_interval"] == pytest.approx([10 - 2.94, 10 + 2.94], abs=0.3)
    versus = result["comparison"]
    assert (versus["difference"], versus["first_better"], versus["second_better"]) == (3.5, 24, 10)
    assert versus["p_value"] == pytest.approx(binomtest(10, 34).pvalue, abs=0.003)
    assert "p = 1, not significant" in run("score", "--compare", "hyp", "ref", "hyp")
