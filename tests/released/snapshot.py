"""Describes the public interface: python tests/released/snapshot.py > tests/released/COMMIT.json

Run it on a release. The description is what later releases must keep.
"""

import inspect
import json
import re

import click

from robustasr import api
from robustasr.cli.main import MODULES, find_command
from robustasr.resources import presets, recipes


def describe_option(option):
    return {"flag": option.is_flag, "choices": list(getattr(option.type, "choices", ()))}


def describe_command(command):
    options = [param for param in command.params if isinstance(param, click.Option)]
    return {
        "arguments": [param.nargs for param in command.params if isinstance(param, click.Argument)],
        "options": {
            name: describe_option(option) for option in options for name in option.opts + option.secondary_opts
        },
        "config keys": [option.opts[0][2:] for option in options],
    }


def describe_name(value):
    has_signature = not (inspect.isclass(value) and issubclass(value, Exception))
    parameters = inspect.signature(value).parameters.values() if has_signature else ()
    own = [base for base in getattr(value, "__mro__", ()) if base.__module__.startswith("robustasr")]
    return {
        "parameters": [[p.name, p.kind.name, p.default is not p.empty] for p in parameters],
        "members": sorted({name for base in own for name in vars(base) if not name.startswith("_")}),
    }


def describe():
    usages = {name: (folder / "run.sh").read_text().partition("\nset ")[0] for name, folder in recipes().items()}
    return {
        "commands": {name: describe_command(find_command(name)) for name in MODULES},
        "api": {name: describe_name(getattr(api, name)) for name in api.__all__},
        "presets": list(presets()),
        "recipes": {name: re.findall(r"(?m)^#\s+(--[a-z-]+)", usage) for name, usage in usages.items()},
    }


if __name__ == "__main__":
    described = describe()
    parts = [
        f"{json.dumps(part)}: "
        + (
            "{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in table.items()) + "\n}"
            if isinstance(table, dict)
            else json.dumps(table)
        )
        for part, table in described.items()
    ]
    print("{\n" + ",\n".join(parts) + "\n}")
