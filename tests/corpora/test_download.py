"""The downloader, on a local mirror."""

import io
import os
import tarfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import CORPORA as SHARED_CORPORA
from support import needs_shared

from robustasr.experiments.corpora.catalogue import CORPORA
from robustasr.experiments.corpora.download import digest_of


def sound(kind, first=0):
    file = io.BytesIO()
    soundfile.write(file, np.arange(first, first + 99, dtype=np.int16), 16000, format=kind)
    return file.getvalue()


def serve(name, files):
    """Put an archive of `files` on the mirror, and return the command that fetches it."""
    archive = Path("mirror", CORPORA[name].archive)
    archive.parent.mkdir(parents=True, exist_ok=True)
    with tarfile.open(archive, "w:gz") as tar:
        for path, content in files.items():
            member = tarfile.TarInfo(f"top/{path}")
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return "download-corpora", "--server", Path("mirror").absolute().as_uri(), "corpora", name


@pytest.fixture
def pin(monkeypatch):
    """Makes `files` the right content of a corpus."""

    def pin(name, files):
        for path, content in files.items():
            Path("pinned", path).parent.mkdir(parents=True, exist_ok=True)
            Path("pinned", path).write_bytes(content)
        digest = digest_of(Path("pinned"), CORPORA[name].data)[1]
        monkeypatch.setitem(CORPORA, name, CORPORA[name]._replace(files=len(files), digest=digest))

    return pin


def kept():
    return sorted(str(path.relative_to("corpora")) for path in Path("corpora").rglob("*") if path.is_file())


@pytest.mark.parametrize(
    ("name", "inside", "data", "notice"),
    [
        ("noise", "data/resources/sounds/", "rain.ogg", None),
        ("esc-10", "", "001 - Dog bark/1-30226-A.ogg", "README.txt"),
        ("librispeech", "", "train-clean-5/19/198/19-198.trans.txt", "LICENSE.TXT"),
    ],
)
def test_only_the_corpus_and_its_notices_are_kept(run, pin, name, inside, data, notice):
    pin(name, {data: b"abc"})
    wanted = [data, notice] if notice else [data]
    others = ["other.ogg", "../rain.ogg", f"{data}/../../../x", f"deeper/still/{data}"]
    command = serve(name, {inside + path: b"abc" for path in wanted + others})
    run(*command)
    assert kept() == sorted(f"{name}/{path}" for path in wanted)
    Path("mirror", CORPORA[name].archive).unlink()
    run(*command)
    assert "there already" in run.log


def test_wav_and_flac_of_the_same_samples_have_one_digest(run, pin):
    pin("an4", {"wav/train/ann/1.flac": sound("FLAC")})
    assert "differ" in run.fails(*serve("an4", {"wav/train/ann/1.wav": sound("WAV", first=1)}))
    run(*serve("an4", {"wav/train/ann/1.wav": sound("WAV")}))
    assert kept() == ["an4/wav/train/ann/1.wav"]


@pytest.mark.parametrize(
    ("takes", "message"),
    [
        ({"a": sound("WAV")}, "1 of the corpus's 2 files"),
        ({"a": sound("WAV"), "b": sound("WAV", 5), "c": sound("WAV")}, "3 of the corpus's 2 files"),
        ({"a": sound("WAV", 5), "b": sound("WAV")}, "differ"),
        ({"a": sound("WAV"), "b": sound("WAV", 5)[:-20]}, "differ"),
        ({"a": sound("WAV"), "b": b"version https://git-lfs"}, "damaged audio"),
    ],
)
def test_a_wrong_download_leaves_nothing(run, pin, takes, message):
    pin("fsdd", {"recordings/a.wav": sound("WAV"), "recordings/b.wav": sound("WAV", 5)})
    assert message in run.fails(*serve("fsdd", {f"recordings/{take}.wav": data for take, data in takes.items()}))
    assert os.listdir("corpora") == []


def test_a_cut_or_absent_archive_leaves_nothing(run, rng):
    command = serve("esc-10", {"dog/1.ogg": rng.bytes(50000)})
    os.truncate(Path("mirror", CORPORA["esc-10"].archive), 20000)
    assert "cannot fetch" in run.fails(*command)
    assert "cannot fetch" in run.fails(*command[:-1], "an4")
    assert os.listdir("corpora") == []


@needs_shared
@pytest.mark.parametrize("name", ["an4", "ja-words", "noise"])
def test_the_digests_are_those_of_the_real_corpora(name):
    assert digest_of(SHARED_CORPORA / name, CORPORA[name].data) == (CORPORA[name].files, CORPORA[name].digest)
