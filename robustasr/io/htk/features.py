"""HTK parameter files, plain or compressed, with or without a checksum."""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, as_float32
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.io.foreign import foreign_format
from robustasr.io.htk.kinds import BASE_MASK, BASES, TICKS_PER_SECOND, kind_code, kind_name, kind_of, rate_of_period
from robustasr.io.paths import open_input
from robustasr.io.records import Entry, Record, check_values
from robustasr.settings import AUDIO, FEATURES, HTK_STEP, Settings, Step

SUFFIXES = frozenset({".htk", ".mfc", ".mfcc", ".fbk", ".fbank", ".plp", ".fea", ".feat"})
_COMPRESSED, _CHECKSUM, _VQ = 0o2000, 0o10000, 0o40000
_HEADER = struct.Struct(">iiHH")  # rows, period in 100 ns, bytes per row, kind
_CRC_MODULUS = 36897


def _checksum(payload: bytes) -> int:
    """HTK's running remainder over 16-bit words is the remainder of the whole payload as one number."""
    return int.from_bytes(payload, "big") % _CRC_MODULUS


def _header(raw: bytes, size: int) -> tuple[int, int, int, int, str]:
    """The header's fields, and the byte order in which they fit a file of `size` bytes."""
    if len(raw) < _HEADER.size:
        raise UtteranceError("it is too short to be an HTK file")
    for order in "><":
        rows, period, width, code = struct.unpack(order + _HEADER.format[1:], raw[: _HEADER.size])
        plausible = rows >= 0 and period > 0 and width > 0 and code & BASE_MASK < len(BASES)
        if plausible and size == _HEADER.size + rows * width + (2 if code & _CHECKSUM else 0):
            if code & _VQ or BASES[code & BASE_MASK] in ("IREFC", "DISCRETE"):
                raise UtteranceError("discrete, vector-quantised and IREFC files are not read")
            limits.check_record(rows, width // 4)
            return rows, period, width, code, order
    if int.from_bytes(raw[:4], "big") * 4 + 4 == size or int.from_bytes(raw[:4], "little") * 4 + 4 == size:
        raise UtteranceError("it holds CMU Sphinx's features, not HTK's; compute features from the audio instead")
    raise UtteranceError(
        foreign_format(raw) or "it is truncated, or not an HTK file: its size does not match its header"
    )


def has_header(head: bytes, size: int) -> bool:
    """HTK files have no signature, but their header gives their size."""
    try:
        return _header(head, size)[0] > 0
    except UtteranceError:
        return False


def _settings(period: int, code: int) -> Settings:
    if code & BASE_MASK == 0:
        rate = rate_of_period(period)
        if not 0 < rate <= limits.SAMPLE_RATE:
            raise UtteranceError(f"a sample rate of {rate} Hz is outside the limit")
        return Settings(AUDIO, rate)
    name = kind_name(code)
    steps = () if name == "USER" else (Step(HTK_STEP, {"kind": name}),)
    return Settings(FEATURES, None, period / TICKS_PER_SECOND, steps)


def decode_htk(raw: bytes) -> tuple[Floats, Settings]:
    rows, period, width, code, order = _header(raw, len(raw))
    payload = raw[_HEADER.size : _HEADER.size + rows * width]
    settings = _settings(period, code)
    if width % (2 if code & _COMPRESSED or settings.kind == AUDIO else 4) or (code & _COMPRESSED and rows < 4):
        raise UtteranceError("its header is damaged")
    # HTK sums the words in the order of the file, whichever that is.
    words = payload if order == ">" else np.frombuffer(payload, "<u2").astype(">u2").tobytes()
    if code & _CHECKSUM and _checksum(words) != struct.unpack(order + "H", raw[-2:])[0]:
        raise UtteranceError("it fails its checksum; copy or make it again")
    if settings.kind == AUDIO:
        return as_float32(np.frombuffer(payload, order + "i2")), settings
    if not code & _COMPRESSED:
        return check_values(as_float32(np.frombuffer(payload, order + "f4").reshape(rows, width // 4))), settings
    scale, bias = np.frombuffer(payload, order + "f4", width).reshape(2, -1)
    with np.errstate(all="ignore"):
        values = (np.frombuffer(payload[4 * width :], order + "i2").reshape(rows - 4, width // 2) + bias) / scale
    return check_values(as_float32(values)), settings


def _frame_period(settings: Settings) -> int:
    """HCopy writes TARGETRATE, even where frames are a whole number of samples and so not quite that far apart."""
    for step in settings.steps:
        if step.options.get("sample_period"):
            return round(step.options["frame_shift"] * TICKS_PER_SECOND / 1000)
    return round(settings.seconds_per_frame * TICKS_PER_SECOND)


def encode_htk(data: Floats, settings: Settings, compress: bool = False) -> bytes:
    code = kind_code(kind_of(settings))
    if settings.kind == AUDIO:
        samples = np.clip(np.rint(data), -32768, 32767).astype(">i2")
        return _HEADER.pack(len(data), round(TICKS_PER_SECOND / settings.rate), 2, code) + samples.tobytes()
    period, columns = _frame_period(settings), data.shape[1]
    limits.check("the number of columns of an HTK file", columns, 8191)
    if not (compress and len(data)):
        return _HEADER.pack(len(data), period, 4 * columns, code) + data.astype(">f4").tobytes()
    low, high = data.min(axis=0).astype(float), data.max(axis=0).astype(float)
    scale = (2 * 32767 / np.where(high - low > 1e-20, high - low, 2 * 32767)).astype(">f4")
    bias = ((high + low) / 2 * scale).astype(">f4")
    codes = np.clip(np.rint(data.astype(float) * scale - bias), -32767, 32767).astype(">i2")
    payload = scale.tobytes() + bias.tobytes() + codes.tobytes()
    header = _HEADER.pack(len(data) + 4, period, 2 * columns, code | _COMPRESSED | _CHECKSUM)
    return header + payload + struct.pack(">H", _checksum(payload))


@dataclass(frozen=True)
class HtkFile(Entry):
    """`expected` are the settings of the first file. `frames` is an inclusive range, as in an HTK script file."""

    key: str
    path: Path
    expected: Settings | None = None
    frames: tuple[int, int] | None = None

    def read(self) -> tuple[Floats, Settings]:
        try:
            with open_input(self.path) as file:
                _header(file.read(1024), file.seek(0, 2))
                file.seek(0)
                return decode_htk(file.read())
        except RobustAsrError as error:
            raise UtteranceError(f"{self.path}: {error}") from error

    def load(self) -> Record:
        data, settings = self.read()
        if self.expected not in (None, settings):
            raise UtteranceError(f"{self.path}: its parameter kind or frame period differs from that of the first file")
        if self.frames:
            if not self.frames[0] <= self.frames[1] < len(data):
                raise UtteranceError(f"frames {self.frames} are out of range: {self.path} has {len(data)}")
            data = data[self.frames[0] : self.frames[1] + 1]
        return Record(self.key, data)
