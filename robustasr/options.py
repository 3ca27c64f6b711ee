"""Option groups: frozen dataclasses that hold each default, range and help text once.

The commands make their flags from these, and archives store their values. No numpy here: `--help` imports them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from robustasr.errors import RobustAsrError


def option(
    default: Any,
    description: str,
    *,
    low: float | None = None,
    high: float | None = None,
    choices: tuple[str, ...] = (),
) -> Any:
    """Declare a field. `low` and `high` are inclusive."""
    return field(default=default, metadata={"help": description, "low": low, "high": high, "choices": choices})


def flag_name(field_name: str) -> str:
    return "--" + field_name.replace("_", "-")


@dataclass(frozen=True, kw_only=True)
class Options:
    """Base of the option groups. Values are checked here, whether they come from a flag, a file or Python."""

    def __post_init__(self) -> None:
        for spec in fields(self):
            value, rule = getattr(self, spec.name), spec.metadata
            if value is None and spec.default is None:
                continue
            expected: Any = float | int if spec.type in (float, float | None) else spec.type
            if not isinstance(value, expected) or (isinstance(value, float) and not math.isfinite(value)):
                raise RobustAsrError(f"{flag_name(spec.name)} cannot be {value!r}")
            if rule["choices"] and value not in rule["choices"]:
                raise RobustAsrError(f"{flag_name(spec.name)} must be one of {', '.join(rule['choices'])}")
            if rule["low"] is not None and value < rule["low"]:
                raise RobustAsrError(f"{flag_name(spec.name)} must be at least {rule['low']:g}, not {value}")
            if rule["high"] is not None and value > rule["high"]:
                raise RobustAsrError(f"{flag_name(spec.name)} must be at most {rule['high']:g}, not {value}")

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        """Rebuild from values kept in a file. A field added since the file was written takes its default."""
        unknown = set(stored) - {spec.name for spec in fields(cls)}
        if unknown:
            raise RobustAsrError(f"unknown stored settings {sorted(unknown)}; upgrade robustasr")
        return cls(**stored)
