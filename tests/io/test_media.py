"""m4a, WebM and video, by PyAV and by ffmpeg; and audio that arrives live."""

import io
import os
import shutil
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import correlate
from support import process, read, say, write_wav

from robustasr.errors import RobustAsrError
from robustasr.io.audio.containers import container_of
from robustasr.io.audio.live import live_blocks
from robustasr.io.audio.media import _on_the_clock
from robustasr.io.options import AudioInput

av = pytest.importorskip("av")
RATE = 48000


@pytest.fixture(scope="module")
def signal():
    return say(["usa"], np.random.default_rng(0), RATE)


@pytest.fixture(params=["av", "ffmpeg"])
def decoder(request, monkeypatch):
    if request.param == "ffmpeg":
        if not shutil.which("ffmpeg"):
            pytest.skip("ffmpeg is not on PATH")
        monkeypatch.setattr("robustasr.io.audio.media.has_pyav", lambda: False)


def encode(path, tracks, codec, container=None, video=None, **options):
    """Each track is (channels, samples) on the 16-bit scale."""
    Path(path).parent.mkdir(exist_ok=True)
    with av.open(f"file:{path}", "w", format=container, options=options) as file:
        pictures = file.add_stream(video, rate=5, width=32, height=32) if video else None
        layouts = ["mono" if len(track) == 1 else "stereo" for track in tracks]
        streams = [file.add_stream(codec, rate=RATE, layout=layout) for layout in layouts]
        if pictures:
            file.mux(pictures.encode(av.VideoFrame(32, 32, "yuv420p")) + pictures.encode())
        for stream, layout, track in zip(streams, layouts, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(np.array(track, np.float32) / 32768, "fltp", layout)
            frame.sample_rate, frame.pts = RATE, 0
            file.mux(stream.encode(frame) + stream.encode())
    return Path(path)


def only(specifier, **options):
    (samples,) = read(specifier, AudioInput(**options)).values()
    return samples


@pytest.mark.parametrize(
    ("name", "codec", "container", "video", "delay"),
    [
        ("a.m4a", "aac", None, None, 0),
        ("a.aac", "aac", "adts", None, 1024),
        ("a.webm", "libopus", None, None, 0),
        ("a b:c.mp4", "aac", None, "mpeg4", 0),
        ("a.mkv", "flac", None, "mpeg4", 0),
        ("misnamed.wav", "alac", "ipod", None, 0),
        ("no-suffix", "aac", "adts", None, 1024),
    ],
)
def test_the_sound_comes_at_its_scale_and_time(signal, decoder, name, codec, container, video, delay):
    found = only(encode(name, [[signal]], codec, container, video))[delay:]
    assert -RATE // 1000 <= len(found) - len(signal) <= 2048  # MP4 gives the length in ms, and AAC pads its last frame
    assert (found[: len(signal)] - signal[: len(found)]).std() < (
        1 if codec in ("flac", "alac") else 0.2 * signal.std()
    )


def test_channels_segments_and_workers(run, signal, decoder):
    encode("call.mka", [[signal, -signal / 2]], "flac", "matroska")
    assert "--channel" in run.fails("copy-feats", "call.mka", "out.h5")
    np.testing.assert_allclose(only("call.mka", channel="mix"), signal / 4, atol=1)
    Path("segments").write_text("a call 0.25 0.5 0\nb call 0.25 0.5 1\nc call 0.5 -1 0\n")
    run("copy-feats", "--jobs", 2, "--segments", "segments", "call.mka", "out.h5")
    expected = {"a": signal[12000:24000], "b": -signal[12000:24000] / 2, "c": signal[24000:]}
    for key, samples in read("out.h5").items():
        np.testing.assert_allclose(samples, expected.pop(key), atol=1)
    assert not expected


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [("a.m4a", "aac", {}), ("a.mp4", "aac", {"movflags": "faststart"}), ("a.webm", "libopus", {})],
)
def test_truncation_is_reported(run, signal, decoder, name, codec, options):
    path = encode(name, [[signal]], codec, **options)
    path.write_bytes(path.read_bytes()[: int(0.7 * path.stat().st_size)])
    assert "truncated" in run.fails("copy-feats", name, "out.h5")


