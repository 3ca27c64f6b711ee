"""Input specifiers: everything that may stand as IN."""

from robustasr.io.sources.combining import take_shard
from robustasr.io.sources.specifiers import expand, open_source, open_sources

__all__ = ["expand", "open_source", "open_sources", "take_shard"]
