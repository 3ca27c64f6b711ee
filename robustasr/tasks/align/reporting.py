"""Telling the user what did not match and what was guessed: in brief on the log, and in full in a file."""

import logging
from collections.abc import Sequence

from robustasr.align.fit import Fit
from robustasr.io.text.columns import table_line
from robustasr.io.text.lines import write_lines
from robustasr.tasks.align.mismatches import DOUBTFUL_TEXT, UNMATCHED_AUDIO, UNMATCHED_TEXT, Mismatch
from robustasr.tasks.lexicon.pronouncing import Guesses, list_guesses

log = logging.getLogger(__name__)

_LOGGED = 20
_WORST_LOGGED = 5


class Report:
    def __init__(self) -> None:
        self._mismatches: list[tuple[str, Mismatch]] = []
        self._guessed: Guesses = {}
        self._first_key: dict[str, str] = {}
        self._was_forced = False
        self.fits: dict[str, Fit] = {}
        self.refusals: dict[str, str] = {}

    def add(
        self, key: str, fit: Fit, guessed: Guesses, mismatches: Sequence[Mismatch] = (), is_forced: bool = False
    ) -> None:
        self.fits[key] = fit
        self._was_forced |= is_forced and bool(mismatches)
        self._mismatches += [(key, mismatch) for mismatch in mismatches]
        self._guessed |= guessed
        for word in guessed:
            self._first_key.setdefault(word, key)

    def _totals(self) -> str:
        def of(kind: str) -> list[Mismatch]:
            return [mismatch for _, mismatch in self._mismatches if mismatch.kind == kind]

        seconds = sum(mismatch.end - mismatch.start for mismatch in of(UNMATCHED_AUDIO))
        missing, doubtful = (sum(len(x.words) for x in of(kind)) for kind in (UNMATCHED_TEXT, DOUBTFUL_TEXT))
        return f"{seconds:.1f} s of sound have no words, {missing} word(s) were not found, and {doubtful} are doubtful"

    def _log(self) -> None:
        """The longest mismatches, in their order."""
        list_guesses(self._guessed, "; --lexicon gives your own")
        sizes = [max(mismatch.end - mismatch.start, len(mismatch.words) / 3) for _, mismatch in self._mismatches]
        for index in sorted(sorted(range(len(sizes)), key=lambda index: -sizes[index])[:_LOGGED]):
            log.warning("%s: %s", *self._mismatches[index])
        if self._mismatches:
            more = f"; --report FILE lists all {len(sizes)} places" if len(sizes) > _LOGGED else ""
            advice = "; --tolerant passes over what does not match" if self._was_forced else ""
            log.warning("%s%s%s", self._totals(), more, advice)

    def _ranking(self) -> list[tuple[str, str]]:
        """(key, its quality and the reason for it), the worst first."""
        ranking = [(key, f"0.000 refused: {' '.join(reason.split())}") for key, reason in self.refusals.items()]
        for key, fit in sorted(self.fits.items(), key=lambda item: item[1].quality):
            counts = f"{fit.found_words} of {fit.words} words placed, over {fit.speech_share:.0%} of the speech"
            ranking.append((key, f"{fit.quality:.3f} {counts}"))
        return ranking

    def _write(self, path: str) -> None:
        rows = [("key", "kind", "start", "end", "text")]
        rows += [(key, x.kind, f"{x.start:.3f}", f"{x.end:.3f}", " ".join(x.words)) for key, x in self._mismatches]
        for word, ways in self._guessed.items():
            rows += [(self._first_key[word], "guess", "", "", " ".join([word, *way.units])) for way in ways]
        if self.refusals or len(self.fits) > 1:
            ranking = self._ranking()
            rows += [(key, "fit", "", "", text) for key, text in ranking]
            worst = ", ".join(f"{key} ({text.split()[0]})" for key, text in ranking[:_WORST_LOGGED])
            log.info("%s ends with the recordings ranked by their fit, from 0 to 1; the worst are %s", path, worst)
        write_lines(path, (table_line(row, "\t") for row in rows))

    def finish(self, path: str | None) -> None:
        self._log()
        if path:
            self._write(path)