def film(path, codec, pieces, start=0):
    """A video that starts at `start` seconds, with each of `pieces` (seconds, samples) of sound at its time."""
    with av.open(path, "w") as file:
        pictures = file.add_stream("mpeg4", rate=5, width=32, height=32)
        sound = file.add_stream(codec, rate=RATE, layout="mono")
        for number in range(25):
            picture = av.VideoFrame(32, 32, "yuv420p")
            picture.pts = 5 * start + number
            file.mux(pictures.encode(picture))
        file.mux(pictures.encode())
        position = 0
        packets = []
        for _, samples in pieces:
            frame = av.AudioFrame.from_ndarray(np.array([samples], np.float32) / 32768, "fltp", "mono")
            frame.sample_rate, frame.pts = RATE, position
            packets += sound.encode(frame)
            position += len(samples)
        # An encoder closes up any gap, so its packets are moved afterwards.
        joins = np.cumsum([0, *(len(samples) for _, samples in pieces)])
        for packet in packets + sound.encode():
            piece = min(
                max(0, np.searchsorted(joins, packet.pts * packet.time_base * RATE, "right") - 1), len(pieces) - 1
            )
            delay = round((start + pieces[piece][0] - joins[piece] / RATE) / packet.time_base)
            packet.pts = packet.dts = packet.pts + delay
            file.mux(packet)
    return path


@pytest.mark.parametrize(
    ("name", "codec", "start"), [("a.mkv", "flac", 0), ("a.mp4", "aac", 0), ("a.mts", "aac", 100), ("a.mkv", "aac", 7)]
)
def test_late_sound_and_gaps_keep_the_players_clock(rng, decoder, name, codec, start):
    first, second = rng.normal(0, 2000, (2, 9 * 4608))  # whole frames of each codec
    found = only(film(name, codec, [(2.0, first), (4.0, second)], start))
    for samples, seconds in ((first, 2.0), (second, 4.0)):
        assert (correlate(found, samples, "full").argmax() - len(samples) + 1) / RATE == pytest.approx(
            seconds, abs=0.002
        )
    assert not found[: int(1.9 * RATE)].any()


@pytest.mark.parametrize("prefix", [b"", bytes(4)])
def test_a_transport_stream_is_known_without_stuffing_and_text_is_not_taken_for_one(prefix):
    packets = (prefix + b"G\x01\x00\x10" + b"x" * 184) * 6
    assert container_of(io.BytesIO(packets), trust_sync_words=True).demuxer == "mpegts"
    assert container_of(io.BytesIO(b"G" * 2000), trust_sync_words=True) is None


def test_jitter_is_left_alone_and_joined_streams_run_on():
    def length(times, is_joinable):
        blocks = _on_the_clock([(time, (100, np.ones((100, 1)))) for time in times], is_joinable)
        return sum(len(samples) for _, samples in blocks) / 100

    assert length([0, 1.02, 1.98, None, 4], False) == 5
    assert length([0, 1, 1.5, 2.5], False) == 3.5
    assert length([0, 1, 0, 1], True) == length([0, 1, 500, 501], True) == 4
    assert length([0, 1, 500, 501], False) == 502
    with pytest.raises(RobustAsrError, match="time stamps jump"):
        length([0, 1e9], False)


class Pipe(io.BytesIO):
    def seekable(self):
        return False


@pytest.mark.parametrize(
    ("name", "codec", "is_piped"),
    [
        ("a.flac", "flac", True),
        ("a.wav", "libmp3lame", False),
        ("a.wav", "libmp3lame", True),
        ("a.caf", "alac", False),
        ("a.caf", "flac", False),
        ("a.wav", "adpcm_yamaha", False),
        ("a.w64", "libmp3lame", False),
        ("a.wav", "pcm_s64le", False),
    ],
)
def test_what_only_ffmpeg_plays_is_read_unless_it_is_cut_short(run, signal, decoder, name, codec, is_piped):
    target = Pipe() if is_piped else io.BytesIO()
    with av.open(target, "w", format=name[2:]) as file:
        stream = file.add_stream(codec, rate=RATE, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.array([signal], np.float32) / 32768, "fltp", "mono")
        frame.sample_rate, frame.pts = RATE, 0
        file.mux(stream.encode(frame) + stream.encode())
    Path(name).write_bytes(raw := target.getvalue())
    found = only(name)[1105 if codec == "libmp3lame" else 0 :][: len(signal)]  # LAME's delay
    assert (found - signal).std() < 0.2 * signal.std()
    if not (is_piped and codec == "libmp3lame"):  # that file does not say how long it should be
        Path(name).write_bytes(raw[: int(0.7 * len(raw))])
        assert "truncated" in run.fails("copy-feats", name, "out.h5")


