"""A progress bar that appears only on a terminal, and only once a run has proved long."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from cacetest._parallel.threads import Progress

DELAY, PAUSE = 1.0, 0.1  # seconds before the bar is first drawn, and between redraws
WIDTH = 30


class _Bar:
    """One line of a terminal, redrawn in place."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._due, self._length = stream, time.monotonic() + DELAY, 0

    def update(self, stage: str, share: float) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + PAUSE
            self._write(f"{stage} [{'#' * int(WIDTH * share):.<{WIDTH}}] {share:4.0%}")

    def clear(self) -> None:
        if self._length:
            self._write("")

    def _write(self, line: str) -> None:
        self._stream.write(f"\r{line:<{self._length}}\r")
        self._stream.flush()
        self._length = len(line)


@contextmanager
def progress_bar(wanted: bool | None) -> Iterator[Progress | None]:
    """None means only at an interactive prompt: a program that embeds us must ask for it."""
    wanted = hasattr(sys, "ps1") if wanted is None else wanted
    if not (wanted and sys.stderr is not None and sys.stderr.isatty()):
        yield None
        return
    bar = _Bar(sys.stderr)
    try:
        yield bar.update
    finally:
        bar.clear()
