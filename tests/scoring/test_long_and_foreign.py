"""Scoring long utterances, and references as other tools write them."""

import json
from pathlib import Path

import pytest

from robustasr.errors import RobustAsrError, python_terms
from robustasr.scoring import alignment


def by_the_whole_table(said, heard, costs):
    substitution, gap = alignment.COSTS[costs]
    best = {(0, 0): (0, ())}
    for i in range(len(said) + 1):
        for j in range(len(heard) + 1):
            both = (
                [(i - 1, j - 1, substitution * (said[i - 1] != heard[j - 1]), said[i - 1], heard[j - 1])]
                if i and j
                else []
            )
            deleted = [(i - 1, j, gap, said[i - 1], None)] if i else []
            inserted = [(i, j - 1, gap, None, heard[j - 1])] if j else []
            moves = both + (inserted + deleted if costs == "sclite" else deleted + inserted)
            paths = [(best[a, b][0] + cost, (*best[a, b][1], (x, y))) for a, b, cost, x, y in moves]
            best[i, j] = min(paths, key=lambda path: path[0], default=(0, ()))
    return best[len(said), len(heard)][1]


@pytest.mark.parametrize("costs", alignment.COSTS)
def test_bands_and_blocks_break_ties_as_the_whole_table_does(costs, rng, monkeypatch):
    monkeypatch.setattr(alignment, "_FIRST_MARGIN", 1)
    monkeypatch.setattr(alignment, "_LEAST_BLOCK", 1)
    for _ in range(150):
        said = rng.choice(list("abc"), rng.integers(40)).tolist()
        heard = rng.choice(list("abc"), rng.integers(12)).tolist() + [x for x in said if rng.random() < 0.8]
        heard = heard[: rng.integers(60)]
        assert alignment.align_words(said, heard, costs) == by_the_whole_table(said, heard, costs)


def score(run, files, *options):
    for name, text in files.items():
        Path(name).write_text(text, encoding="utf-8")
    return json.loads(run("score", "--json", *options, *files))


def test_channels_are_scored_apart(run):
    files = {"r.ctm": "c A 0 1 red\nc B 1 1 sky\n", "h.ctm": "c B 0 1 red\nc A 1 1 sky\n"}
    assert score(run, files)["substitutions"] == 2
    stm = "c A x 0.0 1.0 red\nc A x 1.0 2.0 IGNORE_TIME_SEGMENT_IN_SCORING\nc B y 0.0 1.0 sky\n"
    result = score(run, {"r.stm": stm, "h.ctm": "c A 0 1 red\nc A 1.2 0.5 um\n"}, "--missing", "empty")
    assert (result["words"], result["deletions"], result["insertions"]) == (2, 1, 0)


def test_punctuation_is_pointed_out_and_the_advice_works(run):
    files = {"ref": "a.wav Red, sky.\n", "hyp": "a red sky\n"}
    assert score(run, files)["wer"] == 100
    assert "2 errors are only of punctuation or letter case; --normalise-text" in run.log
    assert score(run, files, "--normalise-text")["wer"] == 0


def test_references_need_some_words(run):
    assert score(run, {"ref": "a\nb red\n", "hyp": "a um\nb red\n"})["wer"] == 100
    Path("ref").write_text("a\nb\n", encoding="utf-8")
    assert "no words" in run.fails("score", "ref", "hyp")


def test_advice_is_in_pythons_terms():
    @python_terms(channel=None)
    def job(skip_bad=False, states=3, **options):
        raise RobustAsrError("give --skip-bad, --states 2, --channel mix or --jobs; a--b is a word")

    with pytest.raises(RobustAsrError) as caught:
        job()
    assert (
        str(caught.value) == "give skip_bad=True, states=2, channel='mix' or the command line's --jobs; a--b is a word"
    )