def test_no_sound_track_and_two(run, signal, decoder):
    assert "no sound track" in run.fails("copy-feats", encode("mute.mp4", [], None, video="mpeg4"), "out.h5")
    run("copy-feats", encode("two.mkv", [[signal], [0 * signal]], "flac"), "out.h5")
    assert "2 sound tracks" in run.log and only("out.h5").any()


def test_a_pipe_gives_what_the_file_does(signal):
    path = encode("a.m4a", [[signal]], "aac")
    assert process("copy-feats", "-", "out.h5", input=path.read_bytes()).returncode == 0
    np.testing.assert_array_equal(only("out.h5"), only(path))


def test_with_no_decoder_the_way_out_is_named(run, signal, monkeypatch):
    encode("rec/memo.m4a", [[signal]], "aac")
    write_wav("rec/plain.wav", signal, RATE)
    monkeypatch.setattr("robustasr.io.audio.media.has_pyav", lambda: False)
    monkeypatch.setenv("PATH", "")
    message = run.fails("copy-feats", "rec", "out.h5")
    assert "pip install 'av>=" in message and "ffmpeg -i rec/memo.m4a" in message and "--raw-rate" not in message
    write_wav("rec/memo.wav", signal, RATE)
    run("copy-feats", "rec", "out.h5")
    assert list(read("out.h5")) == ["memo", "plain"] and "rec/memo.m4a" in run.log


class Trickle(io.RawIOBase):
    """Gives a few bytes at a time, as a pipe may."""

    def __init__(self, raw):
        self.source = io.BytesIO(raw)

    def readable(self):
        return True

    def readinto(self, buffer):
        return self.source.readinto(memoryview(buffer)[:101])


def live(raw, **options):
    rate, blocks = live_blocks(io.BufferedReader(Trickle(raw)), AudioInput(**options))
    return rate, np.concatenate(list(blocks))


@pytest.mark.parametrize("container", ["WAV", "WAVEX"])
@pytest.mark.parametrize("coding", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"])
def test_live_audio_equals_libsndfiles(rng, container, coding):
    samples = rng.uniform(-1, 1, (3000, 2)) ** 5
    soundfile.write("a.wav", samples, 8000, coding, format=container)
    rate, found = live(Path("a.wav").read_bytes() + b"LIST\4\0\0\0INFO", channel="1")
    assert rate == 8000
    np.testing.assert_allclose(found, soundfile.read("a.wav")[0][:, 1] * 32768, atol=0.01)


def arecord_header(width, bits):
    fields = (b"RIFF", 0x80000024, b"WAVEfmt ", 16, 1, 1, 8000, 8000 * width, width, bits, b"data", 0x80000000)
    return struct.pack("<4sI8sIHHIIHH4sI", *fields)


def test_live_audio_of_arecord_and_with_no_header():
    samples = np.arange(-30000, 30000, 7)
    np.testing.assert_array_equal(live(arecord_header(4, 24) + (256 * samples).astype("<i4").tobytes())[1], samples)
    np.testing.assert_array_equal(live(samples.astype("<i2").tobytes(), raw_rate=8000)[1], samples)
    rate, faster = live(samples.astype(">i2").tobytes(), raw_rate=8000, raw_byte_order="big", sample_rate=16000)
    assert rate == 16000
    np.testing.assert_allclose(faster[::2][500:-500], samples[500:-500], atol=3)
    with pytest.raises(RobustAsrError, match="--raw-rate"):
        live(samples.astype("<i2").tobytes())


def test_live_audio_does_not_wait_for_more():
    reading, writing = os.pipe()
    os.set_blocking(reading, False)  # so a reader that wanted more would end here, and not hang
    with open(reading, "rb") as source, open(writing, "wb", buffering=0) as sink:
        sink.write(arecord_header(1, 8) + bytes([128, 129]))
        blocks = live_blocks(source, AudioInput())[1]
        assert next(blocks).tolist() == [0, 256]
        sink.write(bytes([127]))
        assert next(blocks).tolist() == [-256]
