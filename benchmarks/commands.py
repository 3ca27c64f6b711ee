"""Commands, rejection, phrase spotting and live latency on real speech, beside PocketSphinx with the same grammars.

Every system runs with its defaults. Choose settings with `--part dev`, and report `--part test`.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import NOISES, SOUND_FOLDS, make, ours, parse_arguments
from threadpoolctl import threadpool_limits

from robustasr import api
from robustasr.arrays import Floats
from robustasr.io.text.grammars import parse_grammar
from robustasr.lang.meaning import SentenceReader
from robustasr.search.confidence.calibration import calibration_of
from robustasr.tasks.lexicon import english

RATE = 16000
SPHINX = "pocketsphinx"
LIST_SIZES = {"dev": (20, 100), "test": (20, 60, 200)}
MOST_COMMANDS = 80
MOST_OTHERS = 60
# Each batch of clips is searched for phrases of its own, which gives many true places for little search.
BATCH_CLIPS = 30
PHRASES = 24
NUMBER_RULES = """
<digit> = one | two | three | four | five | six | seven | eight | nine;
<teen> = ten | eleven | twelve | thirteen | fourteen | fifteen | sixteen | seventeen | eighteen | nineteen;
<tens> = twenty | thirty | forty | fifty | sixty | seventy | eighty | ninety;
<pair> = <teen> | <tens> [<digit>];
"""
NUMBERS = """
<any> = <digit> | zero | oh;
public <number> = [enter] (<any>+ | [<digit> | <pair>] <pair> | <digit> (hundred | thousand));
"""
DATES = """
<month> = january | february | march | april | may | june | july | august | september | october | november | december;
<first> = first | second | third | fourth | fifth | sixth | seventh | eighth | ninth;
<ordinal> = [twenty] <first> | tenth | eleventh | twelfth | thirteenth | fourteenth | fifteenth | sixteenth
    | seventeenth | eighteenth | nineteenth | twentieth | thirtieth | thirty first;
