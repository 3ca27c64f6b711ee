"""m4a, WebM and the sound of video files, decoded by PyAV or else by an ffmpeg on PATH.

These formats cannot be entered at an exact sample. So a file is decoded once, into a temporary file that all its
segments, and every pass over a long recording, then read.

Sample 0 is where a player starts the file. Sound that starts later than the picture, or has gaps, is filled with
silence, so that every time that is printed is the player's.
"""

import io
import logging
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

import numpy as np

from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.extras import missing_extra
from robustasr.io.audio.channels import FULL_SCALE, check_channel, to_mono
from robustasr.io.audio.containers import Container
from robustasr.io.audio.live import arriving_frames, read_wav_header
from robustasr.progress import doing

log = logging.getLogger(__name__)

# (rate in Hz, samples (N, channels) with full scale at 1)
_Block = tuple[int, Floats]
_SILENT_VIDEO = "it has no sound track"
# Seconds. Time stamps are rounded, and recorders jitter, so sound that is this near its place is not moved.
_CLOCK_TOLERANCE = 0.03
# In these streams a longer jump, or one backwards, is where two recordings were joined. Players run on, as we do.
_JOINABLE = ("mpegts", "mpeg", "ogg")
_LONGEST_GAP_IN_A_STREAM = 10.0
_LONGEST_OVERLAP = 1.0
_LONGEST_GAP = 24 * 3600.0
# These store no time stamps. FFmpeg estimates some, which for a varying bit rate are wrong.
_UNSTAMPED = ("wav", "w64", "caf", "aiff", "au")


def _damaged(detail: str) -> UtteranceError:
    return UtteranceError(f"the audio is damaged, truncated or not supported ({detail})")


def _frame_samples(frame: Any) -> Floats:
    if frame.format.name.startswith("s64"):  # the one format that PyAV makes no array of
        import av

        (frame,) = av.AudioResampler("dbl").resample(frame)
    channels = len(frame.layout.channels)
    values = frame.to_ndarray()
    values = values.T if frame.format.is_planar else values.reshape(-1, channels)
    if values.dtype.kind == "f":
        return values.astype(np.float32)
    half_range = 2.0 ** (8 * values.itemsize - 1)
    return (values / half_range - (values.dtype.kind == "u")).astype(np.float32)


def _on_the_clock(stamped: Iterable[tuple[float | None, _Block]], is_joinable: bool) -> Iterator[_Block]:
    """Each block comes with its time in seconds, if it has one. Gaps become silence, and overlaps are cut."""
    position = 0
    shift = 0.0
    for time, (rate, samples) in stamped:
        gap = 0.0 if time is None else time + shift - position / rate
        if position and (gap < -_LONGEST_OVERLAP or (is_joinable and gap > _LONGEST_GAP_IN_A_STREAM)):
            shift -= gap
        elif gap > _LONGEST_GAP:
            raise _damaged(f"its time stamps jump by {gap / 3600:.0f} hours")
        elif gap > _CLOCK_TOLERANCE:
            missing = round(gap * rate)
            second = np.zeros((rate, samples.shape[1]), np.float32)
            yield from ((rate, second[: missing - filled]) for filled in range(0, missing, rate))
            position += missing
        elif gap < -_CLOCK_TOLERANCE:
            samples = samples[round(-gap * rate) :]
        position += len(samples)
        yield rate, samples


def _by_pyav(origin: Path | bytes, container: Container) -> Iterator[_Block]:
    import av

    try:
        with (
            io.BytesIO(origin) if isinstance(origin, bytes) else open(origin, "rb") as file,
            av.open(file, "r", format=container.demuxer, metadata_errors="replace") as opened,
        ):
            tracks = opened.streams.audio
            if not tracks:
                raise UtteranceError(_SILENT_VIDEO)
            _note_tracks(origin, len(tracks))
            # A start before 0 is an encoder's run-in, which is not played.
            start = max(0, opened.start_time or 0) / av.time_base
            stamped = (
                (None if frame.time is None else frame.time - start, (frame.sample_rate, _frame_samples(frame)))
                for frame in opened.decode(tracks[0])
            )
            if container.demuxer in _UNSTAMPED:
                yield from (block for _, block in stamped)
            else:
                yield from _on_the_clock(stamped, container.demuxer in _JOINABLE)
    except (av.FFmpegError, OSError) as error:
        raise _damaged(str(error.strerror)) from error


def _note_tracks(origin: Path | bytes, count: int) -> None:
    if count > 1:
        name = "the audio data" if isinstance(origin, bytes) else origin
        log.warning("%s has %d sound tracks, and the first is read; `ffmpeg -map 0:a:1` extracts the next", name, count)


