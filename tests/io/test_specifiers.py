"""What an input is taken for, what a folder leaves out, and outputs that are what their names say."""

import gzip
import os
import shutil
from pathlib import Path

import kaldiio
import numpy as np
import pytest
import soundfile
from support import RATE, assert_same, read, write_archive, write_wav

RAMP = np.arange(RATE, dtype=np.float32)
MATRIX = np.arange(30, dtype=np.float32).reshape(10, 3)


def test_a_folder_says_what_it_leaves_out(run):
    write_wav("rec/a.wav", RAMP)
    write_wav("rec/take.001", RAMP, format="FLAC")
    write_wav("rec/.old/b.wav", RAMP)
    shutil.copy("rec/a.wav", "rec/a.wav.bak")
    for name in ("a.txt", "b.dss", ".DS_Store"):
        Path("rec", name).write_text("x")
    os.symlink("unmounted", "rec/disc2")
    run("copy-feats", "rec", "out.h5")
    assert list(read("out.h5")) == ["a", "take"]
    assert all(name in run.log for name in ("a.txt", "b.dss", ".old", "a.wav.bak", "disc2"))
    assert ".DS_Store" not in run.log
    write_archive("rec/.old/x.h5", {"a": MATRIX})
    os.remove("rec/.old/b.wav")
    assert "rec/.old/*.h5" in run.fails("copy-feats", "rec/.old", "out.h5")


def test_linked_folders_are_read_once(run):
    for name in ("rec/z/a", "disc/b", "beside/c"):
        write_wav(f"{name}.wav", RAMP)
    for link, target in {"rec/far": "../disc", "rec/again": "z", "rec/up": "..", "disc/back": "../rec"}.items():
        os.symlink(target, link)
    run("copy-feats", "rec", "out.h5")
    assert sorted(read("out.h5")) == ["a", "b"] and all(name in run.log for name in ("again", "rec/up", "back"))


def test_a_damaged_file_with_an_unusual_suffix_is_not_left_out(run):
    write_archive("htk:feats", {"a": MATRIX})
    os.rename("feats/a.htk", "feats/a.cmp")
    Path("feats/b.cmp").write_bytes(Path("feats/a.cmp").read_bytes()[:-5])
    assert "b.cmp: it is truncated" in run.fails("copy-feats", "htk:feats", "out.h5")


def test_every_match_of_a_glob_is_read(run):
    for name in "ab":
        write_archive(f"htk:set-{name}", {name: MATRIX})
        Path(f"{name}.scp").write_text(f"set-{name}/{name}.htk\n")
    assert list(read("htk:set-*")) == list(read("htk:*.scp")) == ["a", "b"]


@pytest.mark.parametrize("name", ["u", "u.txt", "u.wav", "u.mfc"])
def test_content_wins_over_the_name(name):
    for written in ("x.h5", "x.ark", "ark,t:x.text", "x.htk"):
        write_archive(written, {"u": MATRIX})
        os.replace(written.rpartition(":")[2], name)
        assert_same(read(name), {"u": MATRIX})
    for container in ("WAV", "MP3"):
        write_wav(name, RAMP, format=container)
        assert len(read(name)["u"]) == RATE


def test_a_list_by_any_name_and_with_any_first_key():
    write_wav("a.wav", RAMP)
    Path("files").write_text("NIST1 a.wav\n")
    Path("wav.scp.gz").write_bytes(gzip.compress(b"k a.wav\n"))
    assert list(read("files")) == ["NIST1"] and list(read("wav.scp.gz")) == ["k"]


def test_formats_that_are_not_read_are_named(run):
    np.save("f.npy", MATRIX)
    Path("a.wav").write_text("version https://git-lfs.github.com/spec/v1\n")
    Path("s.mfc").write_bytes(np.array([26], "<i4").tobytes() + bytes(104))
    Path("m.binhmm").write_bytes(b"JBINHMMV2\0\0\0")
    for name, said in {"f.npy": "NumPy", "a.wav": "git lfs pull", "s.mfc": "Sphinx"}.items():
        assert said in run.fails("copy-feats", name, "out.h5")
    assert "Julius" in run.fails("import-htk-model", "m.binhmm", "out.h5")


@pytest.mark.parametrize("name", ["f.npy", "f.csv", "f.txt", "f.h5.gz", "f.scp", "f.m4a", "npy:f", "f/"])
def test_an_output_is_never_something_else_than_its_name_says(run, name):
    assert "x.ark" in run.fails("copy-feats", write_archive("in.h5", {"u": MATRIX}), name)
    assert os.listdir() == ["in.h5"]


