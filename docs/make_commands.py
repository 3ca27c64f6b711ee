"""Prints docs/commands.md from the commands' own help: python docs/make_commands.py > docs/commands.md"""

import inspect
from collections.abc import Iterator

import click

from robustasr.cli.base import flags_of
from robustasr.cli.main import SECTIONS, find_command
from robustasr.io.options import AudioInput
from robustasr.jobs.options import Work

OPENING = """# Commands

This page is generated from `robustasr COMMAND --help`. [formats.md](formats.md) says what IN and OUT may be.

Models come first, then inputs, then outputs. Data goes to standard output and logs to standard error. Exit status 0
means that the output is complete; after any other, an earlier output of the same name is as it was. With `bin/` at
the end of PATH, `NAME` works for `robustasr NAME`, unless another program already has that name.

`--config` takes a preset (`aurora2`, `atr`, `csj`, `vad`, `an4`, `kaldi`) or a TOML file with a table per command and
keys spelled as the options:

```toml
[compute-mfcc]
num-bins = 24
c0 = false
```
"""


def table(options: list[click.Parameter], context: click.Context) -> Iterator[str]:
    yield "| Option | Meaning |\n|---|---|"
    for option in options:
        flags, meaning = (" ".join(text.split()).replace("|", "\\|") for text in option.get_help_record(context) or ())
        yield f"| `{flags}` | {meaning} |"


def page() -> Iterator[str]:
    context = click.Context(find_command("info"))
    shared = [*find_command("info").params[-3:], *flags_of(Work), *flags_of(AudioInput)]
    yield OPENING
    yield "## Shared options\n\nEvery command takes the first three. Each command below lists which others it takes.\n"
    yield from table(shared, context)
    usual = {option.get_help_record(context) for option in shared}
    for title, modules in SECTIONS.items():
        yield f"\n## {title}"
        for name in (name for names in modules.values() for name in names):
            command = find_command(name)
            context = click.Context(command)
            options = [param for param in command.params[:-3] if isinstance(param, click.Option)]
            example = str(command.epilog).splitlines()[-1].strip()
            yield f"\n### {name}\n\n`robustasr {name} {' '.join(command.collect_usage_pieces(context))}`\n"
            yield f"{inspect.cleandoc(command.help or '')}\n\n```sh\n{example}\n```"
            if own := [option for option in options if option.get_help_record(context) not in usual]:
                yield ""
                yield from table([*own], context)
            if rest := [f"`{option.opts[0]}`" for option in options if option not in own]:
                yield f"\nShared options: {', '.join(rest)}."


if __name__ == "__main__":
    print("\n".join(page()))
