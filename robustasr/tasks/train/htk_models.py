"""Exchanging models with HTK."""

import logging
from dataclasses import asdict, replace
from pathlib import Path

from robustasr import frontend
from robustasr.errors import RobustAsrError, some
from robustasr.hmm.model import PAUSE, SILENCE, Model
from robustasr.hmm.physical import as_physical_triphones, with_pauses
from robustasr.io.htk.config import HtkConfig, read_htk_config
from robustasr.io.htk.kinds import Kind, kind_of
from robustasr.io.htk.mmf_reader import read_mmf, read_model_list
from robustasr.io.htk.mmf_writer import htk_lexicon, mmf_lines, model_list_lines
from robustasr.io.htk.model_folders import ModelFiles, files_of_model
from robustasr.io.store.models import save_model
from robustasr.io.text.lexicons import read_lexicon, write_lexicon
from robustasr.io.text.lines import write_lines
from robustasr.lang.context import back_off
from robustasr.lang.expansion import ContextExpander, Expansion
from robustasr.lang.lexicon import Lexicon
from robustasr.lang.ngram import BEGIN, END
from robustasr.progress import doing
from robustasr.settings import AUDIO, HTK_STEP, Settings, Step
from robustasr.tasks.inputs import open_gaussians

log = logging.getLogger(__name__)

_EXAMPLES = 5


def _stored_features(model: Model, config: HtkConfig) -> Settings:
    """The model's kind, with the window of the deltas that are added on loading if that is not the usual one."""
    kind = Kind.parse(kind_of(model.features))
    window = config.delta_window(kind.order)
    if window == 2 or not kind.order:
        return model.features
    return replace(model.features, steps=(Step(HTK_STEP, {"kind": str(kind), "window": window}),))


def _features(model: Model, config: HtkConfig, sample_rate: int | None) -> Settings:
    if not config.starts_from_audio:
        if sample_rate:
            raise RobustAsrError(
                "--sample-rate needs --htk-config, with the TARGETKIND and TARGETRATE by which HCopy made the features"
            )
        log.info("no configuration says how the features were made, so the model takes features and not audio")
        return _stored_features(model, config)
    wanted = Kind.parse(kind_of(model.features))
    if str(wanted) != "USER":
        # HCopy often stores less than the model takes, and leaves the rest to be added on loading.
        if not config.kind.converts_to(wanted):
            raise RobustAsrError(f"the model expects {wanted}, and {config.name} makes {config.kind}")
        config = config.with_kind(wanted)
    rate = sample_rate or config.source_rate
    if not rate:
        raise RobustAsrError(
            f"no SOURCERATE is set in {config.name}; give the training audio's rate with --sample-rate"
        )
    features = frontend.chain(config.steps(rate), Settings(AUDIO, rate))[1]
    if config.columns != model.dimension:
        raise RobustAsrError(f"the model takes {model.dimension} columns, and {config.name} makes {config.columns}")
    return features


def _expansion(model: Model, config: HtkConfig, expand: bool | None) -> Expansion | None:
    """HVite's choice, except that triphones are preferred to plain phones unless the configuration says otherwise."""
    switches = config.values
    left_only = switches.get("FORCELEFTBI", False)
    right_only = switches.get("FORCERIGHTBI", False)
    if expand is None:
        forced = switches.get("FORCECXTEXP", True) or left_only or right_only
        is_closed = model.lexicon.units() <= {*model.units, *model.aliases}
        expand = switches.get("ALLOWCXTEXP", True) and (forced or not is_closed)
    if not expand:
        return None
    return Expansion(left=not right_only, right=not left_only, past_free_units=not switches.get("CFWORDBOUNDARY", True))


