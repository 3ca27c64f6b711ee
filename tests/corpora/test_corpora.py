"""The readers of the licensed corpora, on miniature trees of the same layout, and of the open digits."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from miniatures import make_atr, make_aurora2, make_csj
from support import CORPORA, needs_shared, read

from robustasr.experiments.corpora.csj_tags import resolve_tags
from robustasr.io.text.labels import read_labels, read_transcripts


@pytest.mark.parametrize(("lower", "dtype"), [(False, ">i2"), (True, "<i2")])
def test_aurora2_in_either_case_layout_and_byte_order(run, lower, dtype):
    audio = make_aurora2(Path("disc"), lower, dtype)
    run("prepare-data", "--corpus-dir", "disc", "aurora2", "data")
    test = read_transcripts("data/test")
    assert (
        test["A/subway/-5/FAK_Z1OA"] == test["C/street/clean/FAK_Z1OA"] == ["zero", "one", "oh"]
        and "B/restaurant/20/FAK_Z1OA" in test
    )
    assert len(read_transcripts("data/train")) == 12 and "babble/5/FAC_1OB" in read_transcripts("data/multi")
    np.testing.assert_array_equal(read("data/train")["FAC_1OB"], audio["FAC_1OB"])
    assert "no .08 files" in run.fails("prepare-data", "--corpus-dir", "data", "aurora2", "other")


def test_atr_with_its_defaults_and_with_another_layout(run):
    make_atr(Path("native"))
    make_atr(Path("converted"), rate=12000, dtype="<i2", htk_labels=True)
    run("prepare-data", "--corpus-dir", "native", "atr-words", "a")
    options = (
        "--raw-rate",
        12000,
        "--byte-order",
        "little",
        "--label-suffix",
        ".lab",
        "--label-columns",
        "start,end,label",
        "--label-unit",
        0.0001,
    )
    run(
        "prepare-data",
        "--corpus-dir",
        "converted",
        *options,
        "--pattern",
        r"(?P<speaker>mau)_1_(?P<number>\d+)\.ad$",
        "atr-words",
        "b",
    )
    assert read_transcripts("a/mau/train") == read_transcripts("b/mau/train") and not Path("b/fyn").exists()
    assert read_transcripts("a/fyn/test")["fyn-0002"] == ["u_s_a"] and all(
        int(key[-1]) % 2 for key in read("a/mau/train")
    )
    assert [label.name for label in read_labels("a/mau/train/labels.ctm")["mau-0001"]] == ["sil", "a", "i", "sil"]
    assert [label.name for label in read_labels("a/mau/train/labels.ctm")["mau-0003"]] == [
        "sil",
        "i",
        "sil",
    ]  # s,e has one label
    run("prepare-data", "--corpus-dir", "native", "atr-sentences", "c")
    assert all("-j" in key for key in read("c/test")) and not any("-j" in key for key in read("c/train"))


@pytest.mark.parametrize(
    ("units", "expected"),
    [
        (["(F エー) (D ソ) ソレ<H>ワ"], ["エー ソ ソレワ"]),
        (["(W ソエ;ソレ) (B サイシ;サイチ) (K ア;アイ)"], ["ソエ サイシ アイ"]),
        (["(? ア,イ) (?) ウ<P:00001.000-00001.300>"], ["ア ウ"]),
        (["(笑 (W (? カ,キ)ク;ケ) コ", "(L サ) シ) ス<雑音>"], ["カク コ", "サ シ ス"]),
        (["(W ア;イ", "ウ) エ"], ["ア", "エ"]),
    ],
)
def test_csj_tags(units, expected):
    assert resolve_tags(units) == expected


@pytest.mark.parametrize("layout", ["usb", "dvd", "merl", "trn"])
def test_csj_layouts(run, layout):
    make_csj(Path("csj root"), layout)
    run("prepare-data", "--corpus-dir", "csj root", "--talk-types", "A,S,D", "--long-vowels", "colon", "csj", "data")
    train = read_transcripts("data/train")
    assert {key.rsplit("-", 1)[0] for key in train} == {"A01M0001", "S00F0002", "D01F0003-L", "D01F0003-R"}
    assert [{key[:8] for key in read_transcripts(f"data/eval{n}")} for n in (1, 2, 3)] == [
        {"A01M0097"},
        {"A01M0056"},
        {"S00F0019"},
    ]
    first = [words for key, words in train.items() if key.startswith("A01M0001")]
    assert (
        first[0] == list("aiusa") and sum(map(len, first)) == 8 * 8 - 3
    )  # close units join, and the masked one is dropped
    assert "is valid" in run("validate-data", "--lexicon", "data/test/lexicon", "data/test")
    words = read_transcripts("data/train/word-text")
    assert words.keys() == train.keys() and words[min(words)] == ["愛", "宇佐"]
    assert Path("data/word-lexicon").read_text(encoding="utf-8") == "宇佐 u s a\n愛 a i\n背 s e i\n"


@needs_shared
def test_the_open_digit_task(run):
    run("prepare-data", "--corpus-dir", CORPORA, "fsdd", "data")
    for part, takes in (("train", 30), ("dev", 5), ("test", 15)):
        transcripts = read_transcripts(f"data/{part}")
        assert set(
            Counter((key.split("_")[0], word) for key, words in transcripts.items() for word in words).values()
        ) == {takes}
        assert {len(words) for words in transcripts.values()} == set(range(1, 8))
    assert all(1 < samples[:2000].std() < 30 for samples in read("data/test").values())
