"""Reading HTK model definitions (MMF): text or binary, with tied states, mixtures and transitions."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, offsets_of
from robustasr.errors import RobustAsrError, located, some
from robustasr.gmm.pool import SMALLEST_VARIANCE, Pool, join_pools
from robustasr.hmm.model import PAUSE, SILENCE, Model, Stream, Unit
from robustasr.hmm.tying import with_inferred_clones
from robustasr.io.atomic import StrPath
from robustasr.io.htk import quoting as htk_text
from robustasr.io.htk.kinds import Kind, kind_code, kind_name
from robustasr.io.htk.mmf_tokens import mmf_tokens
from robustasr.io.text.lines import read_bytes, read_lines, to_count, to_number
from robustasr.lang.context import split_context
from robustasr.lang.lexicon import Lexicon
from robustasr.settings import FEATURES, HTK_STEP, Settings, Step

_MOST_MIXTURES = 1 << 16
_PLAIN_OPTIONS = ("<NULLD>", "<DIAGC>", "<FULLC>")


@dataclass(eq=False)
class _State:
    """Per stream, its Gaussians and their weights. Objects stand for identity: a tied part is the same object."""

    gaussians: list[list[Pool]] = field(default_factory=list)
    weights: list[list[float]] = field(default_factory=list)
    exponents: Floats | None = None


class _Parser:
    def __init__(self) -> None:
        self.macros: dict[tuple[str, str], Any] = {}
        self.widths: list[int] = []
        self.kind = "USER"
        self.tokens: list[str] = []
        self.position = 0

    def peek(self) -> str:
        token = self.tokens[self.position] if self.position < len(self.tokens) else ""
        return token.upper() if token.startswith("<") else token

    def take(self) -> str:
        if not (token := self.peek()):
            raise RobustAsrError("the file is truncated")
        self.position += 1
        return token

    def accept(self, token: str) -> bool:
        found = self.peek() == token
        self.position += found
        return found

    def expect(self, token: str) -> None:
        if (found := self.take()) != token:
            raise RobustAsrError(f"expected {token} and found '{found[:40]}', which is not supported here")

    def name(self) -> str:
        return htk_text.unquote(self.take(), single=True)

    def count(self, limit: int) -> int:
        return to_count(self.take(), "a size or an index", limit)

    def numbers(self, size: int) -> Floats:
        if self.position + size > len(self.tokens):
            raise RobustAsrError("the file is truncated")
        self.position += size
        return np.array([to_number(token, "a vector") for token in self.tokens[self.position - size : self.position]])

    def vector(self, keyword: str) -> Floats:
        self.expect(keyword)
        return self.numbers(self.count(limits.COLUMNS))

    def macro(self, letter: str, name: str) -> Any:
        if (letter, name) not in self.macros:
            raise RobustAsrError(f'~{letter} "{name}" is used before it is defined; name the macro file first')
        return self.macros[letter, name]

    def shared(self, letter: str) -> Any:
        """A use of a macro of this type, or else a definition in place."""
        return self.macro(letter, self.name()) if self.accept("~" + letter) else self.definition(letter)

    def definition(self, letter: str) -> Any:
        readers: dict[str, Callable[[], Any]] = {
            "u": lambda: self.vector("<MEAN>"),
            "v": lambda: self.vector("<VARIANCE>"),
            "w": lambda: self.vector("<SWEIGHTS>"),
            "i": self.inverse_covariance,
            "m": self.gaussian,
            "s": self.state,
            "t": self.transitions,
            "h": self.hmm,
        }
        if letter not in readers:
            raise RobustAsrError(f"~{letter} macros are not supported")
        return readers[letter]()

    def options(self) -> None:
        while (token := self.peek()).startswith("<") and token not in (
            "<NUMSTATES>",
            "<BEGINHMM>",
            "<STATE>",
            "<TRANSP>",
        ):
            self.take()
            if token == "<STREAMINFO>":
                self.widths = [self.count(limits.COLUMNS) for _ in range(self.count(100))]
            elif token == "<VECSIZE>":
                size = self.count(limits.COLUMNS)
                self.widths = self.widths or [size]
            elif token == "<HMMSETID>":
                self.take()
            elif token not in _PLAIN_OPTIONS:
                try:
                    self.kind = kind_name(kind_code(token.strip("<>")))
                except RobustAsrError:
                    raise RobustAsrError(f"the option {token} is not supported") from None

    def inverse_covariance(self) -> Floats:
        self.expect("<INVCOVAR>")
        size = self.count(1000)
        upper = np.zeros((size, size))
        upper[np.triu_indices(size)] = self.numbers(size * (size + 1) // 2)
        try:
            return np.linalg.inv(upper + np.triu(upper, 1).T)
        except np.linalg.LinAlgError:
            raise RobustAsrError("an inverse covariance is singular") from None

    def gaussian(self) -> Pool:
        if self.accept("<RCLASS>"):
            self.take()
        mean = self.shared("u")
        covariance = self.shared("i" if self.peek() in ("~i", "<INVCOVAR>") else "v")
        if self.accept("<GCONST>"):
            self.take()
        if len(covariance) != len(mean):
            raise RobustAsrError("a mean and its variance differ in size")
        return Pool(mean[None], covariance[None])

    def tied_mixture(self, size: int) -> tuple[list[Pool], list[float]]:
        name, weights = self.name(), list[float]()
        while len(weights) < size:
            weight, _, repeats = self.take().partition("*")
            weights += [to_number(weight, "<TMIX>")] * to_count(repeats or "1", "<TMIX>", size - len(weights))
        return [self.macro("m", f"{name}{number}") for number in range(1, size + 1)], weights

    def mixture(self) -> tuple[list[Pool], list[float]]:
        if self.peek() != "<MIXTURE>":
            return [self.shared("m")], [1.0]
        gaussians, weights = [], []
        while self.accept("<MIXTURE>"):
            self.take()
            weights.append(to_number(self.take(), "<MIXTURE>"))
            gaussians.append(self.shared("m"))
        return gaussians, weights

    def state(self) -> _State:
        state, streams = _State(), max(1, len(self.widths))
        sizes = [self.count(_MOST_MIXTURES) for _ in range(streams)] if self.accept("<NUMMIXES>") else [1] * streams
        if self.peek() in ("<SWEIGHTS>", "~w"):
            state.exponents = self.shared("w")
        for index, size in enumerate(sizes):
            if self.accept("<STREAM>") and self.count(100) != index + 1:
                raise RobustAsrError("streams must come in order")
            gaussians, weights = self.tied_mixture(size) if self.accept("<TMIX>") else self.mixture()
            if not gaussians or any(self.widths[index : index + 1] != [g.dimension] for g in gaussians):
                raise RobustAsrError("a Gaussian does not have the size that <VECSIZE> or <STREAMINFO> gives")
            state.gaussians.append(gaussians)
            state.weights.append(weights)
        return state

    def transitions(self) -> Floats:
        self.expect("<TRANSP>")
        size = self.count(limits.UNIT_STATES + 2)
        return self.numbers(size * size).reshape(size, size)

    def hmm(self) -> tuple[list[_State], Floats]:
        self.expect("<BEGINHMM>")
        self.options()
        self.expect("<NUMSTATES>")
        size = self.count(limits.UNIT_STATES + 2)
        self.options()
        states = []
        for number in range(2, size):
            self.expect("<STATE>")
            self.expect(str(number))
            states.append(self.shared("s"))
        transitions = self.shared("t")
        self.expect("<ENDHMM>")
        return states, transitions

    def read(self, raw: bytes, default_name: str) -> None:
        self.tokens = mmf_tokens(raw, max(1, len(self.widths)))
        self.position = 0
        while token := self.peek():
            if token == "<BEGINHMM>":
                self.macros["h", default_name] = self.hmm()
            elif self.accept("~o"):
                self.options()
            elif re.fullmatch("~[a-z]", self.take()):
                name = self.name()
                with located(f'{token} "{name}"'):
                    self.macros[token[1], name] = self.definition(token[1])
            else:
                raise RobustAsrError(f"expected a macro such as ~h, found '{token[:40]}'")


def _stream(states: Sequence[_State], index: int, floor: Floats | None) -> Stream:
    codebooks = {tuple(map(id, state.gaussians[index])): state.gaussians[index] for state in states}
    starts = dict(zip(codebooks, offsets_of([len(ids) for ids in codebooks]).tolist(), strict=False))
    pool = join_pools([gaussian for gaussians in codebooks.values() for gaussian in gaussians])
    exponents = {
        1.0 if state.exponents is None else float(np.append(state.exponents, [1] * 100)[index]) for state in states
    }
    if len(exponents) > 1:
        raise RobustAsrError("stream weights that differ from state to state are not supported")
    return Stream(
        pool,
        np.array([starts[tuple(map(id, state.gaussians[index]))] for state in states]),
        np.array([len(state.gaussians[index]) for state in states]),
        np.concatenate([state.weights[index] for state in states]),
        np.full(pool.dimension, SMALLEST_VARIANCE) if floor is None else floor,
        exponents.pop(),
    )


def _refuse_energy_stream(kind: Kind, widths: Sequence[int]) -> None:
    """Where the last stream has just the size for them, HTK moves the energy columns into it."""
    energies = kind.order + 1 - ("N" in kind)
    is_usual_split = len(widths) in (2, kind.order + 2) and len(set(widths[:-1])) == 1 and widths[-1] == energies
    if kind.order and ("E" in kind or "0" in kind) and is_usual_split:
        raise RobustAsrError("a stream of the energies alone is not supported")


def read_model_list(path: StrPath) -> dict[str, str]:
    """Logical name -> physical name."""
    names = {}
    for place, line in read_lines(path):
        fields = htk_text.fields(line, single=True)
        if len(fields) > 2:
            raise RobustAsrError(f"{place}: expected an HMM's name, and perhaps that of the HMM which stands for it")
        names[fields[0]] = fields[-1]
    return names


def _units_and_aliases(names: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """(unit -> its HMM, alias -> its unit). A tied list has far more triphones than HMMs, so those are mere aliases."""
    aliases = {
        logical: physical
        for logical, physical in names.items()
        if logical != physical and split_context(logical)[1] != logical and names.get(physical) == physical
    }
    return {logical: physical for logical, physical in names.items() if logical not in aliases}, aliases


def _pause(units: Mapping[str, Unit], lexicon: Lexicon) -> str | None:
    """A tee `sp` goes between words, unless the dictionary puts it into them. P2FA's has it only as a word."""
    spellings = (spoken.units for pronunciations in lexicon.words.values() for spoken in pronunciations)
    placed = any(PAUSE in spelling and len(spelling) > 1 for spelling in spellings)
    return PAUSE if _has_tee_pause(units) and not placed else None


