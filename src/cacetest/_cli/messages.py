"""Errors and warnings on standard error, in terms of flags rather than Python keywords."""

import argparse
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

from cacetest._base.errors import AnalysisWarning, printable

_RENAMED = {"n_draws": "draws", "n_threads": "threads", "rng": "seed", "subgroups": "subgroup"}
# Quoted text is the user's own. It is matched only so that it is passed over.
_KEYWORD = re.compile(r"""(?<!\w)'[^']*'|"[^"]*"|`(\w+)`""")


class Messages:
    """What one subcommand says beside its results."""

    def __init__(self, actions: Iterable[argparse.Action]) -> None:
        self.flags = {a.dest: a.option_strings[-1] for a in actions if a.option_strings}

    def say(self, kind: str, text: str) -> None:
        print(f"cacetest: {kind}: {printable(self.with_flags(text))}", file=sys.stderr)

    def with_flags(self, text: str) -> str:
        """Replace each `keyword` that has a flag with that flag."""

        def flag(match: re.Match[str]) -> str:
            found = self.flags.get(match[1]) or self.flags.get(_RENAMED.get(match[1], ""))
            return f"`{found}`" if found else match[0]

        return _KEYWORD.sub(flag, text)

    def unrecognized(self, words: Sequence[str]) -> str:
        close = get_close_matches(words[0].partition("=")[0], self.flags.values(), n=1)
        hint = f" (did you mean {close[0]}?)" if close and words[0].startswith("-") else ""
        return f"unrecognized arguments: {' '.join(words)}{hint}"

    @contextmanager
    def showing_warnings(self) -> Iterator[None]:
        """Show each warning once, without the line of code that gave it."""
        said = set()

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            if (text := str(message)) not in said:
                said.add(text)
                self.say("warning", text)

        with warnings.catch_warnings():
            warnings.simplefilter("always", AnalysisWarning)
            warnings.showwarning = show
            yield
