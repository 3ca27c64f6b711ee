"""Round trips through every container, and the faults that archives and streams must notice."""

import io
import json
import os
import struct
import subprocess
import sys
from pathlib import Path

import h5py
import kaldiio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import RATE, ROOT, assert_same, process, read, shell, write_archive, write_wav

from robustasr.errors import RobustAsrError
from robustasr.io.records import Record
from robustasr.io.sinks import open_sink
from robustasr.io.store import stream
from robustasr.settings import AUDIO, FEATURES, Settings

KEYS = st.text("ab/.%2F\\é語<&'\"*=:[]-", min_size=1, max_size=8)


@st.composite
def features(draw):
    rng, columns = np.random.default_rng(draw(st.integers(0, 999))), draw(st.integers(1, 5))
    return {
        key: (50 * rng.normal(size=(rng.integers(1, 40), columns))).astype(np.float32)
        for key in draw(st.sets(KEYS, min_size=1, max_size=4))
    }


@pytest.mark.parametrize(
    ("target", "source"),
    [
        ("@.h5", "@.h5"),
        ("ark:@", "ark:@"),
        ("ark,t:@", "ark:@"),
        ("ark,scp:@,@.scp", "scp:@.scp"),
        ("ark,t,scp:@,@.scp", "@.scp"),
        ("htk:@", "htk:@"),
    ],
)
@given(arrays=features(), compress=st.booleans())
def test_features_round_trip(target, source, arrays, compress):
    name, compress = f"x{len(os.listdir())}", compress and ".h5" not in target
    with open_sink(target.replace("@", name), Settings(FEATURES), compress) as write:
        for key, data in arrays.items():
            write(Record(key, data))
    assert_same(
        read(source.replace("@", name)), arrays, atol=3.0 if compress and "ark" in target else 0.01 if compress else 0
    )


@pytest.mark.parametrize(
    ("target", "source"),
    [("@.h5", "@.h5"), ("wav:@", "@"), ("htk:@", "htk:@"), ("ark,scp:@,@.scp", "@.scp"), ("ark:@", "ark:@")],
)
@given(lengths=st.dictionaries(KEYS, st.integers(0, 300), min_size=1, max_size=3))
def test_audio_round_trips(target, source, lengths):
    arrays = {key: np.random.default_rng(n).integers(-32768, 32768, n).astype(np.float32) for key, n in lengths.items()}
    name = f"x{len(os.listdir())}"
    write_archive(target.replace("@", name), arrays, RATE)
    assert_same(read(source.replace("@", name)), arrays)


def streamed(arrays):
    buffer = io.BytesIO()
    with stream.stream_writer(buffer, Settings(FEATURES)) as write:
        for key, data in arrays.items():
            write(Record(key, data, {"note": key}))
    return buffer.getvalue()


def unstreamed(raw):
    return list(stream.open_stream(io.BytesIO(raw[len(stream.MAGIC) :])).records())


@given(arrays=features(), share=st.floats(0, 1, exclude_max=True))
def test_a_stream_round_trips_and_no_part_of_it_passes_for_whole(arrays, share):
    raw = streamed(arrays)
    assert_same({record.notes["note"]: record.data for record in unstreamed(raw)}, arrays)
    for cut in (int(share * len(raw)), len(raw) - 9):
        with pytest.raises(RobustAsrError, match="truncated"):
            unstreamed(raw[:cut])
    with pytest.raises(RobustAsrError, match="follows the end"):
        unstreamed(raw + raw)


def test_a_stream_refuses_a_huge_record_at_once():
    opening = streamed({})[:-9]
    with pytest.raises(RobustAsrError, match="limit"):
        unstreamed(opening + b"R" + struct.pack("<IIQII", 1, 0, 1 << 40, 39, 0) + b"k")


