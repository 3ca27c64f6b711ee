import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("ROBUSTASR_DEBUG", None)

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from support import WORDS, write_corpus, write_wav

from robustasr.cli.main import execute

settings.register_profile(
    "quick", max_examples=25, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Commands:
    """Runs commands in this process. Calling it demands success and returns standard output."""

    def __init__(self, capsys):
        self.capsys, self.log = capsys, ""

    def _run(self, arguments):
        self.capsys.readouterr()
        status = execute([str(argument) for argument in arguments])
        output, self.log = self.capsys.readouterr()
        assert "internal fault" not in self.log, self.log
        return status, output

    def __call__(self, *arguments):
        status, output = self._run(arguments)
        assert status == 0, self.log
        return output

    def fails(self, *arguments):
        """Demands failure, and returns the message."""
        status, _ = self._run(arguments)
        assert status != 0
        return self.log


@pytest.fixture
def run(capsys):
    return Commands(capsys)


@pytest.fixture(scope="session")
def toy(tmp_path_factory):
    """Toy speech, its features with no mean subtraction, and whole-word and phone models."""
    root = tmp_path_factory.mktemp("toy")
    write_corpus(root / "train", 40, seed=1)
    write_corpus(root / "test", 10, seed=2)
    write_wav(root / "white.wav", 2000 * np.random.default_rng(3).standard_normal(80000))
    (root / "lexicon").write_text("".join(f"{word} {phones}\n" for word, phones in WORDS.items()))
    lines = [
        f"compute-mfcc {root}/{part}/wav {root}/{part}.static.h5|add-deltas {root}/{part}.static.h5 {root}/{part}.h5"
        for part in ("train", "test")
    ]
    lines.append(f"train-hmm --states 8 --gaussians 2 {root}/train.h5 {root}/train/text {root}/words.h5")
    lines.append(f"train-hmm --lexicon {root}/lexicon --gaussians 2 {root}/train.h5 {root}/train/text {root}/phones.h5")
    for line in "|".join(lines).split("|"):
        assert execute([*line.split(), "--quiet"]) == 0
    names = {
        "train": "train.h5",
        "test": "test.h5",
        "words": "words.h5",
        "phones": "phones.h5",
        "noise": "white.wav",
        "lexicon": "lexicon",
    }
    names |= {f"{part}_{kind}": f"{part}/{kind}" for part in ("train", "test") for kind in ("wav", "text")}
    return SimpleNamespace(**{name: root / path for name, path in names.items()})
