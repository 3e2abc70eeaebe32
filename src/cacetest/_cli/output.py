"""Where a command's results go."""

import io
import os
import sys
from collections.abc import Sequence

from cacetest._base.errors import InputError
from cacetest._io import check_writable, write_atomic


def emit(text: str, path: str | None = None) -> None:
    """Write whole lines to `path`, or to standard output if it is None or "-"."""
    if not text.endswith("\n"):
        text += "\n"
    if path is not None and path != "-":
        write_atomic(path, text)
        return
    try:
        print(text, end="", flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write to standard output: {error.strerror}.") from error


def check_outputs(outputs: Sequence[str], inputs: Sequence[str]) -> None:
    """Refuse a path that cannot be written, that is an input, or that is asked for twice."""
    # The shell may have opened a file as standard input.
    sources = ["/dev/stdin" if name == "-" else os.path.expanduser(name) for name in inputs]
    taken = set()
    for path in (path for path in outputs if path != "-"):
        check_writable(path, inputs=sources)
        target = os.path.normcase(os.path.realpath(os.path.expanduser(path)))
        if target in taken and (os.path.isfile(target) or not os.path.exists(target)):
            raise InputError(f"Two outputs would be written to {path!r}. Give each its own name.")
        taken.add(target)


def unicode_streams() -> None:
    """Write UTF-8 to files and pipes whatever the locale, and to a terminal what it can show."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            own = stream.isatty() and stream.encoding != "ascii"
            stream.reconfigure(
                encoding=stream.encoding if own else "utf-8", errors="backslashreplace"
            )
