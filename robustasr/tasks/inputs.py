"""Opening a model together with the input that it is to score."""

from dataclasses import replace

from robustasr.hmm.model import Model
from robustasr.io.atomic import StrPath
from robustasr.io.options import AudioInput
from robustasr.io.records import Source
from robustasr.io.sources import open_source
from robustasr.io.store.models import load_model
from robustasr.resources import model_file
from robustasr.settings import AUDIO, FEATURES
from robustasr.tasks.data.derived import through_front_end
from robustasr.tasks.data.digital_silence import without_digital_silence
from robustasr.tasks.data.htk_kinds import in_kind_of_model


def open_model(name: StrPath) -> Model:
    """The model in a file, or for the names `english` and `english-neural` one that ships."""
    return load_model(model_file(name))


def open_gaussians(name: StrPath) -> Model:
    """The same for a command that works on Gaussians, and so cannot take a hybrid."""
    return open_model(name).require_gaussians("this command")


def _with_frame_shift(model: Model, shift: float | None) -> Model:
    return replace(model, features=replace(model.features, frame_shift=shift))


def open_for_model(
    model: str, feats: str, audio: AudioInput | None = None, keep_audio: bool = False, cut_silence: bool = False
) -> tuple[Model, Source]:
    """The model, and features that fit it. Audio is resampled and put through the model's front end, unless kept."""
    loaded = open_model(model)
    audio = audio or AudioInput(channel="mix")
    if loaded.features.starts_from_audio():
        source = open_source(feats, None, replace(audio, sample_rate=loaded.features.rate))
    else:
        source = open_source(feats, FEATURES, audio)
    if cut_silence:
        source = without_digital_silence(source)
    if source.settings.kind == AUDIO:
        if keep_audio:
            return loaded, source
        source = through_front_end(source, loaded.features)
    source = in_kind_of_model(source, loaded.features)
    loaded.check_features(source.settings)
    loaded = loaded.for_features(source.settings)
    return _with_frame_shift(loaded, loaded.features.frame_shift or source.settings.frame_shift), source


def open_loglikes(model: str, loglikes: str) -> tuple[Model, Source]:
    """The model, and matrices (frames, states) from an outside model, whose frame shift counts if it is recorded."""
    loaded = replace(open_model(model), adapted=())
    source = open_source(loglikes, FEATURES)
    return _with_frame_shift(loaded, source.settings.frame_shift or loaded.features.frame_shift), source
