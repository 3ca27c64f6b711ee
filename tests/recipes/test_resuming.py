"""Which steps a rerun of a recipe redoes, on a small recipe with a stand-in for the toolkit."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from recipe_support import steps_done
from support import ROOT

from robustasr.jobs.toolkit import toolkit_digest

RECIPE = """set -euo pipefail
recipe=toy here=$PWD kind=mfcc
options=(kind)
source ./common.sh
parse_options "$@"
begin
sizes=(1 2)
deepest() { echo old; }
deeper_mfcc() { deepest | cat; }
deeper_fbank() { echo unused; }
deep() { echo "$("deeper_$kind")"; }
prepare() { local system=own; leaked=$system; echo data >"$out/data"; }
features() { deep >"$out/x"; tool "compute-$kind" "${sizes[@]}" "${leaked:-}"; }
train() { echo >>"$out/tries"; [[ ! -e ../broken ]]; ((passes > 0)); sharded copy-feats - '|' train-hmm; }
step 0 data "" prepare
step 1 features data features
passes=3
for system in one ${MORE:-}; do
  step 2 "model-$system" features train
done
"""
PRESET = "[compute-mfcc]\nlifter = 22\n[train-hmm] # words\nstates = 8\n[decode]\nbeam = 10\n"
EVERY_STEP = ["data", "features", "model-one"]


def rerun(*options, status=0, **variables):
    environment = {**os.environ, "PATH": f"{Path.cwd()}:{os.environ['PATH']}", "ROBUSTASR_ON_PATH": "1", **variables}
    command = ["bash", "run.sh", "--exp", "exp", *options]
    result = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert result.returncode == status, result.stderr
    return steps_done(result)


def edit(name, old, new):
    assert old in Path(name).read_text()
    Path(name).write_text(Path(name).read_text().replace(old, new))


@pytest.fixture(autouse=True)
def _first_run(_own_folder):
    shutil.copy(ROOT / "recipes/common/common.sh", ".")
    Path("run.sh").write_text(RECIPE)
    Path("conf.toml").write_text(PRESET)
    Path("robustasr").write_text('#!/bin/sh\n[ "$1" != toolkit-digest ] || echo first\n')
    Path("robustasr").chmod(0o755)
    assert rerun() == EVERY_STEP


@pytest.mark.parametrize(
    ("name", "old", "new", "redone"),
    [
        ("robustasr", "first", "second", EVERY_STEP),
        ("run.sh", "echo old", "echo new", EVERY_STEP[1:]),
        ("run.sh", "(1 2)", "(1 3)", EVERY_STEP[1:]),
        ("run.sh", "passes=3", "passes=4", ["model-one"]),
        ("run.sh", "features train", "features train again", ["model-one"]),
        ("run.sh", "echo unused", "echo still unused", []),
        ("common.sh", '--shard "JOB/$nj"', '--shard="JOB/$nj"', ["model-one"]),
        ("conf.toml", "22", "23", EVERY_STEP[1:]),
        ("conf.toml", "8", "9", ["model-one"]),
        ("conf.toml", "10", "11", []),
    ],
)
def test_a_change_redoes_the_steps_that_it_touches(name, old, new, redone):
    edit(name, old, new)
    assert rerun() == redone
    assert rerun() == []


def test_options_count_only_where_they_decide_a_result():
    assert rerun("--nj", "3", "--cmd", "slurm", MORE="two") == ["model-two"]
    assert rerun("--kind", "fbank") == EVERY_STEP[1:]


def test_stage_leaves_earlier_steps_alone_even_if_they_are_stale():
    edit("robustasr", "first", "second")
    Path("exp/features/mark").touch()
    assert rerun("--stage", "2") == ["model-one"] and Path("exp/features/mark").exists()
    assert rerun() == EVERY_STEP and not Path("exp/features/mark").exists()


def test_a_failed_step_keeps_its_files_only_while_nothing_changes():
    Path("broken").touch()
    rerun("--stage", "2", status=1)
    assert rerun(status=1) == ["model-one"] and Path("exp/model-one/tries").read_text() == "\n\n"
    edit("conf.toml", "8", "9")
    Path("broken").unlink()
    assert rerun() == ["model-one"] and Path("exp/model-one/tries").read_text() == "\n"


def test_the_digest_follows_code_and_models_but_not_their_place():
    digests = []
    for folder, code, model in (("a", "1", "1"), ("b", "1", "1"), ("c", "2", "1"), ("d", "1", "2")):
        Path(folder, "deep").mkdir(parents=True)
        Path(folder, "deep/code.py").write_text(code)
        Path(folder, "model.h5").write_text(model)
        Path(folder, "deep/code.pyc").write_text(folder)
        digests.append(toolkit_digest(Path(folder)))
    assert digests[0] == digests[1] and len(set(digests)) == 3