def test_the_documented_ten_lines_of_h5py_read_an_archive():
    arrays = {"a": np.ones((2, 3)), "a/b": np.zeros((1, 3)), "é": np.full((700_000, 3), 2)}
    write_archive("feats.h5", arrays)
    code = (ROOT / "docs/formats.md").read_text(encoding="utf-8").split("```python\n")[1].split("```")[0]
    exec(code, names := {})
    assert len(code.strip().splitlines()) <= 10 and names["settings"]["kind"] == "features"
    assert_same(names["arrays"], arrays)


def test_many_keys():
    arrays = {f"speaker/{n:06d}": np.full((2, 2), n) for n in range(20_000)}
    found = read(write_archive("many.h5", arrays))
    assert [data[0, 0] for data in found.values()] == list(range(20_000))


def test_reading_and_writing_need_no_lock():
    import fcntl

    with open(write_archive("a.h5", {"a": [[1]]})) as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert process("copy-feats", "a.h5", "b.h5", env={**os.environ, "HDF5_USE_FILE_LOCKING": ""}).returncode == 0


def test_shards_must_agree_and_not_repeat_keys(run, toy):
    run("compute-mfcc", "--shard", "1/2", toy.test_wav, "a1.h5")
    run("compute-mfcc", "--shard", "2/2", "--lifter", 0, toy.test_wav, "a2.h5")
    assert "unequal settings" in run.fails("copy-feats", "a?.h5", "out.h5")
    run("compute-mfcc", toy.test_wav, "a2.h5")
    assert "duplicate key" in run.fails("copy-feats", "a?.h5", "out.h5")
    run("compute-mfcc", "--shard", "20/20", toy.test_wav, "a1.h5")
    run("copy-feats", "a?.h5", "out.h5")
    assert len(read("out.h5")) == 10


