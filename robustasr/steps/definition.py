"""What a step's definition holds, and the table of them."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

AUDIO = "audio"
FEATURES = "features"

Stored = dict[str, Any]
Transform = Callable[[Any], Any]
# (a copy of the stored options, the sample rate in Hz or 0 if it is unknown) -> the function on one utterance
Builder = Callable[[Stored, int], Transform]


class Role(Enum):
    DEFINING = auto()  # decides what the columns mean
    ENHANCEMENT = auto()  # leaves their meaning alone, so a model accepts features with or without it
    SIMULATION = auto()  # belongs to the experiment, not to the recogniser's front end


@dataclass(frozen=True)
class Definition:
    """`frame_shift` takes the arguments of `build`, and gives the seconds per frame of a step that makes frames."""

    build: Builder
    takes: str
    gives: str
    role: Role
    frame_shift: Callable[[Stored, int], float] | None


DEFINITIONS: dict[str, Definition] = {}


def step(
    name: str,
    takes: str = FEATURES,
    gives: str | None = None,
    role: Role = Role.DEFINING,
    frame_shift: Callable[[Stored, int], float] | None = None,
) -> Callable[[Builder], Builder]:
    """Define a step by its builder. It gives the kind of data that it takes, unless `gives` says otherwise."""

    def define(build: Builder) -> Builder:
        DEFINITIONS[name] = Definition(build, takes, gives or takes, role, frame_shift)
        return build

    return define


def names_with(role: Role) -> frozenset[str]:
    return frozenset(name for name, definition in DEFINITIONS.items() if definition.role is role)
