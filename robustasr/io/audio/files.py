"""Audio files of any depth and coding, as float32 mono samples on the 16-bit scale."""

import io
import logging
import struct
import subprocess
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.io.atomic import StrPath
from robustasr.io.audio import containers
from robustasr.io.audio import headers as audio_headers
from robustasr.io.audio.channels import FULL_SCALE, to_mono
from robustasr.io.foreign import foreign_format
from robustasr.io.options import AudioInput
from robustasr.io.paths import open_input
from robustasr.io.records import BLOCK_SAMPLES, Entry, Record, check_values

log = logging.getLogger(__name__)

RAW_SUFFIXES = frozenset({".raw", ".pcm", ".08", ".ad", ".s16", ".sw"})
PLAIN_SUFFIXES = RAW_SUFFIXES | {
    *(".wav", ".wave", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".aif", ".aiff", ".aifc"),
    *(".sph", ".nist", ".wv1", ".wv2", ".au", ".caf", ".w64"),
}
SUFFIXES = PLAIN_SUFFIXES | containers.SUFFIXES
# Segment times are rounded when they are written, so an end may lie a little past the last sample.
END_TOLERANCE = 0.02
# Kaldi cuts back a segment that ends up to this many seconds late.
OVERSHOOT = 0.5
_UNKNOWN_LENGTH = 1 << 62


