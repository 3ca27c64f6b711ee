"""The default weights of confidence, and what the default threshold costs on small models.

`defaults` writes robustasr/search/confidence/defaults.json. Small models share weights that are fitted on the
development trials of three of them together. The other families take the weights of the models that ship.
`cost` recognises speech with and without the threshold, with a model's own calibration and with the defaults.
"""

import argparse
import json
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from common import NOISES, SOUND_FOLDS, make, ours, parse_arguments

from robustasr import api
from robustasr.arrays import Floats
from robustasr.hmm.model import Model
from robustasr.io.store.vad_models import load_vad
from robustasr.search.confidence.calibration import DEFAULTS_FILE, calibration_of, family_of
from robustasr.tasks.calibrate.fitting import fit_to_trials, generated_sounds, make_trials
from robustasr.tasks.calibrate.trials import Found, TrialMaker, Utterance
from robustasr.tasks.decode.cutting import Cutter
from robustasr.tasks.decode.search_space import SearchSpace

PRESET = ("--config", "aurora2")
VTS_SHAPE = ("--no-background", "--states", 14, "--gaussians", 6, "--variance-floor", 0.15)
# A model, its word penalty, the corpus that it meets, and the SNRs from which each copy of that corpus draws.
TRIALS = (
    ("vts.h5", -50, "fsdd", ("clean,15", "5,0")),
    ("vts.h5", -50, "an4-digits", ("clean,15", "5,0")),
    ("cms.h5", -30, "fsdd", ("clean,15", "5,0")),
    ("phones.h5", -30, "an4", ("clean,15,5,0",)),
)
DIGIT_STRINGS = "$digit = zero | one | two | three | four | five | six | seven | eight | nine; ( < $digit > )"


def prepare(corpora: Path) -> None:
    for name in ("fsdd", "an4", "an4-digits"):
        make(name, ours("prepare-data", "--corpus-dir", corpora, name, name))
    for part, names in NOISES.items():
        Path(f"noise-{part}").mkdir(exist_ok=True)
        for name in names:
            shutil.copyfile(corpora / f"noise/{name}.ogg", f"noise-{part}/{name}.ogg")
    make("noise-dev/babble.wav", ours("make-noise", "--speech", "an4/dev", "babble", "noise-dev/babble.wav"))
    digits = ours("add-noise", *PRESET, "--snr", "clean", "fsdd/train", "-"), ours("compute-mfcc", *PRESET, "-", "-")
    models = {
        "vts": (digits, (*PRESET, *VTS_SHAPE), "fsdd"),
        "cms": ((*digits, ours("apply-cmvn", "-", "-")), PRESET, "fsdd"),
        "phones": ([ours("compute-mfcc", "an4/train", "-")], ("--lexicon", "an4/lexicon", "--gaussians", 6), "an4"),
    }
    for name, (front_end, shape, data) in models.items():
        make(f"{name}-features.h5", *front_end, ours("add-deltas", "-", f"{name}-features.h5"))
        make(f"{name}.h5", ours("train-hmm", *shape, f"{name}-features.h5", f"{data}/train/text", f"{name}.h5"))


def noisy(data: str, part: str, snrs: str, rate: int) -> dict[str, Floats]:
    target = f"{data}-{part}-{snrs}-{rate}.h5"
    mixing = ("--noise", f"noise-{part}", "--snr", snrs, "--sample-rate", rate)
    make(target, ours("add-noise", *mixing, f"{data}/{part}", target))
    return api.read_archive(target)


def sounds(corpora: Path, part: str, rate: int) -> list[Floats]:
    return [api.read_audio(path, rate)[0] for path in sorted(corpora.glob(f"esc-10/*/{SOUND_FOLDS[part]}-*.ogg"))]


def small_trials(corpora: Path) -> Iterator[Found]:
    for number, (path, penalty, data, copies) in enumerate(TRIALS):
        model, text = replace(api.load_model(path), word_penalty=penalty), api.read_transcripts(f"{data}/dev/text")
        rate = model.features.rate
        recordings = [pair for snrs in copies for pair in noisy(data, "dev", snrs, rate).items()]
        utterances = [Utterance(key, tuple(text[key]), samples.copy) for key, samples in recordings]
        clips = sounds(corpora, "dev", rate)[number :: len(TRIALS)]
        utterances += [*(Utterance(str(n), (), clip.copy) for n, clip in enumerate(clips)), *generated_sounds(12, rate)]
        sentences = [utterance.words for utterance in utterances]
        maker = TrialMaker(model, SearchSpace(), sentences, Cutter(load_vad(), rate), None, "auto", None)
        yield from make_trials(maker, utterances)


def write_defaults(models: list[Model]) -> None:
    defaults = json.loads(DEFAULTS_FILE.read_text())
    for model in models:
        defaults[family_of(model)] |= model.calibration
    rows = {family: [f'  "{name}": {row}' for name, row in entries.items()] for family, entries in defaults.items()}
    blocks = [f' "{family}": {{\n' + ",\n".join(lines) + "\n }" for family, lines in rows.items()]
    DEFAULTS_FILE.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def cost_in(model: Model, recordings: dict[str, Floats], text: dict[str, list[str]], grammar: str | None) -> str:
    """The word accuracy with no threshold, and how the default one changes it."""
    recognizer = api.Recognizer(model, grammar=grammar, min_confidence=0)
    threshold = calibration_of(model, "sentence" if grammar else "word").threshold
    every = {key: recognizer.recognize(samples, model.features.rate) for key, samples in recordings.items()}
    kept = {
        key: [word for word in result if (result if grammar else word).confidence >= threshold]
        for key, result in every.items()
    }
    before, after = api.score(text, every).accuracy, api.score(text, kept).accuracy
    return f"{before:.1f}, {after - before:+.2f}"


def measure_cost(corpora: Path, part: str) -> None:
    make("trained.h5", ours("train", "fsdd/train", "fsdd/train/text", "trained.h5"))
    trained, cms = api.load_model("trained.h5"), replace(api.load_model("cms.h5"), word_penalty=-30)
    print("| Model | Speech | Accuracy with no threshold, and the change: clean | At 5 dB |")
    for name, model, data, grammar in (
        ("from train", trained, "fsdd", None),
        ("from train", trained, "an4-digits", None),
        ("from train, with a grammar", trained, "an4-digits", DIGIT_STRINGS),
        ("with mean subtraction and the defaults", cms, "fsdd", None),
    ):
        text = api.read_transcripts(f"{data}/{part}/text")
        cells = [cost_in(model, noisy(data, part, snr, model.features.rate), text, grammar) for snr in ("clean", "5")]
        print(f"| {name} | {data} | {' | '.join(cells)} |", flush=True)
    recognizer, rate = api.Recognizer(trained), trained.features.rate
    clips = sounds(corpora, part, rate)
    print(f"{sum(bool(recognizer.recognize(clip, rate)) for clip in clips)} of {len(clips)} sounds give words")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=("dev", "test"), default="test", help="the speech on which cost is measured")
    arguments = parse_arguments(parser, ("defaults", "cost"))
    prepare(arguments.corpus_dir)
    if "defaults" in arguments.only:
        small, report = fit_to_trials(api.load_model("vts.h5"), list(small_trials(arguments.corpus_dir)))
        print(*report.lines(), sep="\n")
        write_defaults([small, api.load_model("english"), api.load_model("english-neural")])
    if "cost" in arguments.only:
        measure_cost(arguments.corpus_dir, arguments.part)


if __name__ == "__main__":
    main()
