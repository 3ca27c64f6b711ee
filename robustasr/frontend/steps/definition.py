"""What a step's definition holds, and the table of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from robustasr.settings import FEATURES

Stored = dict[str, Any]
Transform = Callable[[Any], Any]
# (a copy of the stored options, the sample rate in Hz or 0 if it is unknown) -> the function on one utterance
Builder = Callable[[Stored, int], Transform]


@dataclass(frozen=True)
class Definition:
    """`frame_shift` takes the arguments of `build`, and gives the seconds per frame of a step that makes frames."""

    build: Builder
    takes: str
    gives: str
    frame_shift: Callable[[Stored, int], float] | None


DEFINITIONS: dict[str, Definition] = {}


def defines(
    name: str,
    takes: str = FEATURES,
    gives: str | None = None,
    frame_shift: Callable[[Stored, int], float] | None = None,
) -> Callable[[Builder], Builder]:
    """Define a step by its builder. It gives the kind of data that it takes, unless `gives` says otherwise."""

    def define(build: Builder) -> Builder:
        DEFINITIONS[name] = Definition(build, takes, gives or takes, frame_shift)
        return build

    return define