def _has_tee_pause(units: Mapping[str, Unit]) -> bool:
    return PAUSE in units and bool(units[PAUSE].transitions[:1, -1:].any())


def read_mmf(paths: Sequence[StrPath], lexicon: Lexicon | None = None, names: Mapping[str, str] | None = None) -> Model:
    """With no `lexicon` each HMM is a word. `sil` and a tee `sp` are taken as silence and the short pause."""
    parser = _Parser()
    for path in paths:
        raw = read_bytes(path)
        with located(path):
            parser.read(raw, re.sub(r".*/", "", str(path)))
    physical = {name: value for (letter, name), value in parser.macros.items() if letter == "h"}
    with located(paths[-1]):
        if missing := set((names or {}).values()) - physical.keys():
            raise RobustAsrError(f"the model list names HMMs that are not defined: {some(sorted(missing))}")
        chosen, aliases = _units_and_aliases(names or {name: name for name in physical})
        hmms = {logical: physical[name] for logical, name in chosen.items()}
        numbers = {
            state: index for index, state in enumerate(dict.fromkeys(s for states, _ in hmms.values() for s in states))
        }
        if not numbers or any([g[0].dimension for g in state.gaussians] != parser.widths for state in numbers):
            raise RobustAsrError("it defines no HMM, or HMMs with different streams")
        _refuse_energy_stream(Kind.parse(parser.kind), parser.widths)
        units = {
            name: Unit(tuple(numbers[state] for state in states), matrix) for name, (states, matrix) in hmms.items()
        }
        floors = [parser.macros.get(("v", f"varFloor{index + 1}")) for index in range(len(parser.widths))]
        streams = tuple(_stream(list(numbers), index, floor) for index, floor in enumerate(floors))
        lexicon = lexicon or Lexicon.whole_words(units.keys() - {SILENCE, *([PAUSE] if _has_tee_pause(units) else [])})
        steps = () if parser.kind == "USER" else (Step(HTK_STEP, {"kind": parser.kind}),)
        silence = SILENCE if SILENCE in units else None
        features = Settings(FEATURES, steps=steps)
        model = Model(streams, units, lexicon, silence, _pause(units, lexicon), features, aliases=aliases)
        return with_inferred_clones(model.checked())
