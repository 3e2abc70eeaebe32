"""Decide what the cells of a text file or a sheet mean: numbers, truth values, text or nothing."""

import math
import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cacetest._base.errors import InputError, listing
from cacetest._base.spellings import DOUBTFUL, MISSING, clean, is_gap, marks_of, number
from cacetest._io.messages import option, warn

_PATTERN = 5  # distinct cells, from which their likeness is no accident


@dataclass(frozen=True)
class Rules:
    """What the user said about the cells."""

    decimal: str | None
    missing: Collection[str]
    as_text: Collection[str]

    def is_verbatim(self, name: Hashable) -> bool:
        return str(name).casefold() in {clean(wanted).casefold() for wanted in self.as_text}


@dataclass
class _Column:
    """A column as codes into its distinct cells, so that each is looked at once."""

    name: Hashable
    codes: Any
    cells: list[Any]  # None where missing
    marks: set[str]  # the decimal marks with which all its cells are numbers
    text: "pd.Series[Any] | None"  # the column itself, if it is text that needed no cleaning

    def spread(self, values: Sequence[Any], dtype: Any) -> Any:
        return pd.array(values, dtype=dtype).take(self.codes, allow_fill=True)


def interpret(
    frame: pd.DataFrame, rules: Rules, *, seen: Collection[str] = (), delimiter: str = ""
) -> pd.DataFrame:
    """Type the columns that are not numeric yet. Those that are showed the marks in `seen`."""
    columns = [
        _gather(name, values, rules)
        for name, values in frame.items()
        if values.dtype.kind not in "iuf"
    ]
    shown = {*seen, *(mark for each in columns if len(each.marks) == 1 for mark in each.marks)}
    typed: dict[Hashable, Any] = dict(frame.items())
    for column in columns:
        if rules.is_verbatim(column.name):
            typed[column.name] = _text(column)
        elif column.marks:
            typed[column.name] = _numbers(column, _choose_mark(column, shown, delimiter))
        else:
            typed[column.name] = _others(column, rules)
    return pd.DataFrame(typed, copy=False)


def _gather(name: Hashable, values: "pd.Series[Any]", rules: Rules) -> _Column:
    codes, distinct = pd.factorize(values)
    verbatim = rules.is_verbatim(name)
    absent = {*rules.missing, *([""] if verbatim else MISSING)}
    spelled = distinct.tolist()
    cells = [clean(cell) if isinstance(cell, str) else cell for cell in spelled]
    if not absent.isdisjoint(cells):
        cells = [None if cell in absent else cell for cell in cells]
    marks = set() if verbatim else _marks(cells, rules.decimal)
    is_final = cells == spelled and pd.api.types.infer_dtype(values) == "string"
    return _Column(name, codes, cells, marks, values if is_final else None)


def _marks(cells: list[Any], decimal: str | None) -> set[str]:
    """The decimal marks with which a column is numeric: none if it is text."""
    marks, gaps = set(decimal or ".,"), set()
    for cell in cells:
        if not isinstance(cell, str):
            if cell is not None and type(cell) not in (int, float):
                return set()
        elif not (cell.isdigit() and cell.isascii()):
            readings = marks_of(cell)
            if not readings and is_gap(cell):
                gaps.add(cell)
            elif not (marks := marks & readings):
                return marks
    numbers = [cell for cell in cells if cell is not None and cell not in gaps]
    return set() if (_are_labels(numbers) if numbers else gaps) else marks


def could_be_numbering(cells: Collection[str]) -> bool:
    """Whether cells could count units within units, so that 1.1 and 1.10 are not the same."""
    dotted = all(re.fullmatch(r"\d+\.[1-9]\d{0,2}", cell) for cell in cells)
    return dotted and any(cell[-2] == "." for cell in cells)


def _are_labels(cells: list[Any]) -> bool:
    """Whether cells that could be numbers are labels, which reading as numbers would damage."""
    words = list(map(str, cells))
    if all(isinstance(cell, str) for cell in cells) and could_be_numbering(words):
        return len(set(map(float, words))) < len(set(words))
    if not all(word.isdigit() or re.fullmatch(r"\d+[eE]\d+", word) for word in words):
        return False  # signs and fractions belong to measurements
    digits = list(filter(str.isdigit, words))
    if any(re.match(r"0\d", word) or len(word) > 19 or int(word) >= 2**63 for word in digits):
        return True
    if len(digits) == len(words):
        return False
    values = set(map(float, words))
    return not digits or len(values) < len(set(words)) or math.inf in values