<day> = [twenty] <digit> | <teen> | twenty | thirty [one];
public <date> = (<month> (<ordinal> | <day>) | (<digit> | ten | eleven | twelve) <day>) [nineteen] <tens> [<digit>];
"""
Words = tuple[str, ...]


class Clip(NamedTuple):
    key: str
    words: Words
    samples: Floats


class Task(NamedTuple):
    """A grammar, and the clips that it meets under each heading of the table."""

    name: str
    grammar: str
    clips: dict[str, list[Clip]]


def jsgf(rules: str) -> str:
    return f"#JSGF V1.0;\ngrammar g;\n{rules}\n"


def list_grammar(sentences: Iterable[Words]) -> str:
    return jsgf(f"public <s> = {' | '.join(map(' '.join, sentences))};")


def shuffled(items: Iterable, seed: int = 0) -> list:
    listed = list(items)
    return [listed[index] for index in np.random.default_rng(seed).permutation(len(listed))]


@cache
def clips_of(folder: str) -> list[Clip]:
    """Those that hold sound, and only words of the dictionary, since PocketSphinx guesses none."""
    archive = f"{folder.replace('/', '-')}.h5"
    make(archive, ours("copy-feats", "--sample-rate", RATE, "--channel", "mix", folder, archive))
    audio, known = api.read_archive(archive), english.dictionary().words
    said = {key: tuple(map(str.lower, words)) for key, words in api.read_transcripts(f"{folder}/text").items()}
    return [
        Clip(key, said[key], audio[key]) for key in sorted(audio) if known.keys() >= {*said[key]} and audio[key].any()
    ]


def one_word_apart(words: Words, reader: SentenceReader, vocabulary: Iterable[str]) -> bool:
    fillings = [(), *((word,) for word in vocabulary)]
    places = [(start, end) for start in range(len(words) + 1) for end in (start, start + 1)]
    return any(reader.meaning((*words[:start], *new, *words[end:])) for start, end in places for new in fillings)


def tasks_of(corpora: Path, part: str) -> list[Task]:
    noises = [api.read_audio(corpora / f"noise/{name}.ogg", RATE)[0] for name in NOISES[part]]
    paths = sorted(corpora.glob(f"esc-10/*/{SOUND_FOLDS[part]}-*.ogg"))
    sounds = [Clip(path.stem, (), api.read_audio(path, RATE)[0]) for path in paths]
    voices, an4 = clips_of(f"common-voice/{part}"), clips_of(f"an4/{part}")

    def commands(clips: list[Clip]) -> dict[str, list[Clip]]:
        noisy = [
            clip._replace(samples=api.add_noise(clip.samples, noises[number % len(noises)], RATE, 5, key=clip.key))
            for number, clip in enumerate(clips)
        ]
        return {"clean": clips, "5 dB": noisy}

    tasks = []
    by_sentence = {clip.words: clip for clip in voices}
    vocabulary = sorted({word for words in by_sentence for word in words})
    for size in LIST_SIZES[part]:
        clips = shuffled(by_sentence.values(), size)
        met = commands(clips[:size][:MOST_COMMANDS]) | {"other": clips[size:][:MOST_OTHERS]}
        met |= {"sounds": sounds} if size == LIST_SIZES[part][0] else {}
        tasks.append(Task(f"{size} sentences", list_grammar(clip.words for clip in clips[:size]), met))

    rng, changed = np.random.default_rng(0), shuffled(by_sentence.values())[:MOST_OTHERS]
    places = [rng.integers(len(clip.words)) for clip in changed]
    near = [
        (*words[:place], str(rng.choice([word for word in vocabulary if word != words[place]])), *words[place + 1 :])
        for (_, words, _), place in zip(changed, places, strict=True)
    ]
    tasks.append(Task("sentences, one word replaced", list_grammar(near), {"near": changed}))

    for name, rules in (("numbers", NUMBERS), ("dates", DATES)):
        graph = parse_grammar(grammar := jsgf(NUMBER_RULES + rules), name)
        reader = SentenceReader(graph)
        outside = [clip for clip in an4 if not reader.meaning(clip.words)]
        is_near = {clip.key: one_word_apart(clip.words, reader, graph.vocabulary()) for clip in outside}
        others = [clip for clip in outside if not is_near[clip.key]]
        met = commands([clip for clip in an4 if clip.key not in is_near])
        met["other"] = [*shuffled(others)[: MOST_OTHERS * 2 // 3], *shuffled(voices)[: MOST_OTHERS // 3]]
        met["near"] = [clip for clip in outside if is_near[clip.key]]
        tasks.append(Task(name, grammar, met | ({"sounds": sounds} if name == "numbers" else {})))
    return tasks


def sphinx_decoder(**options: object) -> Callable[[Floats], object]:
    from pocketsphinx import Decoder

    decoder = Decoder(loglevel="FATAL", **options)

    def decode(samples: Floats) -> object:
        decoder.start_utt()
        decoder.process_raw(samples.clip(-32768, 32767).round().astype("<i2").tobytes(), full_utt=True)
        decoder.end_utt()
        return decoder

    return decode


def recognizer_for(system: str, grammar: str) -> Callable[[Floats], tuple[Words, Words]]:
    """Samples -> the accepted sentence, and the best one before rejection."""
    if system != SPHINX:
        recognizer = api.Recognizer(system, grammar=grammar)

        def by_us(samples: Floats) -> tuple[Words, Words]:
            result = recognizer.recognize(samples, RATE)
            return tuple(result.text.split()), tuple(word.name for word in result or result.rejected)

        return by_us
    Path("sphinx.gram").write_text(grammar)
    # Its lattice pass takes minutes on a grammar with a loop.
    decode, reader = sphinx_decoder(jsgf="sphinx.gram", bestpath=False), SentenceReader(parse_grammar(grammar, "g"))

    def by_sphinx(samples: Floats) -> tuple[Words, Words]:
        """What is not a whole sentence counts as rejected."""
        hypothesis = decode(samples).hyp()
        words = tuple(hypothesis.hypstr.split()) if hypothesis else ()
        return (words, words) if reader.meaning(words) else ((), ())

    return by_sphinx


def measure_commands(system: str, tasks: Sequence[Task]) -> None:
    counts, totals, seconds = Counter(), Counter(), Counter()
    for task in tasks:
        recognize = recognizer_for(system, task.grammar)
        for heading, clips in task.clips.items():
            for clip in clips:
                started = time.process_time()
                accepted, best = recognize(clip.samples)
                seconds.update(cpu=time.process_time() - started, audio=len(clip.samples) / RATE)
                marks = {heading: bool(accepted)}
                if heading in ("clean", "5 dB"):
                    marks = {heading: accepted == clip.words, f"{heading}, no threshold": best == clip.words}
                for column, mark in marks.items():
                    counts.update({(task.name, column): mark, ("all", column): mark})
                    totals.update([(task.name, column), ("all", column)])
    for row in (*(task.name for task in tasks), "all"):
        cells = [
            f"{key[1]} {counts[key]}/{n} = {100 * counts[key] / n:.1f}%" for key, n in totals.items() if key[0] == row
        ]
        print(f"{system}, {row}: {'; '.join(cells)}")
    print(f"{system}: {3 * seconds['cpu'] / seconds['audio']:.3f} s of CPU for 3 s of audio", flush=True)


def syllables(words: Words) -> int:
    """In its shortest pronunciation: "every" has two, although the dictionary's first entry has three."""
    ways = (english.dictionary().words[word] for word in words)
    return sum(min(sum(unit[0] in "AEIOU" for unit in way.units) for way in own) for own in ways)


def runs_of(words: Words, length: int) -> list[Words]:
    return [words[start : start + length] for start in range(len(words) - length + 1)]