def detect_byte_order(raw: bytes) -> str:
    """Swapped bytes turn speech into noise, so the right order has much smaller steps between samples."""
    little, big = (
        np.abs(np.diff(np.frombuffer(raw, order, len(raw) // 2).astype(float))).sum() for order in ("<i2", ">i2")
    )
    if max(little, big) < 1.5 * min(little, big):
        raise UtteranceError("the byte order of this headerless file is unclear; give --raw-byte-order")
    return "little" if little <= big else "big"


def _may_be_raw(name: str, options: AudioInput) -> bool:
    """Whether a file with no signature is taken for headerless PCM."""
    suffix = Path(name).suffix.lower()
    return suffix in RAW_SUFFIXES or (options.raw_rate is not None and suffix not in containers.SUFFIXES)


def why_not_audio(head: bytes, name: str) -> str:
    if Path(name).suffix.lower() in containers.SUFFIXES:
        return (
            foreign_format(head) or "it is damaged, or is not what its name says: it has no header that is known here"
        )
    return (
        foreign_format(head) or "it has no audio header that is known here; for headerless 16-bit PCM give --raw-rate"
    )


def _layout(file: BinaryIO, name: str, options: AudioInput) -> dict[str, Any]:
    """Arguments that tell soundfile about a headerless file; none for a file with a header."""
    file.seek(0)
    head = file.read(4096)
    size = file.seek(0, io.SEEK_END)
    if size == 0:
        raise UtteranceError("the file is empty")
    if head.startswith(audio_headers.MAGICS) or name.lower().endswith(".mp3"):
        return {}
    if not _may_be_raw(name, options) and audio_headers.is_mp3(head):
        return {}
    if options.raw_rate is None or not _may_be_raw(name, options):
        raise UtteranceError(why_not_audio(head, name))
    if size % 2:
        raise audio_headers.truncated("an odd number of bytes cannot be 16-bit samples")
    order = options.raw_byte_order
    if order == "auto":
        file.seek(0)
        order = detect_byte_order(file.read(1 << 22))
    return {
        "format": "RAW",
        "subtype": "PCM_16",
        "channels": 1,
        "samplerate": options.raw_rate,
        "endian": order.upper(),
    }


def _open_sound(file: BinaryIO, name: str, options: AudioInput) -> AbstractContextManager[Any]:
    """With libsndfile where it can, and otherwise with FFmpeg."""
    import soundfile

    container = containers.container_of(file, not _may_be_raw(name, options))
    if container is None:
        layout = _layout(file, name, options)
        ready = audio_headers.checked(file)
        try:
            # By name, libsndfile reads without calling back into Python.
            return soundfile.SoundFile(ready if isinstance(ready, io.BytesIO) else bytes(Path(ready.name)), **layout)
        except soundfile.LibsndfileError:
            container = containers.fallback_for(file)
            if container is None:
                raise
    from robustasr.io.audio.media import MediaSound

    containers.check_whole(file, container)
    content = file.getvalue() if isinstance(file, io.BytesIO) else Path(file.name)
    return nullcontext(MediaSound(content, container, options.channel))


@lru_cache(maxsize=1)
def command_output(command: str) -> bytes:
    finished = subprocess.run(["bash", "-o", "pipefail", "-c", command], stdin=subprocess.DEVNULL, capture_output=True)
    if finished.returncode:
        said = finished.stderr.decode(errors="replace").strip()[-500:]
        raise UtteranceError(f"the command failed with status {finished.returncode}. {said}".strip())
    return finished.stdout


@dataclass(frozen=True)
class AudioFile(Entry):
    """A file, a shell command ending in `|`, or the bytes of a file.

    `rate` is the rate to deliver, Hz. `start` and `end` select a stretch, in seconds.
    """

    key: str
    origin: Path | str | bytes
    options: AudioInput
    rate: int = 0
    start: float = 0.0
    end: float | None = None

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        import soundfile

        name = "audio data" if isinstance(self.origin, bytes) else str(self.origin)
        try:
            if isinstance(self.origin, Path):
                file = open_input(self.origin)
                if not file.seekable():
                    file = io.BytesIO(file.read())
            else:
                file = io.BytesIO(self.origin if isinstance(self.origin, bytes) else command_output(name[:-1]))
        except RobustAsrError as error:
            raise UtteranceError(str(error)) from error
        try:
            with file, _open_sound(file, name, self.options) as sound:
                if not 0 < sound.samplerate <= limits.SAMPLE_RATE:
                    raise UtteranceError(f"a sample rate of {sound.samplerate} Hz is outside the limit")
                yield sound
        except soundfile.LibsndfileError as error:
            raise UtteranceError(
                f"{name}: the audio is damaged, truncated or not supported ({error.error_string})"
            ) from error
        except UtteranceError as error:
            raise UtteranceError(f"{name}: {error}") from error

    def native_rate(self) -> int:
        with self._opened() as sound:
            return int(sound.samplerate)

    def _native_blocks(self, sound: Any) -> Iterator[Floats]:
        known = sound.frames < _UNKNOWN_LENGTH
        first, last = span_in_rows(self.start, self.end, sound.samplerate, sound.frames, OVERSHOOT)
        warn_of_overshoot(self.key, self.end, sound.frames / sound.samplerate)
        # Decoding has chosen the channel already.
        channel = None if sound.format == "MEDIA" else self.options.channel
        if first:
            sound.seek(first)
        position = first
        # Most files are 16-bit, which libsndfile copies faster than it converts.
        dtype, scale = ("int16", 1.0) if sound.subtype == "PCM_16" else ("float32", FULL_SCALE)
        while position < last:
            block = sound.read(min(BLOCK_SAMPLES // sound.channels, last - position), dtype, always_2d=True)
            if not len(block):
                # An MP3 file with no length tag reports only an estimate.
                if known and (sound.format != "MP3" or self._has_length_tag()):
                    raise audio_headers.truncated(f"{sound.frames:,} samples are promised and {position:,} are there")
                return
            position += len(block)
            yield to_mono(block, channel) if scale == 1 else check_values(to_mono(check_values(block), channel) * scale)

    def _has_length_tag(self) -> bool:
        if not isinstance(self.origin, Path):
            return False
        with open_input(self.origin) as file:
            head = file.read(1 << 16)
        return b"Xing" in head or b"Info" in head

    def _resampled_blocks(self, sound: Any) -> Iterator[Floats]:
        if self.rate in (0, sound.samplerate):
            yield from self._native_blocks(sound)
            return
        if self.options.sample_rate is None:
            raise UtteranceError(
                f"its rate is {sound.samplerate} Hz and that of the first file is {self.rate} Hz; "
                "bring them to one rate with --sample-rate"
            )
        from robustasr.audio.resample import resample_blocks

        yield from resample_blocks(self._native_blocks(sound), sound.samplerate, self.rate)

    def blocks(self) -> Iterator[Floats]:
        with self._opened() as sound:
            yield from self._resampled_blocks(sound)

    def load(self) -> Record:
        with self._opened() as sound:
            if sound.frames < _UNKNOWN_LENGTH:
                first, last = span_in_rows(self.start, self.end, sound.samplerate, sound.frames, OVERSHOOT)
                limits.check_record((last - first) * (self.rate or sound.samplerate) // sound.samplerate)
            pieces = list(self._resampled_blocks(sound))
        return Record(self.key, pieces[0] if len(pieces) == 1 else np.concatenate([np.zeros(0, np.float32), *pieces]))


def span_in_rows(
    start: float, end: float | None, rows_per_second: float, rows: int, slack: float = END_TOLERANCE
) -> tuple[int, int]:
    """First and past-the-last sample or frame of a stretch given in seconds."""
    duration = rows / rows_per_second
    if start > duration or (end is not None and end > duration + slack):
        stop = "the end" if end is None else f"{end:g} s"
        raise UtteranceError(
            f"the segment from {start:g} s to {stop} is out of range: the recording lasts {duration:.3f} s"
        )
    return round(start * rows_per_second), rows if end is None else min(rows, round(end * rows_per_second))


def warn_of_overshoot(key: str, end: float | None, duration: float, unremarked: float = END_TOLERANCE) -> None:
    if end is not None and end > duration + unremarked:
        log.warning("%s ends at %g s, and is cut back to the end of its recording at %.3f s", key, end, duration)


def read_audio(path: StrPath, options: AudioInput | None = None) -> tuple[Floats, int]:
    """(samples (N,), rate in Hz) of one file."""
    options = options or AudioInput()
    rate = options.sample_rate or AudioFile("", Path(path), options).native_rate()
    return AudioFile("", Path(path), options, rate).load().data, rate


def wav_bytes(samples: Floats, rate: int) -> bytes:
    """A 16-bit WAV file. Samples beyond full scale are scaled down as a whole, not clipped."""
    excess = max(float(samples.max(initial=0)) / (FULL_SCALE - 1), float(samples.min(initial=0)) / -FULL_SCALE, 1.0)
    data = np.rint(samples / excess).astype("<i2").tobytes()
    fields = (b"RIFF", 36 + len(data), b"WAVE", b"fmt ", 16, 1, 1, rate, 2 * rate, 2, 16, b"data", len(data))
    return struct.pack("<4sI4s4sIHHIIHH4sI", *fields) + data
