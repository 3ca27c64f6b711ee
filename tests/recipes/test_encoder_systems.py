"""Each recipe's `encoder` system on its demo, with an encoder that is tiny and random."""

from pathlib import Path

import pytest
from recipe_support import QUICK, assert_last_line_runs, recipe
from small_encoder import write_small_encoder


@pytest.fixture
def settings():
    folder = write_small_encoder("small").absolute()
    return QUICK + f'[train-head]\nencoder = "{folder}"\nhours = 0.3\nchannels = 64\nnoisy-share = 0.3\ntempo = 1\n'


def test_digits(settings):
    result, results = recipe("aurora2", "--systems", "encoder", settings=settings)
    assert results["summary"]["encoder"] > 40
    table = Path("exp/RESULTS.md").read_text().partition("help the encoder")[2]
    rows = {cells[1].strip(): cells[2] for line in table.splitlines()[:10] if (cells := line.split("|"))[2:]}
    assert float(rows["Nothing"]) == pytest.approx(results["summary"]["encoder"], abs=15)
    assert len({rows[way] for way in ("Nothing", "svd-enhance", "The detector's segments")}) > 1
    assert_last_line_runs(result)


def test_sentences(settings):
    result, results = recipe("librispeech", "--systems", "encoder,encoder-noisy", settings=settings)
    assert results["summary"]["encoder"] > 40 and results["summary"]["encoder-noisy"] > 20
    assert_last_line_runs(result)