def _by_ffmpeg(program: str, origin: Path | bytes, container: Container) -> Iterator[_Block]:
    with ExitStack() as stack:
        path = origin
        if isinstance(origin, bytes):  # an MP4 keeps its index at the end, so a pipe will not do
            path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="robustasr-")), "input")
            path.write_bytes(origin)
        command = [program, "-nostdin", "-hide_banner", "-nostats", "-protocol_whitelist", "file,pipe"]
        # Written to a pipe, these end in a short packet, which ffmpeg calls corrupt. Their lengths have been checked.
        command += [] if container.demuxer in ("wav", "w64", "caf") else ["-xerror"]
        command += ["-f", container.demuxer, "-i", f"file:{path!s}", "-map", "0:a:0"]
        if container.demuxer not in _UNSTAMPED:
            command += ["-af", f"aresample=first_pts=0:min_comp={_CLOCK_TOLERANCE}:min_hard_comp={_CLOCK_TOLERANCE}"]
        command += ["-c:a", "pcm_f32le", "-f", "wav", "pipe:1"]
        if container.demuxer in _JOINABLE:  # there ffmpeg starts its clock with the first track that is used
            command += ["-map", "0:v?", "-map", "0:a:0", "-c", "copy", "-f", "null", "-"]
        messages = stack.enter_context(tempfile.TemporaryFile())
        child = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=messages))
        stack.callback(child.kill)
        output = cast(io.BufferedReader, child.stdout)
        if output.read(4):
            coding = read_wav_header(output)
            yield from ((coding.rate, block / FULL_SCALE) for block in arriving_frames(output, coding))
        status = child.wait()
        messages.seek(0)
        said = messages.read().decode(errors="replace").strip()
    if status or "Error while decoding" in said:
        last_line = said.rpartition("\n")[2][-200:]
        raise UtteranceError(_SILENT_VIDEO) if "matches no streams" in said else _damaged(f"ffmpeg: {last_line}")
    about_input = re.split("Stream mapping|Output #", said)[0].splitlines()
    _note_tracks(origin, sum("Stream #" in line and ": Audio:" in line for line in about_input))


def has_pyav() -> bool:
    try:
        import av  # noqa: F401
    except ImportError:
        return False
    return True


def _blocks(origin: Path | bytes, container: Container) -> Any:
    if has_pyav():
        return _by_pyav(origin, container)
    if program := shutil.which("ffmpeg"):
        return _by_ffmpeg(program, origin, container)
    shown = "FILE" if isinstance(origin, bytes) else shlex.quote(str(origin))
    raise UtteranceError(
        f"it is {container.name}. Convert it elsewhere with `ffmpeg -i {shown} out.wav`, or put ffmpeg on PATH. "
        + missing_extra("media", "Without that, reading it")
    )


class _Decoded:
    """Mono float32 samples in a temporary file that has no name."""

    def __init__(self, blocks: Iterator[_Block], channel: str) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115  (it lives as long as this object)
        weakref.finalize(self, self.file.close)
        self.rate = 0
        self.length = 0
        self.channels = 1
        try:
            for rate, block in blocks:
                if self.rate not in (0, rate):
                    raise UtteranceError("its sample rate changes midway; convert it with `ffmpeg -i FILE out.wav`")
                self.rate = rate
                self.length += len(block)
                self.channels = max(self.channels, block.shape[1])
                self.file.write(to_mono(block, channel).tobytes())
            self.file.flush()
        except OSError as error:
            raise RobustAsrError(f"cannot hold the decoded audio: {error.strerror}; set TMPDIR") from error
        if not self.length:
            raise _damaged("it holds no samples")


@lru_cache(maxsize=2)  # both sides of a call
def _decoded(origin: Path | bytes, container: Container, channel: str, _version: object) -> _Decoded:
    name = "the audio data" if isinstance(origin, bytes) else origin
    with doing(f"decoding {name}"), closing(_blocks(origin, container)) as blocks:
        return _Decoded(blocks, channel)


class MediaSound:
    """One channel of a decoded file, with as much of the interface of `soundfile.SoundFile` as `AudioFile` uses."""

    channels = 1
    format = "MEDIA"
    subtype = "FLOAT"

    def __init__(self, origin: Path | bytes, container: Container, channel: str | None) -> None:
        status = origin.stat() if isinstance(origin, Path) else None
        version = status and (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns)
        self._decoded = _decoded(origin, container, channel or "mix", version)
        self._channel = channel
        self.samplerate = self._decoded.rate
        self.frames = self._decoded.length
        self._position = 0

    def seek(self, position: int) -> None:
        self._position = position

    def read(self, count: int, dtype: str, always_2d: bool) -> Floats:
        check_channel(self._decoded.channels, self._channel)
        # Forked workers share the file, so none may rely on its position.
        block = np.frombuffer(os.pread(self._decoded.file.fileno(), 4 * count, 4 * self._position), np.float32)
        self._position += len(block)
        return block[:, None]
