"""HCopy configurations, translated into front-end steps. A setting that cannot be honoured is refused by name."""

import re
from dataclasses import dataclass
from typing import Any

from robustasr.errors import RobustAsrError, located, raise_problems
from robustasr.features.options import CepstrumOptions, CmvnOptions, DeltaOptions, FbankOptions
from robustasr.io.atomic import StrPath
from robustasr.io.htk.features import kind_code, kind_name
from robustasr.io.text.lines import read_lines, to_number
from robustasr.settings import Step

# HTK's defaults of the settings that are honoured.
_DEFAULTS: dict[str, Any] = {
    "TARGETRATE": 0.0,
    "WINDOWSIZE": 256000.0,
    "USEHAMMING": True,
    "PREEMCOEF": 0.97,
    "ZMEANSOURCE": False,
    "USEPOWER": False,
    "NUMCHANS": 20,
    "LOFREQ": -1.0,
    "HIFREQ": -1.0,
    "NUMCEPS": 12,
    "CEPLIFTER": 22.0,
    "WARPFREQ": 1.0,
    "WARPLCUTOFF": 0.0,
    "WARPUCUTOFF": 0.0,
    "RAWENERGY": True,
    "ENORMALISE": True,
    "ESCALE": 0.1,
    "SILFLOOR": 50.0,
    "DELTAWINDOW": 2,
    "ACCWINDOW": 2,
    "THIRDWINDOW": 2,
    "SOURCERATE": 0.0,
    "SAVECOMPRESSED": False,
    "TARGETKIND": "",
    "SOURCEFORMAT": "",
    "BYTEORDER": "",
}
# Settings that are accepted only at the values listed, at which they do nothing to the numbers.
_NEUTRAL: dict[str, tuple[Any, ...]] = {
    **dict.fromkeys(("SIMPLEDIFFS", "DOUBLEFFT", "V1COMPAT", "NATURALREADORDER", "NATURALWRITEORDER"), (False,)),
    "ADDDITHER": (0.0,),
    "CEPSCALE": (1.0,),
    "SAVEWITHCRC": (True, False),
    "SOURCEKIND": ("WAVEFORM", "ANON"),
    "TARGETFORMAT": ("HTK",),
}
_SOURCE_FORMATS = ("", "WAV", "WAVE", "NIST", "AIFF", "SUNAU8", "HTK", "NOHEAD")


@dataclass(frozen=True)
class HtkConfig:
    """`raw_rate` (Hz) and `raw_byte_order` are set where the configuration describes headerless audio."""

    base_kind: str
    steps: tuple[Step, ...]
    compress: bool
    raw_rate: int | None
    raw_byte_order: str


def _value(text: str, like: Any, place: str) -> Any:
    if isinstance(like, bool):
        if text.upper() not in ("T", "TRUE", "F", "FALSE"):
            raise RobustAsrError(f"{place}: expected T or F, found '{text}'")
        return text.upper().startswith("T")
    return text.upper() if isinstance(like, str) else type(like)(to_number(text, place))


def _read_values(path: StrPath) -> dict[str, Any]:
    values, refused = dict(_DEFAULTS), []
    for place, line in read_lines(path):
        if line.startswith("#") and not line.startswith("#include"):
            continue
        match = re.fullmatch(r"""(?:\w+\s*:\s*)?(\w+)\s*=\s*["']?([^"'#]*?)["']?\s*(?:#.*)?""", line)
        if not match:
            raise RobustAsrError(f"{place}: expected NAME = VALUE")
        name, text = match[1].upper(), match[2]
        if name in values:
            values[name] = _value(text, _DEFAULTS[name], place)
        elif name != "TRACE" and not (name in _NEUTRAL and _value(text, _NEUTRAL[name][0], place) in _NEUTRAL[name]):
            refused.append(f"{place}: {name} = {text}")
    if values["SOURCEFORMAT"] not in _SOURCE_FORMATS:
        refused.append(f"{path}: SOURCEFORMAT = {values['SOURCEFORMAT']}")
    raise_problems("these HTK settings are not honoured; remove them", refused)
    return values


