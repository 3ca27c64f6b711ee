"""A word or phone, with its place in time where that is known."""

from typing import NamedTuple

from robustasr.errors import RobustAsrError


class Label(NamedTuple):
    """Times are in seconds. `score` is the log likelihood of the stretch."""

    name: str
    start: float | None = None
    end: float | None = None
    score: float | None = None

    @property
    def span(self) -> tuple[float, float]:
        if self.start is None or self.end is None:
            raise RobustAsrError(f"the label {self.name} has no times")
        return self.start, self.end
