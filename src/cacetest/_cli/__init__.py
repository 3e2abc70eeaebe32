"""The `cacetest` command.

A subcommand is a module with a docstring as its help, `configure(parser)` and `run(args) -> int`.
An argument with the metavar FILE or SAVED is a file to read, and one with PATH is a file to write.
Files to write are checked here before the subcommand runs. `args.messages` is its `Messages`.
"""

import argparse
import os
import re
import sys
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Any

from cacetest._base.errors import InputError
from cacetest._cli.messages import Messages
from cacetest._cli.output import check_outputs, emit, unicode_streams

COMMANDS = ("analyze", "describe", "rerun", "power", "validate", "example")

_READ, _WRITTEN = ("FILE", "SAVED"), ("PATH",)
# What a shell reports for a program that was ended by SIGINT and by SIGPIPE.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    unicode_streams()
    try:
        return _run(list(sys.argv[1:] if argv is None else argv))
    except SystemExit as stop:  # from argparse, after help or a usage error
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Otherwise Python's last flush would fail as well, and say so.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED


def build_parser(
    names: Iterable[str] = COMMANDS,
) -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """The program's parser, and the parser of each of these subcommands."""
    # An abbreviation that works today would be broken by the next flag that shares its start.
    parser = argparse.ArgumentParser(
        prog="cacetest",
        description="Randomization tests for trials with non-compliance and many outcomes.",
        epilog="`cacetest COMMAND --help` lists a command's options.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, help="show versions, threads and vector kernels"
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name in names:
        module = import_module(f"{__name__}.{name}")
        about = module.__doc__ or ""
        summary = about.partition("\n")[0].replace("%", "%%")
        command = commands.add_parser(name, help=summary, description=about, allow_abbrev=False)
        # Left to itself, argparse takes -1e-3 for a flag.
        command._negative_number_matcher = re.compile(r"-\.?\d")
        command.set_defaults(run=module.run)
        module.configure(command)
    return parser, dict(commands.choices)


def _run(argv: list[str]) -> int:
    chosen = [name for name in COMMANDS if name in argv[:1]]
    parser, commands = build_parser(chosen or COMMANDS)
    if not argv:
        parser.exit(2, parser.format_help())
    args, strays = parser.parse_known_args(argv)
    command = commands[args.command]
    messages = args.messages = Messages(command._actions)
    if strays:
        command.error(messages.unrecognized(strays))

    inputs, outputs = [], []
    for action in command._actions:
        if (value := getattr(args, action.dest, None)) is None:
            continue
        if action.metavar in _READ:
            inputs.append(value)
        elif action.metavar in _WRITTEN:
            outputs.append(value)
        else:
            setattr(args, action.dest, _decoded(value))
    try:
        with messages.showing_warnings():
            check_outputs(outputs, inputs)
            return int(args.run(args))
    except (InputError, ImportError) as error:
        messages.say("error", str(error))
    except MemoryError as error:
        messages.say("error", f"There is not enough memory. {error}")
    return 2


def _decoded(value: Any) -> Any:
    """Read as UTF-8 the bytes that an ASCII locale could not decode."""
    if isinstance(value, list):
        return [_decoded(item) for item in value]
    if isinstance(value, str):
        return value.encode(errors="surrogateescape").decode(errors="replace")
    return value


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from cacetest._output.config import config_text

        emit(config_text())
        parser.exit()