def test_outputs_told_by_their_names(run):
    run("copy-feats", write_archive("audio.h5", {"a": RAMP, "b": RAMP}, RATE), "out/")
    assert soundfile.read("out/b.wav", dtype="int16")[0].tolist() == RAMP.tolist()
    run("copy-feats", write_archive("in.h5", {"u": MATRIX}), "u.mfc")
    assert Path("u.mfc").read_bytes()[12:] == MATRIX.astype(">f4").tobytes()
    run("copy-feats", "in.h5", "ark:f.gz")
    with gzip.open("f.gz") as file:
        assert_same(dict(kaldiio.load_ark(file)), read("ark:f.gz"))
    Path("f.gz").write_bytes(Path("f.gz").read_bytes()[:-9])
    assert "truncated" in run.fails("copy-feats", "ark:f.gz", "out.h5")


@pytest.mark.parametrize("source", ["r.wav", "r.h5"])
def test_a_segment_may_overshoot_as_in_kaldi(run, source):
    write_wav("r.wav", RAMP)
    write_archive("r.h5", {"r": RAMP}, RATE)
    Path("segments").write_text("s r 0.5 1.45\n")
    run("copy-feats", "--segments", "segments", source, "out.h5")
    assert_same(read("out.h5"), {"s": RAMP[4000:]})
    assert run.log.count("cut back") == 1
    for line in ("s r 0.5 1.55", "s r 1.1 1.2"):
        Path("segments").write_text(line)
        assert "out of range" in run.fails("copy-feats", "--segments", "segments", source, "out.h5")


def test_the_channel_of_a_segment(run):
    write_wav("r.wav", np.column_stack([RAMP, -RAMP]))
    Path("segments").write_text("a r 0 0.5 0\nb r 0.25 1 1\n")
    run("copy-feats", "--channel", "mix", "--segments", "segments", "r.wav", "out.h5")
    assert_same(read("out.h5"), {"a": RAMP[:4000], "b": -RAMP[2000:]})
    write_archive("r.h5", {"r": RAMP}, RATE)
    assert "channel 1" in run.fails("copy-feats", "--segments", "segments", "r.h5", "out.h5")


def test_one_matrix_in_a_file_and_ranges_that_overshoot(run):
    kaldiio.save_mat("m.mat", MATRIX)
    Path("t.txt").write_text(" [\n 1 2 3\n 4 5 6 ]\n")
    assert_same(read("m.mat"), {"m": MATRIX})
    Path("f.scp").write_text("a m.mat\nb m.mat[8:12]\nc cat m.mat |\nd t.txt\n")
    run("copy-feats", "--allow-commands", "scp:f.scp", "out.h5")
    assert_same(read("out.h5"), {"a": MATRIX, "b": MATRIX[8:], "c": MATRIX, "d": [[1, 2, 3], [4, 5, 6]]})
    assert "cut back" in run.log
    for ranges in ("8:13", "10:11", "0:3,0:3"):
        Path("f.scp").write_text(f"a m.mat[{ranges}]\n")
        assert "outside" in run.fails("copy-feats", "scp:f.scp", "out.h5")


def test_htk_scripts(run):
    write_wav("my audio/a.wav", RAMP)
    write_wav("b.wav", -RAMP)
    Path("code.scp").write_text('"my audio/a.wav" mfc/first.mfc\nb.wav mfc/second.mfc\n')
    for specifier in ("code.scp", "htk:code.scp", "scp:code.scp"):
        assert_same(read(specifier), {"first": RAMP, "second": -RAMP})
    Path("code.scp").write_text("b.wav + b.wav both.mfc\n")
    assert "not joined" in run.fails("copy-feats", "code.scp", "out.h5")
    Path("wav.scp").write_text("b.wav my audio/a.wav\n")
    assert_same(read("wav.scp"), {"b.wav": RAMP})
    write_archive("u.htk", {"u": MATRIX})
    Path("part.scp").write_text("u.htk[2,5]\n")
    assert_same(read("htk:part.scp"), {"u": MATRIX[2:6]})


def test_plot_needs_no_key_for_one_utterance(run):
    write_wav("a.wav", RAMP)
    write_archive("f.h5", {"z": MATRIX, "a": MATRIX})
    run("plot", "a.wav", "f.h5", "a.svg")
    assert "f.h5" in Path("a.svg").read_text()
    assert "such as z" in run.fails("plot", "f.h5", "f.svg")
    assert "no data for the key b" in run.fails("plot", "b", "a.wav", "f.svg")
