"""Parse a command line, run its subcommand, and turn whatever happens into an exit status."""

import argparse
import re
from collections.abc import Iterable, Mapping
from concurrent.futures import BrokenExecutor
from importlib import import_module
from typing import Any, NoReturn

from cacetest._base.errors import InputError, printable
from cacetest._cli import COMMANDS
from cacetest._cli.messages import Messages
from cacetest._cli.output import check_outputs, emit
from cacetest._cli.streams import standard_streams

_READ, _WRITTEN = ("FILE", "SAVED"), ("PATH",)
_FAILED = 2
_PIPE_CLOSED = 141  # what a shell reports for a program that was ended by SIGPIPE


def build_parser(
    names: Iterable[str] = COMMANDS,
) -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """The program's parser, and the parser of each of these subcommands."""
    # An abbreviation that works today would be broken by the next flag that shares its start.
    parser = _CommandParser(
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
        module = import_module(f"{__package__}.{name}")
        about = module.__doc__ or ""
        summary = about.partition("\n")[0].replace("%", "%%")
        command = commands.add_parser(name, help=summary, description=about, allow_abbrev=False)
        # Left to itself, argparse takes -1e-3 for a flag.
        command._negative_number_matcher = re.compile(r"-\.?\d")
        command.set_defaults(run=module.run, rewrite=getattr(module, "rewrite", None))
        module.configure(command)
    return parser, dict(commands.choices)


def run(
    parser: argparse.ArgumentParser,
    commands: Mapping[str, argparse.ArgumentParser],
    words: list[str],
) -> int:
    """Run a command line with the parsers from `build_parser`, and return its exit status."""
    messages = Messages(())  # until the subcommand, and so its flags, are known
    with standard_streams():
        try:
            if not words:
                parser.exit(_FAILED, parser.format_help())
            if words[0] in commands and (rewrite := commands[words[0]].get_default("rewrite")):
                words = rewrite(words)
            args, strays = parser.parse_known_args(words)
            command = commands[args.command]
            messages = args.messages = Messages(command._actions)
            if strays:
                command.error(messages.unrecognized(strays))
            with messages.showing_warnings():
                _prepare(args, command)
                return int(args.run(args))
        except SystemExit as stop:  # from argparse, after help or a usage error
            return int(stop.code or 0)
        except BrokenPipeError:
            return _PIPE_CLOSED
        except (InputError, ImportError, BrokenExecutor) as error:
            messages.say("error", str(error))
        except MemoryError as error:
            messages.say("error", f"There is not enough memory. {error}")
    return _FAILED


def _prepare(args: argparse.Namespace, command: argparse.ArgumentParser) -> None:
    """Check the files to write, and decode the arguments that are not names of files."""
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
    check_outputs(outputs, inputs)


def _decoded(value: Any) -> Any:
    """Read as UTF-8 the bytes that an ASCII locale could not decode."""
    if isinstance(value, list):
        return [_decoded(item) for item in value]
    if isinstance(value, str):
        return value.encode(errors="surrogateescape").decode(errors="replace")
    return value


class _CommandParser(argparse.ArgumentParser):
    """A parser whose help is written like a result, and whose errors cannot steer a terminal."""

    def print_help(self, file: object = None) -> None:
        emit(self.format_help())

    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


class _Version(argparse.Action):
    """The flag that prints what `show_config` does."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from cacetest._output.config import config_text

        emit(config_text())
        parser.exit()
