"""The exception and the warning that users see, and helpers to word them."""

from collections.abc import Iterable, Sequence
from itertools import islice


class InputError(ValueError):
    """The data or the options cannot be analyzed; the message says why and what to do."""

    __module__ = "cacetest"


class AnalysisWarning(UserWarning):
    """The analysis ran, but something about it deserves a look before it is published."""

    __module__ = "cacetest"


def shown(value: object) -> str:
    """Quote a value as the user wrote it, without NumPy's type names."""
    return repr(value.item() if hasattr(value, "item") else value)


def listing(values: Iterable[object], most: int = 5) -> str:
    """Quote the first few values and count the others."""
    rest = iter(values)
    text = ", ".join(shown(value) for value in islice(rest, most))
    others = sum(1 for _ in rest)
    return f"{text} and {others:,} more" if others else text


def unknown(what: str, name: object, known: Sequence[object]) -> InputError:
    """Build the error for a name that is not among `known`, with the likeliest correction."""
    from difflib import get_close_matches

    folded = {str(option).strip().casefold(): option for option in known}
    close = get_close_matches(str(name).strip().casefold(), folded, n=1)
    hint = f"Did you mean {shown(folded[close[0]])}? " if close else ""
    return InputError(f"There is no {what} {shown(name)}. {hint}Choose from {listing(known, 12)}.")
