"""What all commands share: flags made from option groups, `--config`, `--encoding`, `--quiet`, and checked outputs."""

import logging
from collections.abc import Callable, Collection
from dataclasses import fields
from typing import Any, get_args

import click

from robustasr.errors import RobustAsrError
from robustasr.options import Options, flag_name

Decorator = Callable[[Callable[..., Any]], Any]


def flags_of(group: type[Options], without: Collection[str] = (), **defaults: Any) -> list[click.Option]:
    made = []
    for spec in fields(group):
        if spec.name in without:
            continue
        flag, default = flag_name(spec.name), defaults.get(spec.name, spec.default)
        kind = next(iter(get_args(spec.type)), spec.type)
        shared = {"default": default, "show_default": default is not None, "help": spec.metadata["help"]}
        if kind is bool:
            made.append(click.Option([f"{flag}/--no-{flag[2:]}"], **shared))
        else:
            made.append(
                click.Option(
                    [flag], type=click.Choice(spec.metadata["choices"]) if spec.metadata["choices"] else kind, **shared
                )
            )
    return made


def group(parameter: str, options: type[Options], without: Collection[str] = (), **defaults: Any) -> Decorator:
    """Give a command the flags of an option group, and pass it their values as one object named `parameter`."""

    def decorate(function: Any) -> Any:
        flags = flags_of(options, without, **defaults)
        function.__click_params__ = [*getattr(function, "__click_params__", []), *reversed(flags)]
        function.groups = {**getattr(function, "groups", {}), parameter: (options, [flag.name for flag in flags])}
        return function

    return decorate


def paths(*names: str) -> Decorator:
    """Positional arguments, each written `parameter` or `parameter=METAVAR`. A final `...` takes one or more."""

    def decorate(function: Callable[..., Any]) -> Any:
        for name in reversed(names):
            parameter, _, shown = name.removesuffix("...").partition("=")
            many = name.endswith("...")
            metavar = (shown or parameter.upper()) + ("..." if many else "")
            function = click.argument(parameter, metavar=metavar, nargs=-1 if many else 1, required=True, type=FILE)(
                function
            )
        return function

    return decorate


FILE = click.Path(allow_dash=True, readable=False)


def _keep_freed_memory() -> None:
    """glibc returns large freed blocks at once, and the page faults on reuse can outweigh the arithmetic."""
    import ctypes

    trim_threshold, mmap_threshold = -1, -3
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(trim_threshold, 64 << 20)
        mallopt(mmap_threshold, 16 << 20)


class Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given = self.make_parser(ctx).parse_args(args=list(args))[0]
        configs = given.get("config")
        if isinstance(configs, list) and not ctx.resilient_parsing:
            from robustasr.cli.config import read_configs

            encoding = given.get("encoding")
            ctx.default_map = read_configs(configs, str(self.name), encoding if isinstance(encoding, str) else None)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        from robustasr.cli.outputs import outputs_of
        from robustasr.io.atomic import guarding_inputs, note_input
        from robustasr.io.names import check_output
        from robustasr.io.text.lines import legacy_encoding

        _keep_freed_memory()
        values = dict(ctx.params)
        for specifier, kind in outputs_of(self, values):
            check_output(specifier, kind)
        if values.pop("quiet"):
            logging.getLogger("robustasr").setLevel(logging.WARNING)
        groups = getattr(self.callback, "groups", {}).items()
        made = {
            parameter: options(**{name: values.pop(name) for name in names}) for parameter, (options, names) in groups
        }
        assert self.callback is not None
        with guarding_inputs(), legacy_encoding(values.pop("encoding")):
            for config in values.pop("config"):
                note_input(config)
            try:
                return self.callback(**values, **made)
            except BrokenPipeError as error:  # click would exit without a word
                raise RobustAsrError(
                    "the output pipe was closed before all was written; the stage after this one stopped"
                ) from error


def command(example: str, **settings: Any) -> Decorator:
    """Declare a command, named after its function. `example` is the rest of a typical command line."""

    def decorate(function: Callable[..., Any]) -> click.Command:
        name = function.__name__.replace("_", "-")
        made = click.command(name, cls=Command, epilog=f"\b\nExample:\n  robustasr {name} {example}", **settings)(
            function
        )
        made.params += [
            click.Option(
                ["--config"],
                multiple=True,
                metavar="FILE-OR-PRESET",
                type=FILE,
                help="TOML settings; the command line wins. May be repeated.",
            ),
            click.Option(["--encoding"], help="Encoding of text files that are not Unicode, such as cp932 or euc-jp."),
            click.Option(["--quiet"], is_flag=True, help="Log only warnings and errors."),
        ]
        return made

    return decorate


def given_explicitly(options: type[Options]) -> list[str]:
    """The flags of a group that the command line itself set."""
    context = click.get_current_context()
    from_line = click.core.ParameterSource.COMMANDLINE
    return [flag_name(spec.name) for spec in fields(options) if context.get_parameter_source(spec.name) == from_line]
