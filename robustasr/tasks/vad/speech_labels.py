"""A segments file as frame labels of speech. Overlaps and stray segments are errors here, since they would miscount."""

import os
from collections.abc import Mapping

from robustasr.arrays import Flags, Floats
from robustasr.errors import RobustAsrError, located, raise_problems, some
from robustasr.io.atomic import StrPath
from robustasr.io.audio.files import span_in_rows
from robustasr.io.options import AudioInput
from robustasr.io.sources import open_source
from robustasr.io.text.segments import by_recording, overlaps, read_segments
from robustasr.settings import AUDIO, FEATURES
from robustasr.vad.features import FRAMES_PER_SECOND
from robustasr.vad.segments import frame_labels


class SpeechLabels:
    """A recording with no segment is all pauses. A key CONDITION/KEY uses the segments of KEY."""

    def __init__(self, path: StrPath) -> None:
        segments = read_segments(path)
        raise_problems(f"{path} has overlapping segments", overlaps(segments))
        self.path, self._segments = path, by_recording(segments)
        self._keys: dict[str, set[str]] = {}

    def of(self, key: str, frames: int) -> Flags:
        name = next((name for name in (key, key.rpartition("/")[2], "") if name in self._segments), key)
        self._keys.setdefault(name, set()).add(key.rpartition("/")[2])
        spans = []
        for segment in self._segments.get(name, ()):
            with located(f"{self.path}: {segment.key}"):
                first, last = span_in_rows(segment.start, segment.end, FRAMES_PER_SECOND, frames, slack=0.03)
            spans.append((first / FRAMES_PER_SECOND, last / FRAMES_PER_SECOND))
        return frame_labels(spans, frames)

    def of_all(self, frames: Mapping[str, Floats]) -> dict[str, Flags]:
        """A label for each row of each array. These must be all the recordings."""
        labels = {key: self.of(key, len(rows)) for key, rows in frames.items()}
        self.check_all_used()
        return labels

    def check_all_used(self) -> None:
        if unused := sorted(self._segments.keys() - self._keys.keys()):
            raise RobustAsrError(f"{self.path} names recordings that are not in the input: {some(unused)}")
        if len(self._keys.get("", ())) > 1:
            raise RobustAsrError(f"{self.path} holds Audacity labels, which name no recording, and there are several")


def read_scores(specifier: str, recordings: str | None, audio: AudioInput) -> dict[str, Floats]:
    """Frame scores by key, from an archive; or 1 and -1 from a segments file, given its `recordings`."""
    if recordings is None:
        if os.path.isfile(specifier) and not specifier.endswith((".h5", ".ark", ".scp")):
            raise RobustAsrError(
                f"{specifier} is not an archive of scores; to score segments, give their recordings with --audio"
            )
        source = open_source(specifier, FEATURES)
        scores = {record.key: record.data for record in source.records()}
        has_other_shift = source.settings.frame_shift not in (None, 1 / FRAMES_PER_SECOND)
        if has_other_shift or any(values.shape[1] != 1 for values in scores.values()):
            raise RobustAsrError(f"{specifier} must hold one score every 10 ms, as vad-mce --format scores writes")
        return {key: values[:, 0] for key, values in scores.items()}
    source, found = open_source(recordings, AUDIO, audio), SpeechLabels(specifier)
    frames = {
        entry.key: sum(map(len, entry.blocks())) * FRAMES_PER_SECOND // source.settings.rate for entry in source.entries
    }
    scores = {key: 2.0 * found.of(key, count) - 1 for key, count in frames.items()}
    found.check_all_used()
    return scores
