"""Live input as an object that is handed its samples."""

from collections.abc import Iterable, Iterator

from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError
from robustasr.tasks.decode.cutting import Cutter
from robustasr.tasks.decode.endpointing import Endpointer, Judge
from robustasr.tasks.decode.results import Result
from robustasr.tasks.options import EndpointOptions
from robustasr.vad.live import LiveDetector, LiveResampler


class LiveInput:
    """Takes one stream at `rate` Hz in pieces of any size. Its memory does not grow with the stream.

    Times count from the start of the stream. Speech that was rejected gives a result with no words.
    """

    def __init__(self, judge: Judge, cutter: Cutter, rate: int, rules: EndpointOptions) -> None:
        self._resampler = LiveResampler(rate, cutter.rate)
        self._detector = LiveDetector(cutter.detector, cutter.rate)
        self._endpointer = Endpointer(judge, cutter.rate, rules)
        self._has_ended = False

    def _advance(self, samples: Floats) -> list[Result]:
        return self._endpointer.push(samples, self._detector.push(samples))

    def push(self, samples: Floats) -> list[Result]:
        """The next samples (N,) -> a result for each utterance that has now ended. Mostly there is none."""
        if self._has_ended:
            raise RobustAsrError("this stream has been finished; start another")
        return _worth_telling(self._advance(self._resampler.push(samples)))

    def finish(self) -> list[Result]:
        """End the stream, and return the results that were still to come."""
        if self._has_ended:
            return []
        self._has_ended = True
        rest = self._resampler.finish()
        results = self._advance(rest) + self._endpointer.push(rest[:0], self._detector.finish())
        return _worth_telling(results + self._endpointer.finish())

    def follow(self, blocks: Iterable[Floats]) -> Iterator[Result]:
        """Take the whole stream, and give each result that has words as soon as it is known."""
        for block in blocks:
            yield from filter(None, self.push(block))
        yield from filter(None, self.finish())

    def partial(self) -> Result:
        """The words so far of the utterance in progress. They may change, and each call decodes it again."""
        return self._endpointer.partial()

    @property
    def seconds_pending(self) -> float:
        """The length of the utterance in progress."""
        return self._endpointer.seconds_pending


def _worth_telling(results: list[Result]) -> list[Result]:
    return [result for result in results if result or result.rejected]
