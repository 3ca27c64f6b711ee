"""The order of the methods, on a small share of the open digits in recorded noise."""

import json

from support import CORPORA, needs_shared, shell

# The aurora2 recipe in brief: half of its training strings, and two noises at 5 dB.
EXPERIMENT = """
set -e
tool() { robustasr "$1" --config aurora2 --quiet "${@:2}"; }
decode() { tool decode --word-penalty -40 "$@"; }
tool prepare-data --corpus-dir "$CORPORA" fsdd data
tool add-noise --snr clean --shard 1/2 data/train train.h5
tool add-noise --noise "$CORPORA/noise/train.ogg" --noise "$CORPORA/noise/city.ogg" --snr 5 data/test test.h5
tool compute-fbank train.h5 fbank.h5
tool train-gmm --components 32 --final-passes 4 fbank.h5 gmm.h5
tool compute-mfcc fbank.h5 - | tool add-deltas - - | tool train-hmm --no-background - data/train/text plain.h5
tool compute-mfcc fbank.h5 - | tool apply-cmvn - - | tool add-deltas - - | tool train-hmm - data/train/text cms.h5

decode plain.h5 test.h5 baseline.txt
decode cms.h5 test.h5 cms.txt
tool svd-enhance test.h5 - | tool compute-fbank - - | tool gmm-estimate --update-noise gmm.h5 - - |
  tool compute-mfcc - - | tool apply-cmvn - - | tool add-deltas - - | decode cms.h5 - method5.txt
decode --compensate vts plain.h5 test.h5 vts.txt
"""


@needs_shared
def test_each_method_beats_the_one_before(run, monkeypatch):
    monkeypatch.setenv("CORPORA", str(CORPORA))
    result = shell(EXPERIMENT)
    assert result.returncode == 0, result.stderr
    systems = ("baseline", "cms", "method5", "vts")
    scores = [json.loads(run("score", "--json", "data/test/text", f"{name}.txt")) for name in systems]
    baseline, cms, method5, vts = (score["accuracy"] for score in scores)
    print(baseline, cms, method5, vts)
    assert baseline + 3 < cms < method5 - 3 < vts - 6 and vts > 85
