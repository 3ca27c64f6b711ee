"""Compiling kernels ahead of time, by running real commands on a few seconds of made-up speech.

Whatever kernels those commands come to need are thereby compiled, for the very types that they pass.
tests/native/test_warm_up.py fails if the package has a kernel that no command here reaches.
"""

import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from pathlib import Path

import numpy as np

from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError
from robustasr.io.audio.files import wav_bytes
from robustasr.jobs.toolkit import toolkit_digest
from robustasr.native import cache
from robustasr.native.identity import processor_key
from robustasr.progress import doing

# Each script starts in a folder that `_write_inputs` has filled. The slowest come first, so that parallel
# workers finish together. None may need an extra or a download, since they run while a wheel is built.
SCRIPTS = {
    "training and recognition": """
        train --lexicon lexicon speech text model.h5
        recognize --lexicon lexicon --words "yes no" --confidence english speech/0.wav
        align model.h5 speech/0.wav prose words.ctm
        decode model.h5 speech hyp
        score text wrong
    """,
    "dictation": """
        train-lm --keys text lm.arpa
        perplexity --keys lm.arpa text
        recognize --lexicon lexicon --lm lm.arpa english speech/0.wav
        decode --lexicon lexicon --lm lm.arpa --lattices slf:lattices english speech/0.wav hyp
        decode-lattices --lm lm.arpa slf:lattices hyp
    """,
    "enhancement and detection": """
        add-noise --noise noise.wav --snr 10 speech noisy.h5
        svd-enhance noisy.h5 enhanced.h5
        compute-fbank enhanced.h5 fbank.h5
        compute-hog fbank.h5 hog.h5
        apply-arma fbank.h5 smooth.h5
        train-gmm --components 2 fbank.h5 gmm.h5
        gmm-estimate gmm.h5 fbank.h5 estimated.h5
        vad-mce noisy.h5 segments
        vad-mce --no-scorer noisy.h5 segments
    """,
    "adaptation": """
        make-lexicon --dictionary lexicon --guesses 1 --plain unknown-word guessed
        compute-mfcc speech cepstra.h5
        apply-cmvn cepstra.h5 clean.h5
        add-noise --noise noise.wav --snr 10 --every-condition speech noisy-speech.h5
        compute-mfcc noisy-speech.h5 noisy-cepstra.h5
        apply-cmvn noisy-cepstra.h5 noisy.h5
        train-hmm --states 3 --gaussians 1 clean.h5 phones model.h5
        align model.h5 clean.h5 phones phones.ctm
        fit-mrr model.h5 clean.h5 noisy.h5 phones.ctm mrr.json
        align --level context model.h5 clean.h5 phones states.h5
        acc-hmm --alignments states.h5 model.h5 clean.h5 phones stats.h5
        apply-fmllr model.h5 clean.h5 states.h5 adapted.h5
    """,
}
COMMON = ("training and recognition", "enhancement and detection")

_RATE = 16000
_WORDS = {"yes": "Y EH S", "no": "N OW"}
_RESONANCES = {"Y": (300, 2300), "EH": (550, 1800), "S": (4500, 6000), "N": (250, 1400), "OW": (450, 900)}  # Hz
_UTTERANCES = 12


def _phone(name: str, rng: np.random.Generator) -> Floats:
    """A buzz with the phone's two resonances."""
    times = np.arange(int(_RATE * rng.uniform(0.1, 0.15))) / _RATE
    harmonics = np.arange(1, 50) * rng.uniform(110, 150)
    gains = sum(1 / (1 + ((harmonics - resonance) / 120) ** 2) for resonance in _RESONANCES[name])
    return 2000 * gains @ np.sin(2 * np.pi * harmonics[:, None] * times)


def _write_transcripts(name: str, sentences: list[list[str]]) -> None:
    Path(name).write_text("".join(f"{number} {' '.join(words)}\n" for number, words in enumerate(sentences)))


def _write_inputs() -> None:
    rng = np.random.default_rng(0)
    sentences = [["yes", "no", *rng.choice(list(_WORDS), 2)] for _ in range(_UTTERANCES)]
    os.mkdir("speech")
    for number, words in enumerate(sentences):
        phones = [_phone(name, rng) for word in words for name in _WORDS[word].split()]
        samples = np.pad(np.concatenate(phones), _RATE // 3)
        Path(f"speech/{number}.wav").write_bytes(wav_bytes(samples + rng.normal(0, 20, len(samples)), _RATE))
    Path("noise.wav").write_bytes(wav_bytes(rng.normal(0, 1000, 4 * _RATE), _RATE))
    _write_transcripts("text", sentences)
    _write_transcripts("phones", [[_WORDS[word] for word in words] for words in sentences])
    _write_transcripts("wrong", [["no", "no", "yes"]] * _UTTERANCES)
    Path("lexicon").write_text("".join(f"{word} {phones}\n" for word, phones in _WORDS.items()))
    Path("prose").write_text(" ".join(sentences[0]).capitalize() + ".\n")
    Path("unknown-word").write_text("nose\n")


def run_script(name: str) -> int:
    """Run the commands of one of `SCRIPTS` in this process, and return the status of the first that fails, or 0."""
    from robustasr.cli.main import execute

    with tempfile.TemporaryDirectory(prefix="robustasr-") as folder, chdir(folder):
        _write_inputs()
        statuses = (execute(shlex.split(line)) for line in SCRIPTS[name].strip().splitlines())
        return next(filter(None, statuses), 0)


def _run_apart(name: str) -> None:
    """In a process of its own, which keeps the commands' output from the user."""
    environment = dict(os.environ)
    if chosen := environment.get("ROBUSTASR_CACHE"):
        environment["ROBUSTASR_CACHE"] = os.path.abspath(chosen)
    with doing(f"compiling the kernels for {name}"):
        finished = subprocess.run(
            [sys.executable, "-P", "-m", __name__, name], env=environment, stdin=subprocess.DEVNULL, capture_output=True
        )
    if finished.returncode:
        last_line = finished.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise RobustAsrError(f"cannot compile the kernels for {name}: {last_line}")


def warm_up(names: Sequence[str], jobs: int) -> None:
    """Recipes call this at every start, so a script that has run for this toolkit and processor is passed over."""
    state = f"{toolkit_digest()[:32]}.{processor_key()}"

    def run_once(name: str) -> None:
        mark = f"warm-{name.split()[0]}-{state}"
        if cache.fetch(mark) is None:
            _run_apart(name)
            cache.keep(mark, b"")

    with ThreadPoolExecutor(jobs) as pool:
        # Unlike with map, the failure of one script does not cancel the others.
        for future in [pool.submit(run_once, name) for name in names]:
            future.result()


if __name__ == "__main__":
    sys.exit(run_script(sys.argv[1]))
