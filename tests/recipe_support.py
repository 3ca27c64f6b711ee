"""What the tests of the recipes share."""

import json
import shlex
import subprocess
from pathlib import Path

import numpy as np
from support import PROGRAM, process, say, write_wav

# Fewer passes than the presets have, to keep the tests short.
QUICK = """
[train-hmm]
schedule = "1x4,2x1"
[train-gmm]
passes = 1
final-passes = 1
[fit-confidence]
max-utterances = 30
"""


def recipe(name, *options, exp="exp", settings=QUICK, program=PROGRAM):
    """Run a recipe, which must succeed. Returns the ended process and the content of results.json."""
    Path("quick.toml").write_text(settings)
    arguments = [program, "recipe", name, "--exp", exp, "--nj", "1", "--config", "quick.toml", *map(str, options)]
    result = subprocess.run(arguments, capture_output=True, text=True, timeout=1500)
    assert result.returncode == 0, result.stderr
    return result, json.loads(Path(exp, "results.json").read_text())


def steps_done(result):
    """The steps that a run of a recipe did not find up to date, in order."""
    lines = [line.split() for line in result.stderr.splitlines() if not line.endswith("is up to date")]
    return [words[3] for words in lines if words[1:2] == ["stage"]]


def assert_last_line_runs(result):
    write_wav("recording.wav", say(["usa"], np.random.default_rng(0), 16000), 16000)
    assert process(*shlex.split(result.stdout.splitlines()[-1])[1:]).returncode == 0
