"""HTK parameter files, plain or compressed, with or without a checksum."""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, as_float32
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.io.paths import open_input
from robustasr.io.records import Entry, Record, check_values
from robustasr.settings import AUDIO, FEATURES, HTK_STEP, Settings, Step

SUFFIXES = frozenset({".htk", ".mfc", ".mfcc", ".fbk", ".fbank", ".plp", ".fea", ".feat"})
_BASES = (
    "WAVEFORM",
    "LPC",
    "LPREFC",
    "LPCEPSTRA",
    "LPDELCEP",
    "IREFC",
    "MFCC",
    "FBANK",
    "MELSPEC",
    "USER",
    "DISCRETE",
    "PLP",
)
# In the order in which HTK prints them.
_QUALIFIERS = {"E": 0o100, "D": 0o400, "N": 0o200, "A": 0o1000, "T": 0o100000, "Z": 0o4000, "0": 0o20000}
_COMPRESSED, _CHECKSUM, _VQ, _BASE_MASK = 0o2000, 0o10000, 0o40000, 0o77
_HEADER = struct.Struct(">iiHH")  # rows, period in 100 ns, bytes per row, kind
_TICKS_PER_SECOND = 1e7
_CRC_MODULUS = 36897


def kind_code(name: str) -> int:
    base, *qualifiers = name.upper().split("_")
    if base not in _BASES or not set(qualifiers) <= {*_QUALIFIERS, "C", "K"}:
        raise RobustAsrError(f"{name} is not an HTK parameter kind")
    return _BASES.index(base) | sum(_QUALIFIERS.get(letter, 0) for letter in set(qualifiers))


def kind_name(code: int) -> str:
    return "_".join([_BASES[code & _BASE_MASK], *(letter for letter, bit in _QUALIFIERS.items() if code & bit)])


def kind_of(settings: Settings) -> str:
    """The HTK parameter kind that describes these features; USER where none does."""
    if settings.kind == AUDIO:
        return "WAVEFORM"
    parts: list[str] = []
    for step in settings.defining_steps():
        options, static = step.options, not {"D", "A"} & set(parts)
        if step.name == HTK_STEP:
            parts = str(options.get("kind", "USER")).split("_")
        elif step.name == "fbank" and options.get("style") == "htk":
            parts = ["FBANK", *(["E"] if options.get("energy") else [])]
        elif step.name == "cepstrum" and parts and static and options.get("style") == "htk":
            parts = ["MFCC", *parts[1:], *(["0"] if options.get("c0") else [])]
        elif step.name == "cmvn" and parts and static and not options.get("norm_vars"):
            parts.append("Z")
        elif step.name == "deltas" and parts and static:
            parts += ["D", "A", "T"][: options.get("order", 2)]
        else:
            return "USER"
    return kind_name(kind_code("_".join(parts))) if parts else "USER"


def _checksum(payload: bytes) -> int:
    """HTK's running remainder over 16-bit words is the remainder of the whole payload as one number."""
    return int.from_bytes(payload, "big") % _CRC_MODULUS


def _header(raw: bytes, size: int) -> tuple[int, int, int, int, str]:
    """The header's fields, and the byte order in which they fit a file of `size` bytes."""
    if len(raw) < _HEADER.size:
        raise UtteranceError("it is too short to be an HTK file")
    for order in "><":
        rows, period, width, code = struct.unpack(order + _HEADER.format[1:], raw[: _HEADER.size])
        plausible = rows >= 0 and period > 0 and width > 0 and code & _BASE_MASK < len(_BASES)
        if plausible and size == _HEADER.size + rows * width + (2 if code & _CHECKSUM else 0):
            if code & _VQ or _BASES[code & _BASE_MASK] in ("IREFC", "DISCRETE"):
                raise UtteranceError("discrete, vector-quantised and IREFC files are not read")
            limits.check_record(rows, width // 4)
            return rows, period, width, code, order
    raise UtteranceError("it is truncated, or not an HTK file: its size does not match its header")


def _settings(period: int, code: int) -> Settings:
    if code & _BASE_MASK == 0:
        rate = round(_TICKS_PER_SECOND / period)
        # A period in whole ticks cannot express these rates.
        rate = next(
            (usual for usual in (11025, 12000, 22050, 24000, 32000, 44100, 48000) if abs(rate / usual - 1) < 0.005),
            rate,
        )
        if not 0 < rate <= limits.SAMPLE_RATE:
            raise UtteranceError(f"a sample rate of {rate} Hz is outside the limit")
        return Settings(AUDIO, rate)
    name = kind_name(code)
    steps = () if name == "USER" else (Step(HTK_STEP, {"kind": name}),)
    return Settings(FEATURES, None, period / _TICKS_PER_SECOND, steps)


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


def encode_htk(data: Floats, settings: Settings, compress: bool = False) -> bytes:
    code = kind_code(kind_of(settings))
    if settings.kind == AUDIO:
        samples = np.clip(np.rint(data), -32768, 32767).astype(">i2")
        return _HEADER.pack(len(data), round(_TICKS_PER_SECOND / settings.rate), 2, code) + samples.tobytes()
    period, columns = round(settings.seconds_per_frame * _TICKS_PER_SECOND), data.shape[1]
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
                _header(file.read(_HEADER.size), file.seek(0, 2))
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
