"""Reading HTK model definitions (MMF): text or binary, with tied states, mixtures and transitions."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from robustasr.arrays import Floats, offsets_of
from robustasr.errors import RobustAsrError, located, some
from robustasr.gmm.pool import SMALLEST_VARIANCE, join_pools
from robustasr.hmm.model import PAUSE, SILENCE, Model, Stream, Unit
from robustasr.hmm.tying import with_inferred_clones
from robustasr.io.atomic import StrPath
from robustasr.io.htk import quoting as htk_text
from robustasr.io.htk.kinds import Kind
from robustasr.io.htk.mmf_parser import MmfParser, State
from robustasr.io.text.lines import read_bytes, read_lines
from robustasr.lang.context import split_context
from robustasr.lang.lexicon import Lexicon
from robustasr.settings import FEATURES, HTK_STEP, Settings, Step


def _stream(states: Sequence[State], index: int, floor: Floats | None) -> Stream:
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
    parser = MmfParser()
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