def _static_steps(values: dict[str, Any], base: str, qualifiers: set[str]) -> list[Step]:
    fbank = FbankOptions(
        frame_length=values["WINDOWSIZE"] / 1e4,
        frame_shift=values["TARGETRATE"] / 1e4,
        window="hamming" if values["USEHAMMING"] else "rectangular",
        preemphasis=values["PREEMCOEF"],
        remove_dc=values["ZMEANSOURCE"],
        spectrum="power" if values["USEPOWER"] else "magnitude",
        num_bins=values["NUMCHANS"],
        low_freq=max(values["LOFREQ"], 0.0),
        high_freq=max(values["HIFREQ"], 0.0),
        warp=values["WARPFREQ"],
        warp_low=values["WARPLCUTOFF"],
        warp_high=values["WARPUCUTOFF"],
        energy="E" in qualifiers,
        raw_energy=values["RAWENERGY"],
        normalise_energy=values["ENORMALISE"] and "E" in qualifiers,
        energy_scale=values["ESCALE"],
        silence_floor=values["SILFLOOR"],
    )
    if base == "FBANK":
        return [Step.of("fbank", fbank)]
    cepstrum = CepstrumOptions(num_ceps=values["NUMCEPS"], c0="0" in qualifiers, lifter=values["CEPLIFTER"])
    return [Step.of("fbank", fbank), Step.of("cepstrum", cepstrum, style="htk", energy="E" in qualifiers)]


def _steps(values: dict[str, Any]) -> tuple[str, list[Step]]:
    if not (values["TARGETKIND"] and values["TARGETRATE"]):
        raise RobustAsrError("TARGETKIND and TARGETRATE must be set")
    base, *letters = kind_name(kind_code(values["TARGETKIND"])).split("_")
    qualifiers = set(letters)
    order = len(qualifiers & {"D", "A", "T"})
    if (
        base not in ("MFCC", "FBANK")
        or "N" in qualifiers
        or (base == "FBANK" and "0" in qualifiers)
        or not qualifiers >= set("DAT"[:order])
    ):
        raise RobustAsrError(
            f"TARGETKIND = {values['TARGETKIND']} is not honoured; MFCC and FBANK with _E _0 _D _A _T _Z are"
        )
    steps = _static_steps(values, base, qualifiers)
    if "Z" in qualifiers:  # HTK leaves log energy out of the mean subtraction
        statics = values["NUMCHANS"] if base == "FBANK" else values["NUMCEPS"] + ("0" in qualifiers)
        steps.append(Step.of("cmvn", CmvnOptions(columns=f"0-{statics - 1}" if "E" in qualifiers else None)))
    for name in ("ACCWINDOW", "THIRDWINDOW")[: max(0, order - 1)]:
        if values[name] != values["DELTAWINDOW"]:
            raise RobustAsrError(f"{name} is honoured only if it equals DELTAWINDOW")
    if order:
        steps.append(Step.of("deltas", DeltaOptions(order=order, window=values["DELTAWINDOW"])))
    return base, steps


def read_htk_config(path: StrPath) -> HtkConfig:
    values = _read_values(path)
    with located(path):
        base, steps = _steps(values)
        headerless = values["SOURCEFORMAT"] == "NOHEAD"
        if headerless and not 10 <= values["SOURCERATE"] <= 1e4:
            raise RobustAsrError("SOURCEFORMAT = NOHEAD needs SOURCERATE, the sample period in units of 100 ns")
    order = {"": "auto", "VAX": "little"}.get(values["BYTEORDER"], "big")
    compress = values["SAVECOMPRESSED"] or "C" in values["TARGETKIND"].split("_")
    return HtkConfig(base, tuple(steps), compress, round(1e7 / values["SOURCERATE"]) if headerless else None, order)
