"""`--config`: TOML with a table per command, and keys spelled as the options."""

import os
import re
import tomllib
from collections.abc import Sequence
from typing import Any

import click

from robustasr.cli.main import MODULES, find_command
from robustasr.errors import RobustAsrError, located, suggestion
from robustasr.io.text.lines import legacy_encoding, read_text
from robustasr.resources import presets


def _load(name: str) -> dict[str, Any]:
    path = name if os.path.exists(name) and not os.path.isdir(name) else presets().get(name)
    if path is None:
        raise RobustAsrError(
            f"--config {name} is neither a file nor a preset ({', '.join(presets())}).{suggestion(name, presets())}"
        )
    # Input methods and web pages leave full-width and no-break spaces, which TOML does not take as white space.
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|[\u3000\xa0]""", lambda match: match[1] or " ", read_text(path))
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise RobustAsrError(f"{name} is not valid TOML: {error}") from None


def _value(option: click.Option, key: str, value: Any) -> Any:
    if option.multiple:
        return [str(item) for item in (value if isinstance(value, list) else [value])]
    if isinstance(value, list) and option.type is click.STRING:
        return ",".join(map(str, value))
    if isinstance(value, dict | list) or (isinstance(value, bool) != option.is_flag):
        raise RobustAsrError(
            f"{key} takes {'true or false' if option.is_flag else 'one number or string'}, not {value!r}"
        )
    try:
        return value if option.is_flag else option.type.convert(str(value), None, None)
    except click.BadParameter as error:
        raise RobustAsrError(f"{key}: {error.message}") from None


def _defaults(command: str, table: Any) -> dict[str, Any]:
    if command not in MODULES or not isinstance(table, dict):
        raise RobustAsrError(
            f"'{command}' is not a command's table, such as [compute-mfcc].{suggestion(command, MODULES)}"
        )
    options = {
        p.opts[0][2:]: p for p in find_command(command).params if isinstance(p, click.Option) and p.name != "config"
    }
    with located(f"[{command}]"):
        for key in table.keys() - options.keys():
            raise RobustAsrError(f"unknown key '{key}'.{suggestion(key, options)}")
        return {str(options[key].name): _value(options[key], key, value) for key, value in table.items()}


def read_configs(names: Sequence[str], command: str, encoding: str | None) -> dict[str, Any]:
    """Defaults for `command`; later files win. The tables of a user's file are all checked, so a slip shows at once."""
    defaults: dict[str, Any] = {}
    for name in names:
        with legacy_encoding(encoding):
            tables = _load(name)
        with located(name):
            checked = {
                key: _defaults(key, table) for key, table in tables.items() if key == command or os.path.isfile(name)
            }
        defaults |= checked.get(command, {})
    return defaults