def _choose_mark(column: _Column, shown: set[str], delimiter: str) -> str:
    """Settle whether 1,234 or 1.234 is a fraction or a thousand, by the rest of the file."""
    if len(column.marks) == 1:
        return min(column.marks)
    words = [str(cell) for cell in column.cells if cell is not None and not is_gap(cell)]
    marked = [cell for cell in column.cells if isinstance(cell, str) and re.search(r"\d[.,]", cell)]
    if not marked:
        return "."
    cell, usual = marked[0], "," if delimiter == ";" else "."
    if len(shown) == 1:
        # Columns that were pasted together need not agree, so a clear pattern is still reported.
        if min(shown) in cell and len(marked) >= _PATTERN:
            _check_thousands(column.name, words, min(shown), needs_bare=True)
        return min(shown)
    if delimiter == "," and "," in cell and not shown:
        return "."  # whoever separates fields by commas writes decimal points
    if usual in cell and (not shown or delimiter == ","):
        _check_thousands(column.name, words, usual, needs_bare=delimiter == ",")
        return usual
    raise InputError(
        f"In column {column.name!r}, {cell!r} could be {number(cell, '.')} or {number(cell, ',')}. "
        f"Name the decimal mark: {option('decimal', '.')} or {option('decimal', ',')}."
    )


def _check_thousands(name: Hashable, words: list[str], mark: str, *, needs_bare: bool) -> None:
    """Warn of a column whose decimal `mark` always has three digits after it.

    A bare 850 among them is telling: a program that drops the zeros of 850.000 also writes 12.5.
    """
    marked = [word for word in words if mark in word]
    bare = [len(word.lstrip("+-")) for word in words if mark not in word]
    shortest = min(sum(map(str.isdigit, word)) for word in marked)
    if (needs_bare and not bare) or max(bare, default=0) >= shortest:
        return
    other = "." if mark == "," else ","
    warn(
        f"In column {name!r}, {marked[0]!r} was read as {number(marked[0], mark)}, but it could be "
        f"{number(marked[0], other)}. If it is, pass {option('decimal', other)}; if not, "
        f"{option('decimal', mark)} ends this warning."
    )


def _numbers(column: _Column, mark: str) -> Any:
    if doubtful := [c for c in column.cells if isinstance(c, str) and DOUBTFUL.fullmatch(c)]:
        warn(
            f"In column {column.name!r}, {listing(doubtful)} was read as missing. If it means "
            f"zero, write 0; if not, {option('missing', doubtful[0])} ends this warning."
        )
    values = [number(cell, mark) for cell in column.cells]
    present = [value for value in values if value is not None]
    if present and all(isinstance(value, int) and abs(value) < 2**63 for value in present):
        whole = column.spread(values, "Int64")
        if not whole.isna().any():
            return whole.to_numpy(np.int64)
        if max(map(abs, present)) > 2**53:
            return whole  # floats would merge long identifiers
    return np.array([*values, math.nan], dtype=float)[column.codes]


def _others(column: _Column, rules: Rules) -> Any:
    present = [cell for cell in column.cells if cell is not None]
    if all(str(cell).lower() in ("true", "false") for cell in present):
        truths = [None if cell is None else str(cell).lower() == "true" for cell in column.cells]
        values = column.spread(truths, "boolean")
        return values if values.isna().any() else values.to_numpy(bool)
    if pd.api.types.infer_dtype(present) == "datetime":
        return column.spread(column.cells, "datetime64[us]")
    if pd.api.types.infer_dtype(present) == "timedelta":
        return column.spread(column.cells, "timedelta64[us]")
    if rules.decimal != "." and any(marks_of(str(cell)) == {","} for cell in present[:100]):
        _name_strays(column)
    return _text(column)


def _name_strays(column: _Column) -> None:
    """Say what kept decimal commas from being numbers: later, every cell would look wrong."""
    strays = {
        at: cell
        for at, cell in enumerate(column.cells)
        if cell is not None and number(cell, ",") is None and not is_gap(cell)
    }
    if strays and 2 * np.isin(column.codes, list(strays)).sum() < len(column.codes):
        warn(
            f"Column {column.name!r} stays text, since it has {listing(strays.values())} among "
            "numbers with decimal commas. Mend those cells or, if they mean missing, pass "
            f"{option('missing', strays[min(strays)])}."
        )


def _text(column: _Column) -> Any:
    if column.text is not None:
        return column.text.infer_objects()
    words = [math.nan if cell is None else str(cell) for cell in column.cells]
    return np.array([*words, math.nan], dtype=object)[column.codes]
