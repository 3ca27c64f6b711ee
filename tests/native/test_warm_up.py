"""What is compiled at installation covers the package's kernels, and all that a new user's first commands need."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, say, write_wav

from robustasr import warm_up
from robustasr.errors import RobustAsrError
from robustasr.native import cache

# Only long recordings reach these, and each compiles in a fraction of a second.
LEFT_TO_FIRST_USE = {"_match", "find_instances_again", "mark_ancestors"}
ABSENT_FROM_THE_BUILD = ("av", "hmmlearn", "huggingface_hub", "matplotlib", "onnx", "onnxruntime", "pocketsphinx")
TRACER = """
import sys
sys.modules.update(dict.fromkeys({hidden}))
from robustasr import warm_up
from robustasr.cli.main import execute
from robustasr.native import loading
key_of = loading.kernel_key
def noting(*arguments):
    print("KERNEL", key := key_of(*arguments), file=sys.stderr)
    return key
loading.kernel_key = noting
sys.exit({expression})
"""


def kernels_loaded_by(expression, hidden=()):
    """The keys, which tell apart the types that a kernel is compiled for."""
    code = TRACER.format(expression=expression, hidden=hidden)
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return set(re.findall(r"KERNEL (\S+)", result.stderr))


@pytest.fixture(scope="module")
def warmed():
    return kernels_loaded_by("max(map(warm_up.run_script, warm_up.SCRIPTS))", ABSENT_FROM_THE_BUILD)


def test_every_kernel_is_reached(warmed):
    sources = [path.read_text() for path in (ROOT / "robustasr").rglob("*.py")]
    defined = {name for source in sources for name in re.findall(r"^@kernel\ndef (\w+)", source, re.MULTILINE)}
    missed = defined - {key.partition("-")[0] for key in warmed} - LEFT_TO_FIRST_USE
    assert len(defined) > 20 and not missed, "add a command that needs these to robustasr/warm_up.py"


def test_the_first_commands_need_no_other(warmed, toy):
    pytest.importorskip("pocketsphinx")
    write_wav("a.wav", say(["see", "usa"], np.random.default_rng(0), 16000), 16000)
    commands = [
        ["recognize", "--words", "yes no left right", "english", "a.wav"],
        ["recognize", "english", "a.wav"],
        ["train", "--lexicon", str(toy.lexicon), str(toy.test_wav), str(toy.test_text), "model.h5"],
        ["recognize", "model.h5", "a.wav"],
    ]
    needed = kernels_loaded_by(f"max(map(execute, {commands}))")
    assert needed and needed <= warmed


def test_a_script_runs_once_and_its_failure_is_told(monkeypatch):
    monkeypatch.setenv("ROBUSTASR_CACHE", "cache")
    monkeypatch.setattr(cache, "INSTALLED", Path("none"))
    with pytest.raises(RobustAsrError, match=r"cannot compile the kernels for nonesuch: KeyError"):
        warm_up.warm_up(["nonesuch"], 1)
    ran = []
    monkeypatch.setattr(warm_up, "_run_apart", ran.append)
    for names in (warm_up.COMMON, list(warm_up.SCRIPTS)):
        warm_up.warm_up(names, 2)
    assert sorted(ran) == sorted(warm_up.SCRIPTS)
