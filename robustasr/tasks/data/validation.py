"""Finding every problem of a Kaldi data directory in one go."""

from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from robustasr.errors import RobustAsrError, some
from robustasr.io.audio.files import OVERSHOOT, AudioFile, span_in_rows
from robustasr.io.kaldi.ark import ScpEntry
from robustasr.io.kaldi.file_lists import Listed, parse_file_list
from robustasr.io.options import AudioInput
from robustasr.io.sources import open_source
from robustasr.io.text.lines import read_lines
from robustasr.io.text.segments import Segment, overlaps, parse_segments
from robustasr.io.text.tables import collect_rows
from robustasr.lang.lexicon import Lexicon

T = TypeVar("T")


class _Check:
    def __init__(self, folder: Path, audio: AudioInput) -> None:
        self.folder, self.audio = folder, audio
        self.problems: list[str] = []

    def read(self, name: str, reader: Callable[[Path], T]) -> T | None:
        """None if the file is absent or cannot be read at all."""
        try:
            return reader(self.folder / name) if (self.folder / name).exists() else None
        except RobustAsrError as error:
            self.problems.append(str(error))
            return None

    def table(self, name: str) -> dict[str, str] | None:
        return self.read(name, lambda path: collect_rows(read_lines(path), self.problems))

    def same_keys(self, name: str, keys: Collection[str], other_name: str, others: Collection[str]) -> None:
        self.problems += [f"{name}: {key} is missing; it is in {other_name}" for key in others if key not in keys]
        self.problems += [f"{name}: {key} is not in {other_name}" for key in keys if key not in others]

    def _measure(self, item: Listed) -> tuple[int, int]:
        if isinstance(item.origin, str) and not self.audio.allow_commands:
            raise RobustAsrError("it is a shell command, and commands run only with --allow-commands")
        origin = (
            item.origin if item.ark_offset is None else ScpEntry(item.key, Path(item.origin), item.ark_offset).read()
        )
        if not isinstance(origin, Path | str | bytes):
            raise RobustAsrError("it holds features, not audio")
        file = AudioFile(item.key, origin, self.audio)
        return sum(map(len, file.blocks())), file.native_rate()

    def recordings(self, listed: list[Listed]) -> dict[str, float | None]:
        """Seconds of each recording, found by reading all of it; None where that fails."""
        durations: dict[str, float | None] = dict.fromkeys(item.key for item in listed)
        rates: dict[int, list[str]] = {}
        for item in listed:
            try:
                length, rate = self._measure(item)
            except RobustAsrError as error:
                self.problems.append(f"wav.scp: {item.key}: {error}")
                continue
            durations[item.key] = length / rate
            rates.setdefault(rate, []).append(item.key)
            self.problems += [] if length else [f"wav.scp: {item.key}: the audio is empty"]
        usual = max(rates, key=lambda rate: len(rates[rate]), default=0)
        for rate in sorted(rates.keys() - {usual}) if self.audio.sample_rate is None else ():
            self.problems.append(
                f"wav.scp: {some(rates[rate])}: {rate} Hz where the rest have {usual} Hz; give --sample-rate"
            )
        return durations

    def archive(self, path: Path) -> dict[str, float | None]:
        source = open_source(path)
        return {record.key: len(record.data) / source.settings.rate for record in source.records()}

    def segments(self, segments: list[Segment], durations: dict[str, float | None]) -> None:
        self.problems += [f"segments: {overlap}" for overlap in overlaps(segments)]
        for segment in segments:
            try:
                if segment.recording not in durations:
                    raise RobustAsrError(f"its recording {segment.recording} is not in wav.scp")
                if (duration := durations[segment.recording]) is not None:
                    span_in_rows(segment.start, segment.end, 1000, round(duration * 1000), OVERSHOOT)
            except RobustAsrError as error:
                self.problems.append(f"segments: {segment.key}: {error}")

    def features(self, listed: list[Listed]) -> None:
        for item in listed:
            try:
                if item.ark_offset is not None:
                    ScpEntry(item.key, Path(item.origin), item.ark_offset, item.ark_ranges).load()
            except RobustAsrError as error:
                self.problems.append(f"feats.scp: {item.key}: {error}")

    def speakers(self, utt2spk: dict[str, str]) -> None:
        self.problems += [
            f"utt2spk: {key} must have exactly one speaker" for key, value in utt2spk.items() if len(value.split()) != 1
        ]
        if (spk2utt := self.table("spk2utt")) is not None:
            inverse = {(key, speaker) for speaker, keys in spk2utt.items() for key in keys.split()}
            disputed = {key for key, _ in inverse ^ set(utt2spk.items())}
            self.problems += [f"spk2utt and utt2spk disagree about {key}" for key in sorted(disputed)]


def data_dir_problems(folder: Path, audio: AudioInput, lexicon: Lexicon | None = None) -> tuple[list[str], int]:
    """All that is wrong, and the number of utterances. No order of lines is demanded."""
    check = _Check(folder, replace(audio, segments=None))
    if not any((folder / name).exists() for name in ("wav.scp", "audio.h5", "feats.scp")):
        check.problems.append("there is no wav.scp, audio.h5 or feats.scp")
    waves = check.read("wav.scp", lambda path: parse_file_list(path, check.problems))
    durations = check.read("audio.h5", check.archive) if waves is None else check.recordings(waves)
    segments = check.read("segments", lambda path: parse_segments(read_lines(path), check.problems))
    features = check.read("feats.scp", lambda path: parse_file_list(path, check.problems))
    text, utt2spk = check.table("text"), check.table("utt2spk")
    if segments is not None and durations is not None:
        check.segments(segments, durations)
    check.features(features or [])
    if utt2spk is not None:
        check.speakers(utt2spk)
    for key, words in (text or {}).items() if lexicon else ():
        if lexicon and (unknown := [word for word in dict.fromkeys(words.split()) if word not in lexicon.words]):
            check.problems.append(f"text: {key}: not in the lexicon: {some(unknown)}")

    named: dict[str, Collection[str] | None] = {"wav.scp" if waves is not None else "audio.h5": durations}
    if segments is not None:
        # A segment whose times are bad has been reported already, and its key still counts as present.
        named = {"segments": dict.fromkeys(line.split()[0] for _, line in read_lines(folder / "segments"))}
    named["feats.scp"] = None if features is None else dict.fromkeys(item.key for item in features)
    named |= {"text": text, "utt2spk": utt2spk}
    present = [(name, keys) for name, keys in named.items() if keys is not None]
    for name, keys in present[1:]:
        check.same_keys(name, keys, *present[0])
    if present and not present[0][1]:
        check.problems.append(f"{present[0][0]} is empty")
    return check.problems, len(present[0][1]) if present else 0
