"""How numbers and missing values are spelled in text."""

import re
import unicodedata

MISSING = frozenset(
    {"", ".", "NA", "N/A", "N/a", "n/a", "N.A.", "n.a.", "<NA>", "#N/A"}
    | {"NaN", "NAN", "nan", "NULL", "null", "#NULL!"}
)
# Among words these could be answers, so they are missing only among numbers.
_MISSING_NUMBER = re.compile(r"n\.?a\.?|#?n/a|-?nan|null|missing|\\n|\.[a-z_]", re.IGNORECASE)
# These sometimes stand for zero, so taking them as missing deserves a warning.
DOUBTFUL = re.compile(r"none|[-\u2013\u2014?]+", re.IGNORECASE)

_FULL_WIDTH = re.compile("[\uff0d\uff0e\uff10-\uff19]+")
_SPACES = "[ '\u2019\u00a0\u202f\u2009]"
_NUMBER = {
    mark: re.compile(
        rf"[-+\u2212]?(?:(?:(?:\d+|[1-9]\d?\d?(?:{group}\d{{3}})+|[1-9]\d?\d?(?:{_SPACES}\d{{3}})+)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?|inf|infinity)",
        re.IGNORECASE | re.ASCII,
    )
    for mark, group in ((".", ","), (",", r"\."))
}
_NOT_DIGITS = {mark: re.compile(f"{_SPACES}|[{group}]") for mark, group in (".,", ",.")}


def clean(text: str) -> str:
    """Trim a cell, and give spaces, accented letters and digits their one standard spelling."""
    if text.isascii():
        return text.strip()
    text = text.strip().strip("\ufeff\u200b").replace("\u00a0", " ")
    return unicodedata.normalize("NFKC" if _FULL_WIDTH.fullmatch(text) else "NFC", text)


def number(cell: object, mark: str = ".") -> int | float | None:
    """The value of a cell if it is a number, written with the decimal `mark`."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, int | float) else None
    if not _NUMBER[mark].fullmatch(cell):
        return None
    plain = _NOT_DIGITS[mark].sub("", cell).replace(mark, ".").replace("\u2212", "-")
    return int(plain) if len(plain) < 100 and plain.lstrip("+-").isdigit() else float(plain)


def marks_of(cell: str) -> set[str]:
    """The decimal marks with which a cell is a number: none, one or both."""
    return {mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)}


def is_gap(cell: object) -> bool:
    """Whether a cell would mean missing if it stood among numbers."""
    return isinstance(cell, str) and bool(
        _MISSING_NUMBER.fullmatch(cell) or DOUBTFUL.fullmatch(cell)
    )
