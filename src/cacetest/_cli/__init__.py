"""The `cacetest` command. This module imports next to nothing, so Ctrl-C is quiet from the start.

A subcommand is a module with a docstring as its help, `configure(parser)` and `run(args) -> int`.
It may have `rewrite(words)`, to change a command line before that is parsed.
An argument with the metavar FILE or SAVED is a file to read, and one with PATH is a file to write.
Files to write are checked before the subcommand runs. `args.messages` is its `Messages`.
"""

import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

COMMANDS = ("analyze", "describe", "rerun", "power", "validate", "example")

_INTERRUPTED = 130  # what a shell reports for a program that was ended by SIGINT


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, by default that of this process, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        with _exiting_on_ctrl_c() if argv is None else nullcontext():
            from cacetest._cli import program

            named = [name for name in COMMANDS if name in words[:1]]
            parser, commands = program.build_parser(named or COMMANDS)
        return program.run(parser, commands, words)
    except KeyboardInterrupt:
        return _INTERRUPTED


@contextmanager
def _exiting_on_ctrl_c() -> Iterator[None]:
    """While libraries load, a `KeyboardInterrupt` can be lost, or turned into an `ImportError`."""
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # Ctrl-C is ignored, as in a background job
        return
    signal.signal(signal.SIGINT, lambda *_: os._exit(_INTERRUPTED))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
