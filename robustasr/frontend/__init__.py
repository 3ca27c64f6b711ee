"""The steps that lead from audio to features, each defined once, and running those that settings record."""

from robustasr.frontend.running import (
    Transform,
    chain,
    check_repeatable,
    default_features,
    paste,
    pasted_settings,
    rebuild,
)

__all__ = ["Transform", "chain", "check_repeatable", "default_features", "paste", "pasted_settings", "rebuild"]
