"""The same signal gives the same samples in every container, or a message names the option needed."""

import struct
import unicodedata
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import RATE, process, read, say, write_wav

from robustasr.io.options import AudioInput


@pytest.fixture
def signal(rng):
    return say(["usa", "see"], rng)


def only(specifier, **options):
    (samples,) = read(specifier, AudioInput(**options)).values()
    return samples


LOSSLESS = [("wav", "WAV", s) for s in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")]
LOSSLESS += [
    ("wav", "WAVEX", "PCM_24"),
    ("wav", "RF64", "PCM_16"),
    ("flac", "FLAC", "PCM_16"),
    ("flac", "FLAC", "PCM_24"),
]
LOSSLESS += [("aiff", "AIFF", "PCM_16"), ("sph", "NIST", "PCM_16"), ("WAV", "NIST", "PCM_16"), ("au", "AU", "PCM_16")]
LOSSY = [("wav", "WAV", s) for s in ("PCM_U8", "ULAW", "ALAW")] + [
    ("sph", "NIST", "ULAW"),
    ("ogg", "OGG", "VORBIS"),
    ("mp3", "MP3", "MPEG_LAYER_III"),
]


@pytest.mark.parametrize(("suffix", "container", "coding"), LOSSLESS + LOSSY)
def test_every_coding_is_read_to_one_scale_and_its_truncation_is_reported(run, signal, suffix, container, coding):
    path = Path(write_wav(f"a.{suffix}", signal, format=container, subtype=coding))
    error = only(path) - signal
    assert not error.any() if (suffix, container, coding) in LOSSLESS else error.std() < 0.2 * signal.std()
    path.write_bytes(path.read_bytes()[: int(0.8 * path.stat().st_size) // 6 * 6])
    assert "truncated" in run.fails("compute-fbank", path, "out.h5")


@pytest.mark.parametrize("claimed", [0, 0x7FFFF000, 0xFFFFFFFF])
def test_streamed_headers(signal, claimed):
    raw = bytearray(Path(write_wav("a.wav", signal)).read_bytes())
    raw[4:8], raw[40:44] = struct.pack("<I", min(claimed + 36, 0xFFFFFFFF)), struct.pack("<I", claimed)
    Path("a.wav").write_bytes(raw)
    np.testing.assert_array_equal(only("a.wav"), signal)
    assert process("copy-feats", "-", "piped.h5", input=bytes(raw)).returncode == 0
    np.testing.assert_array_equal(only("piped.h5"), signal)


@pytest.mark.parametrize(("order", "dtype"), [("little", "<i2"), ("big", ">i2")])
def test_headerless_audio(run, signal, order, dtype):
    signal[0] = -5  # in one byte order this looks like the start of an MP3 frame
    signal.astype(dtype).tofile("a.raw")
    assert "--raw-rate" in run.fails("compute-fbank", "a.raw", "out.h5")
    for chosen in (order, "auto"):
        np.testing.assert_array_equal(only("a.raw", raw_rate=RATE, raw_byte_order=chosen), signal)
    np.random.default_rng(0).integers(-32768, 32767, 5000).astype(dtype).tofile("a.raw")
    assert "--raw-byte-order" in run.fails("compute-fbank", "--raw-rate", RATE, "a.raw", "out.h5")


def test_stereo(run, signal):
    write_wav("a.wav", np.column_stack([signal, 0 * signal]))
    message = run.fails("compute-fbank", "a.wav", "out.h5")
    assert "a: " in message and "2 channels" in message and "--channel" in message
    np.testing.assert_array_equal(only("a.wav", channel="0"), signal)
    np.testing.assert_array_equal(only("a.wav", channel="mix"), signal / 2)
    assert "does not exist" in run.fails("compute-fbank", "--channel", 2, "a.wav", "out.h5")


def test_mixed_rates(run):
    for rate in (8000, 44100):
        write_wav(f"audio/r{rate}.wav", 9000 * np.sin(2 * np.pi * 440 * np.arange(rate) / rate), rate)
    assert "--sample-rate" in run.fails("compute-fbank", "audio", "out.h5")
    resampled = read("audio", AudioInput(sample_rate=8000))
    np.testing.assert_allclose(resampled["r44100"][100:-100], resampled["r8000"][100:-100], atol=3)


def test_shorten_is_never_taken_for_samples(run):
    fields = (
        "sample_count -i 8000\nsample_n_bytes -i 2\nsample_rate -i 8000\nsample_coding -s26 "
        "pcm,embedded-shorten-v2.00\nend_head\n"
    )
    Path("a.sph").write_bytes(f"NIST_1A\n   1024\n{fields}".ljust(1024).encode() + b"ajkg" * 4000)
    assert "sph2pipe -f wav" in run.fails("compute-fbank", "a.sph", "out.h5")


def test_bad_files_are_named_and_can_be_skipped(run, signal):
    write_wav("audio/good.wav", signal)
    soundfile.write("audio/nan.wav", np.full(900, np.nan), RATE, subtype="FLOAT")
    for name, content in {"a-empty.wav": b"", "text.wav": b"not audio", "._good.wav": b"resource fork"}.items():
        Path("audio", name).write_bytes(content)
    assert "a-empty" in run.fails("compute-fbank", "audio", "out.h5")
    run("compute-fbank", "--skip-bad", "--jobs", 2, "audio", "out.h5")
    assert list(read("out.h5")) == ["good"] and all(f"skipped {key}" in run.log for key in ("a-empty", "nan", "text"))


def test_names_in_either_unicode_form_and_with_spaces(run, signal):
    composed = "がっこう 1"
    write_wav(f"audio/{unicodedata.normalize('NFD', composed)}.wav", signal)
    Path("wav.scp").write_text(f"k audio/{composed}.wav\n", encoding="utf-8")
    assert list(read("wav.scp")) == ["k"] and list(read("audio")) == ["がっこう_1"]
    write_wav(f"audio/{composed}.wav", signal)
    if len(list(Path("audio").iterdir())) == 2:  # some file systems take the two names for one
        assert "both give the key" in run.fails("copy-feats", "audio", "out.h5")


def test_nested_folders_are_keyed_by_path_only_if_names_repeat(signal):
    write_wav("audio/a/x.wav", signal)
    write_wav("audio/b/y.wav", signal)
    assert list(read("audio")) == ["x", "y"]
    write_wav("audio/b/x.wav", signal)
    assert list(read("audio")) == ["a/x", "b/x", "b/y"]