def _warn_of_gaps(model: Model, compiler: ContextExpander) -> None:
    known = {*model.units, *model.aliases}
    spellings = {spoken.units for pronunciations in model.lexicon.words.values() for spoken in pronunciations}
    absent = sorted({unit for units in spellings for unit in compiler.expand(units)} - known)
    missing = [unit for unit in absent if not back_off(unit, known)]
    replaced = [unit for unit in absent if back_off(unit, known)]
    for units, result in ((replaced, "plain phones stand in"), (missing, "the words with them cannot be used")):
        if units:
            examples = some(units[:_EXAMPLES])
            log.warning("the model lacks %d of the dictionary's units, such as %s; %s", len(units), examples, result)


def _with_contexts(model: Model, config: HtkConfig, expand: bool | None) -> Model:
    rule = _expansion(model, config, expand)
    compiler = ContextExpander({*model.units, *model.aliases}, rule)
    _warn_of_gaps(model, compiler)
    if not (rule and compiler.has_contexts):
        return model
    log.info("plain phones are expanded within words, as by HVite's FORCECXTEXP; --no-expand-contexts prevents that")
    if compiler.is_cross_word or config.values.get("ALLOWXWRDEXP"):
        edges = f"take {compiler.edge} for their neighbour" if compiler.edge else "have no neighbour there"
        log.warning("contexts are not expanded across words, so the phones at the ends of a word %s", edges)
    return replace(model, expands_contexts=True, expansion=asdict(rule))


def import_model(files: ModelFiles, target: str, sample_rate: int | None = None, expand: bool | None = None) -> None:
    """`files.mmfs` may be one folder. `expand` overrules the configuration on context expansion."""
    if len(files.mmfs) == 1 and Path(files.mmfs[0]).is_dir():
        files = files_of_model(Path(files.mmfs[0]), files)
        log.info("reading %s", some(files.names()))
    config = read_htk_config(*files.configs)
    lexicon = read_lexicon(files.dictionary, for_htk=True) if files.dictionary else None
    model = read_mmf(files.mmfs, lexicon, read_model_list(files.model_list) if files.model_list else None)
    model = replace(model, features=_features(model, config, sample_rate))
    save_model(target, _with_contexts(model, config, expand))


def _hdecode_lexicon(model: Model) -> Lexicon:
    """HDecode puts the pause or silence after each word itself, and wants the sentence's marks as words."""
    if (model.silence, model.pause) != (SILENCE, PAUSE):
        raise RobustAsrError(f"HDecode needs a model whose silence is '{SILENCE}' and whose short pause is '{PAUSE}'")
    lexicon = model.lexicon.within(model.lexicon.units() - model.fillers)
    spoken = {word: tuple(way for way in ways if way.units) for word, ways in lexicon.words.items()}
    marks = Lexicon.from_units({BEGIN: [SILENCE], END: [SILENCE]})
    words = {word: ways for word, ways in spoken.items() if ways} | marks.words
    return Lexicon(words, lexicon.outputs | dict.fromkeys(marks.words, ""))


def export_model(
    model: str, target: str, dictionary: str | None, model_list: str | None, hdecode_dictionary: str | None = None
) -> None:
    loaded = open_gaussians(model).without_neural("an HTK model has no place for it")
    is_tied = loaded.tree is not None
    if hdecode_dictionary and not is_tied:
        raise RobustAsrError("HDecode needs cross-word triphones, which build-tree makes; use --dict and HVite")
    if is_tied:
        log.info("for these triphones HVite needs --dict, --model-list, FORCECXTEXP = T and ALLOWXWRDEXP = T")
        with doing("listing the triphones that the lexicon needs"):
            loaded = as_physical_triphones(loaded)
    if hdecode_dictionary:
        write_lexicon(hdecode_dictionary, _hdecode_lexicon(loaded), for_htk=True)
    with doing(f"writing {target}"):
        write_lines(target, mmf_lines(loaded))
    if dictionary:
        write_lexicon(dictionary, with_pauses(loaded) if is_tied else htk_lexicon(loaded), for_htk=True)
    if model_list:
        write_lines(model_list, model_list_lines(loaded))
