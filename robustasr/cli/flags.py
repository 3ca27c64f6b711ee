"""Flags that belong to one command alone, and so to no option group."""

from typing import Any

import click

from robustasr.cli.base import Decorator


def flag(name: str, kind: Any, default: Any, description: str) -> Decorator:
    """A flag that takes a value of the click type `kind`, and whose help shows its default."""
    return click.option(name, type=kind, default=default, show_default=True, help=description)