@pytest.mark.parametrize("how", ["truncated", "flipped", "empty", "foreign", "newer"])
def test_a_damaged_archive_gets_one_line_naming_it(run, toy, how):
    raw = bytearray(toy.test.read_bytes())
    raw[len(raw) // 2] ^= 1
    Path("bad.h5").write_bytes({"truncated": raw[:-500], "flipped": raw, "empty": b""}.get(how, toy.test.read_bytes()))
    if how in ("foreign", "newer"):
        with h5py.File("bad.h5", "r+") as file:
            file.attrs.update({"format": "other"} if how == "foreign" else {"version": 2})
    message = run.fails("add-deltas", "bad.h5", "out.h5")
    assert (
        message.count("\n") == 1
        and "bad.h5" in message
        and ("upgrade" in message) == (how == "newer")
        and os.listdir() == ["bad.h5"]
    )


def test_a_model_from_a_newer_format(run, toy):
    Path("new.h5").write_bytes(toy.words.read_bytes())
    with h5py.File("new.h5", "r+") as file:
        file.attrs["version"] = 99
    assert "newer than this release" in run.fails("decode", "new.h5", toy.test, "hyp")


@pytest.mark.parametrize("how", ["external link", "external storage", "virtual", "huge"])
def test_links_are_not_followed_and_claims_are_not_believed(run, how):
    write_archive("secret.h5", {"a": [[7]]})
    with h5py.File(write_archive("bad.h5", {"a": [[1]]}), "r+") as file:
        del file["data"], file["checksums"]
        if how == "external link":
            file["data"] = h5py.ExternalLink("secret.h5", "data")
        elif how == "external storage":
            file.create_dataset("data", (1, 1), "f4", external=[("secret.h5", 0, 4)])
        elif how == "virtual":
            layout = h5py.VirtualLayout((1, 1), "f4")
            layout[:] = h5py.VirtualSource("secret.h5", "data", (1, 1))
            file.create_virtual_dataset("data", layout)
        else:
            file.create_dataset("data", (1 << 40, 1), "f4", chunks=(8, 1))
    assert ("claims more" if how == "huge" else "not followed") in run.fails("copy-feats", "bad.h5", "out.h5")


@pytest.mark.parametrize("scheme", ["wav", "htk"])
def test_a_key_cannot_write_outside_its_folder(run, tmp_path, scheme):
    keys = ["../x", "..", str(tmp_path / "y"), "a\\..\\z"]
    write_archive("in.h5", dict.fromkeys(keys, np.ones(9)), RATE)
    run("copy-feats", "in.h5", f"{scheme}:deep/out")
    assert (
        sorted(os.listdir()) == ["deep", "in.h5"]
        and os.listdir("deep") == ["out"]
        and sorted(read(f"{scheme}:deep/out")) == sorted(keys)
    )


def test_nan_is_never_written(run):
    kaldiio.save_ark("in.ark", {"a": np.array([[np.nan]], np.float32)})
    assert "NaN" in run.fails("copy-feats", "ark:in.ark", "out.h5")


@pytest.mark.parametrize("options", [{}, {"text": True}, *({"compression_method": method} for method in (2, 3, 5))])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_we_read_what_kaldiio_writes(rng, options, dtype):
    kaldiio.save_ark(
        "a.ark", {key: rng.normal(size=(20, 3)).astype(dtype) for key in ("b", "é")}, scp="a.scp", **options
    )
    for specifier in ("ark:a.ark", "ark,s,cs:a.ark", "scp:a.scp"):
        assert_same(read(specifier), dict(kaldiio.load_ark("a.ark")), atol=1e-6)
    Path("part.scp").write_text(Path("a.scp").read_text(encoding="utf-8").splitlines()[0] + "[2:4,1:2]\n")
    assert_same(read("scp:part.scp"), dict(kaldiio.load_scp("part.scp")), atol=1e-6)


@pytest.mark.parametrize(
    "options", [("ark,scp:a.ark,a.scp",), ("ark,t,scp:a.ark,a.scp",), ("--compress", "ark,scp:a.ark,a.scp")]
)
def test_kaldiio_reads_what_we_write(run, toy, options):
    run("copy-feats", toy.test, *options)
    for theirs in (kaldiio.load_ark("a.ark"), kaldiio.load_scp("a.scp")):
        assert_same(dict(theirs), read(toy.test), atol=1.5 if "--compress" in options else 1e-4)


def test_arks_on_standard_input_and_output_with_accented_keys_in_the_c_locale(rng):
    kaldiio.save_ark("a.ark", arrays := {"café": rng.normal(size=(5, 2)).astype(np.float32)})
    result = shell(
        "robustasr copy-feats ark:- - <a.ark | robustasr copy-feats - ark:- >b.ark", env={**os.environ, "LC_ALL": "C"}
    )
    assert result.returncode == 0
    assert_same(dict(kaldiio.load_ark("b.ark")), arrays)


def test_a_pickle_in_an_ark_is_not_loaded(run):
    kaldiio.save_ark("a.ark", {"a": np.ones((2, 2))}, write_function="pickle")
    assert "not a matrix" in run.fails("copy-feats", "ark:a.ark", "out.h5")


def test_an_htk_checksum_is_verified(run, toy):
    run("copy-feats", "--compress", toy.test, "htk:out")
    raw = bytearray(Path("out/u03.htk").read_bytes())
    raw[500] ^= 4
    Path("out/u03.htk").write_bytes(raw)
    assert "u03.htk: it fails its checksum" in run.fails("copy-feats", "htk:out", "a.h5")
    Path("script.scp").write_text("out/u00.htk\npart.htk=out/u01.htk[5,9]\n")
    assert {key: len(data) for key, data in read("htk:script.scp").items()} == {
        "u00": len(read(toy.test)["u00"]),
        "part": 5,
    }


def test_a_data_directory_with_segments_and_commands(run):
    write_wav("data/my audio/r1.wav", np.arange(16000) % 1000)
    Path("data/wav.scp").write_text("r1 my audio/r1.wav\n")
    Path("data/segments").write_text("s2 r1 1.5 -1\ns1 r1 0.25 0.5\n")
    assert_same(read("data"), {"s1": np.arange(2000, 4000) % 1000, "s2": np.arange(12000, 16000) % 1000})
    Path("data/wav.scp").write_text("r1 touch ran; cat 'data/my audio/r1.wav' |\n")
    assert "--allow-commands" in run.fails("copy-feats", "data", "out.h5") and not Path("ran").exists()
    run("copy-feats", "--allow-commands", "data", "out.h5")
    assert len(read("out.h5")["s2"]) == 4000
    Path("data/wav.scp").write_text("r1 (cat 'data/my audio/r1.wav'; exit 3) | cat |\n")
    assert "status 3" in run.fails("copy-feats", "--allow-commands", "data", "out.h5")


@pytest.mark.parametrize("source", ["a.wav", "a.h5"])
def test_bad_segments(run, source):
    write_wav("a.wav", np.ones(8000))
    write_archive("a.h5", {"a": np.ones(8000)}, RATE)
    for lines, message in (
        ("s a 0.5 2", "out of range"),
        ("s a 0.5 0.2", "out of range"),
        ("s b 0 1", "not in"),
        ("s a 0,5 1", "point"),
    ):
        Path("segments").write_text(lines)
        assert message in run.fails("copy-feats", "--segments", "segments", source, "out.h5")
    Path("segments").write_text("s a 0 0.6\nt a 0.5 1\n")
    run("copy-feats", "--segments", "segments", source, "out.h5")
    assert "s overlaps t" in run.log


def test_validate_data_lists_every_problem_at_once(run):
    for name, rate in (("13_1", 8000), ("1_2", 8000), ("fast", 16000)):
        write_wav(f"data/{name}.wav", np.ones(rate), rate)
    files = {
        "wav.scp": "13_1 13_1.wav\n1_2 1_2.wav\n",
        "text": "1_2 a\n13_1\n",
        "utt2spk": "13_1 x\n1_2 y\n",
        "spk2utt": "y 1_2\nx 13_1\n",
    }
    for name, text in files.items():
        Path("data", name).write_text(text)
    assert "valid: 2 utterances" in run("validate-data", "data")
    Path("data/wav.scp").write_text(files["wav.scp"] + "fast fast.wav\ngone gone.wav\npiped cat x |\n")
    Path("data/segments").write_text("1_2 1_2 0 5\n13_1 nowhere 0 1\nback 13_1 1 0.5\n")
    Path("data/text").write_text("1_2 a\n1_2 b\nextra c\n")
    Path("data/utt2spk").write_text("13_1 x\n1_2 y z\n")
    message = run.fails("validate-data", "data")
    expected = [
        "gone:",
        "--allow-commands",
        "16000 Hz",
        "lasts 1.000 s",
        "nowhere is not in",
        "back is out of range",
        "occurs twice",
    ]
    for part in [*expected, "text: 13_1 is missing", "text: extra is not in", "exactly one speaker", "disagree"]:
        assert part in message


def test_blas_gets_one_thread_unless_the_user_says_otherwise():
    code = (
        "import sys, robustasr.cli.main as m, robustasr.__main__ as e, os; m.run = lambda: "
        "print(os.environ.get('OPENBLAS_NUM_THREADS'), 'numpy' in sys.modules); e.main()"
    )
    bare = {name: value for name, value in os.environ.items() if "THREADS" not in name}
    outputs = [
        subprocess.check_output([sys.executable, "-c", code], env=env, text=True).split()
        for env in (bare, {**bare, "OMP_NUM_THREADS": "4"})
    ]
    assert outputs == [["1", "False"], ["None", "False"]]


def test_settings_travel_with_the_data(run, toy):
    about = json.loads(run("info", "--json", toy.test))
    assert (about["sample_rate"], about["frame_shift"], about["columns"]) == (RATE, 0.01, 39)
    assert [step.split()[0] for step in about["steps"]] == ["fbank", "cepstrum", "deltas"]
    assert json.loads(run("info", "--json", toy.test_wav))["kind"] == AUDIO
