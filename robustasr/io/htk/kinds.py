"""HTK's parameter kinds, such as MFCC_0_D_A, and its units of time."""

from dataclasses import dataclass

from robustasr.errors import RobustAsrError
from robustasr.settings import AUDIO, HTK_STEP, Settings

TICKS_PER_SECOND = 1e7
BASES = (
    *("WAVEFORM", "LPC", "LPREFC", "LPCEPSTRA", "LPDELCEP", "IREFC"),
    *("MFCC", "FBANK", "MELSPEC", "USER", "DISCRETE", "PLP"),
)
BASE_MASK = 0o77
# In the order in which HTK prints them.
_QUALIFIERS = {"E": 0o100, "D": 0o400, "N": 0o200, "A": 0o1000, "T": 0o100000, "Z": 0o4000, "0": 0o20000}
# A period in whole ticks cannot express these rates.
_USUAL_RATES = (11025, 12000, 22050, 24000, 32000, 44100, 48000, 88200, 96000)


def rate_of_period(period: float) -> int:
    """A sample period in units of 100 ns -> the rate in Hz that it stands for."""
    rate = round(TICKS_PER_SECOND / period)
    return next((usual for usual in _USUAL_RATES if abs(rate / usual - 1) < 0.005), rate)


def kind_code(name: str) -> int:
    base, *qualifiers = name.upper().split("_")
    if base not in BASES or not set(qualifiers) <= {*_QUALIFIERS, "C", "K"}:
        raise RobustAsrError(f"{name} is not an HTK parameter kind")
    return BASES.index(base) | sum(_QUALIFIERS.get(letter, 0) for letter in set(qualifiers))


def kind_name(code: int) -> str:
    return "_".join([BASES[code & BASE_MASK], *(letter for letter, bit in _QUALIFIERS.items() if code & bit)])


@dataclass(frozen=True)
class Kind:
    """`"Z" in kind` asks for a qualifier."""

    base: str
    qualifiers: frozenset[str]

    @classmethod
    def parse(cls, name: str) -> "Kind":
        base, *qualifiers = kind_name(kind_code(name)).split("_")
        return cls(base, frozenset(qualifiers))

    def __str__(self) -> str:
        return kind_name(kind_code("_".join([self.base, *self.qualifiers])))

    def __contains__(self, letter: str) -> bool:
        return letter in self.qualifiers

    @property
    def order(self) -> int:
        """How many blocks of differences follow the statics."""
        return len(self.qualifiers & set("DAT"))

    @property
    def is_valid(self) -> bool:
        may_drop_energy = "D" in self and ("E" in self) != ("0" in self)
        return self.qualifiers >= set("DAT"[: self.order]) and ("N" not in self or may_drop_energy)

    def converts_to(self, wanted: "Kind") -> bool:
        """Whether features of this kind hold all that it takes to make those of `wanted`."""
        if self == wanted:
            return True
        has_statics = wanted.qualifiers & set("E0") <= self.qualifiers and "N" not in self
        keeps_mean = "Z" in wanted or "Z" not in self
        return self.base == wanted.base and has_statics and keeps_mean and self.is_valid and wanted.is_valid


def kind_of(settings: Settings) -> str:
    """The HTK parameter kind that describes these features; USER where none does."""
    if settings.kind == AUDIO:
        return "WAVEFORM"
    parts: list[str] = []
    for step in settings.defining_steps():
        options = step.options
        static = bool(parts) and not {"D", "A"} & set(parts)
        if step.name == HTK_STEP:
            parts = str(options.get("kind", "USER")).split("_")
        elif step.name == "fbank" and options.get("style") == "htk":
            parts = ["FBANK", *(["E"] if options.get("energy") else [])]
        elif static and (step.name == "plp" or (step.name == "cepstrum" and options.get("style") == "htk")):
            parts = ["PLP" if step.name == "plp" else "MFCC", *parts[1:], *(["0"] if options.get("c0") else [])]
        elif step.name == "cmvn" and static and not options.get("norm_vars"):
            parts.append("Z")
        elif step.name == "deltas" and static:
            parts += ["D", "A", "T"][: options.get("order", 2)]
        elif step.name == "drop-energy" and "D" in parts:
            parts.append("N")
        else:
            return "USER"
    return kind_name(kind_code("_".join(parts))) if parts else "USER"
