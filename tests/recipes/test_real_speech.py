"""The order of the methods, on a small share of the open digits in recorded noise.

docs/contributing.md says how to get the corpora.
"""

import json

from support import CORPORA, needs_corpora, shell

# The aurora2 recipe in brief, with half of its training strings.
START = """
set -e
tool() { robustasr "$1" --config aurora2 --quiet "${@:2}"; }
tool prepare-data --corpus-dir "$CORPORA" fsdd data
tool add-noise --snr clean --shard 1/2 data/train train.h5
"""

# The word penalties are near those that the recipe finds.
METHODS = """
tool add-noise --noise "$CORPORA/noise/train.ogg" --noise "$CORPORA/noise/city.ogg" --snr 5 data/test test.h5
tool compute-fbank train.h5 fbank.h5
tool compute-mfcc fbank.h5 - | tool add-deltas - - |
  tool train-hmm --no-background --variance-floor 0.01 - data/train/text plain.h5
tool train-gmm --components 32 --final-passes 4 fbank.h5 gmm.h5
tool compute-mfcc fbank.h5 - | tool apply-cmvn - - | tool add-deltas - - | tool train-hmm - data/train/text cms.h5

tool decode --word-penalty -70 plain.h5 test.h5 baseline.txt
tool decode --word-penalty 40 cms.h5 test.h5 cms.txt
tool svd-enhance test.h5 - | tool compute-fbank - - | tool gmm-estimate --update-noise gmm.h5 - - |
  tool compute-mfcc - - | tool apply-cmvn - - | tool add-deltas - - |
  tool decode --word-penalty -40 cms.h5 - method5.txt
tool decode --word-penalty -40 --compensate vts plain.h5 test.h5 vts.txt
"""

BABBLE = """
tool make-noise --speech "$CORPORA/ja-words/lib/ogg" --channel mix --talkers 3 --seconds 60 babble babble.wav
tool add-noise --noise babble.wav --snr 5 data/test test.h5
tool train-hmm --no-background --states 14 --variance-floor 0.15 train.h5 data/train/text vts.h5
tool train-neural-scorer --jobs 2 --updates 700 --channels 96 vts.h5 train.h5 data/train/text neural.h5
tool decode --word-penalty -40 --compensate vts vts.h5 test.h5 vts.txt
tool decode --word-penalty -40 --compensate vts neural.h5 test.h5 neural.txt
"""


def accuracies(run, monkeypatch, experiment, *systems):
    monkeypatch.setenv("CORPORA", str(CORPORA))
    result = shell(START + experiment)
    assert result.returncode == 0, result.stderr
    return [json.loads(run("score", "--json", "data/test/text", f"{name}.txt"))["accuracy"] for name in systems]


@needs_corpora("fsdd", "noise")
def test_each_method_beats_the_one_before(run, monkeypatch):
    baseline, cms, method5, vts = accuracies(run, monkeypatch, METHODS, "baseline", "cms", "method5", "vts")
    assert baseline + 30 < cms and method5 + 3 < vts and vts > 90
    # The preset's broad Gaussians do much of method5's work for cms too. That leaves a lead of 2.9 points on these 900
    # words, so a bound of 3 cannot hold, and one of 2 allows for a few words that differ between processors.
    assert cms + 2 < method5


@needs_corpora("fsdd", "ja-words")
def test_a_neural_scorer_removes_errors_in_babble_that_it_never_heard(run, monkeypatch):
    vts, neural = accuracies(run, monkeypatch, BABBLE, "vts", "neural")
    assert 100 - neural < 0.75 * (100 - vts)