def phrases_in(clips: Sequence[Clip]) -> list[Words]:
    """Half are single words and half pairs, all of three syllables or more."""
    phrases = []
    for length in (1, 2):
        runs = sorted({run for clip in clips for run in runs_of(clip.words, length) if syllables(run) >= 3})
        phrases += shuffled(runs)[: PHRASES // 2]
    return phrases


model_of = cache(api.load_model)


def spotter_for(system: str, phrases: Sequence[Words]) -> tuple[Callable[[Floats], list[tuple[Words, float]]], float]:
    """Samples -> every candidate with its score, and the default threshold."""
    if system != SPHINX:
        spotter = api.Spotter(model := model_of(system), list(map(" ".join, phrases)), min_confidence=0)
        threshold = calibration_of(model, "phrase").threshold
        return lambda x: [(tuple(y.name.split("_")), y.confidence) for y in spotter.recognize(x, RATE)], threshold
    Path("sphinx.kws").write_text("".join(f"{' '.join(phrase)} /1e-30/\n" for phrase in phrases))
    decode = sphinx_decoder(kws="sphinx.kws")
    return lambda x: [(tuple(found.word.split()), found.prob) for found in decode(x).seg() or ()], 0.0


def measure_spotting(system: str, name: str, clips: Sequence[Clip]) -> None:
    """A candidate is true if its clip holds the phrase, and no surer candidate has claimed that place."""
    true, false, said, started = [], [], 0, time.process_time()
    for first in range(0, len(clips), BATCH_CLIPS):
        batch = clips[first : first + BATCH_CLIPS]
        spot, default = spotter_for(system, phrases := phrases_in(batch))
        for clip in batch:
            places = Counter(run for length in (1, 2) for run in runs_of(clip.words, length) if run in phrases)
            said += places.total()
            for phrase, score in sorted(spot(clip.samples), key=lambda found: -found[1]):
                (true if places[phrase] > 0 else false).append(score)
                places[phrase] -= 1
    seconds = sum(len(clip.samples) for clip in clips) / RATE
    phrase_hours = PHRASES * seconds / 3600
    bar = [*sorted(false, reverse=True), *[-np.inf] * (1 + int(phrase_hours))][int(phrase_hours)]
    print(
        f"{system}, spotting in {name}, {seconds / 60:.0f} min, {said} places: "
        f"{100 * np.greater(true, bar).sum() / said:.1f}% found at one false alarm an hour per phrase; by default "
        f"{100 * np.greater_equal(true, default).sum() / said:.1f}% at "
        f"{np.greater_equal(false, default).sum() / phrase_hours:.2f}; "
        f"{seconds / (time.process_time() - started):.0f} times real time",
        flush=True,
    )


def measure_latency(system: str, task: Task) -> None:
    """From the end of the last word, as the recogniser times it, to its result: the audio since, plus the CPU time."""
    recognizer, delays, block = api.Recognizer(system, grammar=task.grammar), [], RATE // 50
    clips = task.clips["clean"][:15]
    for clip in clips:
        quietest = min(np.array_split(clip.samples, max(1, 10 * len(clip.samples) // RATE)), key=np.std)
        samples = np.concatenate([clip.samples, np.random.default_rng(0).normal(0, quietest.std() + 1, 3 * RATE)])
        stream, busy_until = recognizer.stream(RATE), 0.0
        for start in range(0, len(samples), block):
            started = time.process_time()
            results = stream.push(samples[start : start + block])
            busy_until = max(busy_until, (start + block) / RATE) + time.process_time() - started
            delays += [busy_until - result[-1].end for result in results if tuple(result.text.split()) == clip.words]
    print(
        f"{system}, live, {task.name}: {len(delays)} of {len(clips)} right; median {np.median(delays):.2f} s, "
        f"nine in ten within {np.quantile(delays, 0.9):.2f} s",
        flush=True,
    )


def system_named(name: str) -> str:
    return str(Path(name).absolute()) if Path(name).is_file() else name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=("dev", "test"), default="test")
    parser.add_argument("--systems", nargs="+", default=["english-neural", "english", SPHINX], type=system_named)
    parser.add_argument("--every", type=int, default=1, help="use only one clip in so many; the grammars stay the same")
    arguments = parse_arguments(parser, ("commands", "spot", "live"))
    threadpool_limits(1)
    for name in ("common-voice", "an4", "librispeech"):
        make(name, ours("prepare-data", "--corpus-dir", arguments.corpus_dir, name, name))
    tasks = tasks_of(arguments.corpus_dir, arguments.part) if arguments.only != ["spot"] else []
    sample = slice(None, None, arguments.every)
    tasks = [task._replace(clips={name: clips[sample] for name, clips in task.clips.items()}) for task in tasks]
    for system in arguments.systems:
        if "commands" in arguments.only:
            measure_commands(system, tasks)
        if "spot" in arguments.only:
            measure_spotting(system, "LibriSpeech", clips_of(f"librispeech/{arguments.part}")[sample])
            measure_spotting(system, "Common Voice", clips_of(f"common-voice/{arguments.part}")[sample])
        if "live" in arguments.only and system != SPHINX:
            for task in tasks:
                if task.name in ("20 sentences", "numbers", "dates"):
                    measure_latency(system, task)


if __name__ == "__main__":
    main()
