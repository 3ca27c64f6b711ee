"""Making and transforming the features of many utterances."""

import logging
from dataclasses import replace

from robustasr.errors import RobustAsrError
from robustasr.features import normalise
from robustasr.features.mel import band_centres
from robustasr.features.options import CepstrumOptions, CmvnOptions, FbankOptions, HogOptions, PlpOptions
from robustasr.frontend.running import fbank_layout
from robustasr.frontend.stored_steps import fbank_step, plp_step
from robustasr.io.options import AudioInput
from robustasr.io.records import Record
from robustasr.io.sinks import is_htk_output, open_sink, rereadable
from robustasr.io.sources import open_source
from robustasr.jobs.options import Work
from robustasr.settings import AUDIO, FEATURES, Settings, Step, mismatch
from robustasr.tasks.runner import each_record, run_steps

log = logging.getLogger(__name__)


def apply_steps(
    steps: list[Step], kind: str, source: str, target: str, work: Work, audio: AudioInput | None = None
) -> None:
    """Write `source`, which must hold audio or features as `kind` says, put through `steps`."""
    run_steps(open_source(source, kind, audio), steps, target, work)


def compute_as_hcopy(path: str, base_kind: str, source: str, target: str, audio: AudioInput, work: Work) -> None:
    """Write the features that the HCopy configuration at `path` describes, which must be of `base_kind`."""
    from robustasr.io.htk.config import read_htk_config

    config = read_htk_config(path)
    if config.kind.base != base_kind:
        raise RobustAsrError(f"{path} has TARGETKIND = {config.kind.base}; use compute-{config.kind.base.lower()}")
    to_htk = is_htk_output(target)
    if to_htk and config.values["NATURALWRITEORDER"]:
        log.warning("%s: NATURALWRITEORDER is not followed; HTK files are written big-endian", path)
    opened = open_source(source, AUDIO, config.audio_input(audio))
    run_steps(opened, config.steps(opened.settings.rate), target, work, config.compress and to_htk)


def plp_steps(settings: Settings, fbank: FbankOptions, plp: PlpOptions, cepstrum: CepstrumOptions) -> list[Step]:
    """The steps from audio, or from log filter banks that record their bands, to PLP cepstra."""
    steps = [fbank_step(fbank)] if settings.kind == AUDIO else []
    banks = settings.then(steps[0]) if steps else settings
    if fbank_layout(banks, fbank.energy)["style"] != "htk" or not banks.starts_from_audio():
        raise RobustAsrError("PLP is made from audio, or from an archive of compute-fbank, with --style htk")
    centres = band_centres(banks.rate, FbankOptions.from_stored(banks.defining_steps()[-1].options))
    return [*steps, plp_step(plp, cepstrum, centres)]


def hog_steps(settings: Settings, fbank: FbankOptions, hog: HogOptions, linear: bool, sqrt: bool) -> list[Step]:
    """The steps from audio, or from log filter banks, to gradient histograms."""
    steps = [fbank_step(fbank)] if settings.kind == AUDIO else []
    layout = fbank_layout(settings.then(steps[0]) if steps else settings, fbank.energy)
    if linear and not steps:
        raise RobustAsrError("--linear needs audio, and the input is filter banks already")
    if linear:
        steps = [Step("linear-spectrum", steps[0].options)]
    return [*steps, Step.of("hog", hog, **layout), *[Step("sqrt")] * sqrt]


def normalise_by_speaker(source: str, target: str, utt2spk: str, options: CmvnOptions, work: Work) -> None:
    """Each speaker is measured over the whole input, in the order of the keys, so that shards agree."""
    from robustasr.tasks.decode.speakers import speaker_lookup

    speaker_of = speaker_lookup(utt2spk)
    with rereadable(open_source(source, FEATURES)) as opened:
        entries = list(opened.entries)
        in_order = replace(opened, entries=iter(sorted(entries, key=lambda entry: entry.key)))
        measured = each_record(
            in_order, replace(work, shard=None), lambda record: (speaker_of(record.key), normalise.moments(record.data))
        )
        statistics = normalise.sum_moments(pair for _, pair in measured)

        def normalised(record: Record) -> Record:
            return replace(record, data=normalise.apply_cmvn(record.data, options, statistics[speaker_of(record.key)]))

        with open_sink(target, opened.settings.then(Step.of("cmvn", options))) as write:
            for _, record in each_record(replace(opened, entries=iter(entries)), work, normalised):
                write(record)


def train_components(feats: str, target: str) -> None:
    from robustasr.features.pca import estimate_pca
    from robustasr.io.store.models import save_pca

    source = open_source(feats, FEATURES)
    save_pca(target, estimate_pca(record.data for record in source.records()), source.settings)


def project_on_components(pca: str, source: str, target: str, count: int | None, work: Work, name: str = "pca") -> None:
    """Keep the `count` leading components, or all, and record that as the step `name`."""
    from robustasr.io.store.models import load_pca

    components, expected = load_pca(pca)
    components = components.leading(count or len(components.axes))
    opened = open_source(source, FEATURES)
    if difference := mismatch(expected, opened.settings):
        raise RobustAsrError(f"the features do not match {pca}: they have {difference}")
    step = Step(name, {"mean": components.mean.tolist(), "axes": components.axes.tolist()})
    run_steps(opened, [step], target, work)
