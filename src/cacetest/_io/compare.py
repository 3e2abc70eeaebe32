"""Compare a column with a value that the user typed, in the terms of that column."""

import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cacetest._base.amounts import amount, decimal_mark, misfit
from cacetest._base.errors import InputError, listing, unknown
from cacetest._base.precision import comparable
from cacetest._base.spellings import MISSING, clean, number
from cacetest._io.messages import option

ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TRUTHS = {"true": 1, "false": 0}
_DATE = r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?"

Mask = NDArray[np.bool_]


def fold(value: object) -> str:
    """The spelling under which names and values match: letter case and padding aside."""
    return clean(str(value)).casefold()


def equals(values: "pd.Series[Any]", labels: Mapping[Any, str], word: str) -> Mask:
    """Where `values` equal `word`. A word that the column never holds is taken for a slip."""
    values = _in_days(values)
    if _kind(values) in "iufb":
        matches = [_apply(operator.eq, values, code) for code in _codes(values, labels, word)]
        return np.asarray(np.any(matches, axis=0))
    if _is_time(values):
        return _apply(operator.eq, *_times(values, word))
    categorical = isinstance(values.dtype, pd.CategoricalDtype)
    levels = list(values.cat.categories if categorical else values.dropna().unique())
    found = [level for level in levels if fold(level) == fold(word)]
    found = found or [code for code, label in labels.items() if fold(label) == fold(word)]
    if not found:
        _refuse_missing(values, word)
        raise unknown(f"value of {values.name!r} called", word, [*levels, *labels.values()])
    return np.asarray(values.isin(found), dtype=bool)


def ordered(values: "pd.Series[Any]", labels: Mapping[Any, str], sign: str, word: str) -> Mask:
    """Where `values` are below or above `word`, as numbers, dates or ordered levels."""
    compare, values = ORDERINGS[sign], _in_days(values)
    if isinstance(values.dtype, pd.CategoricalDtype) and values.cat.ordered:
        levels = list(values.cat.categories)
        ranks = [rank for rank, level in enumerate(levels) if fold(level) == fold(word)]
        if ranks:
            return _apply(compare, values.cat.codes, ranks[0])
        if number(word) is None:
            raise unknown(f"level of {values.name!r} called", word, levels)
    if _kind(values) in "iufb":
        code, *others = _codes(values, labels, word)
        if others:
            raise InputError(f"{word!r} labels the codes {listing([code, *others])}. Give one.")
        return _apply(compare, values, code)
    if _is_time(values) or re.fullmatch(_DATE, word):
        return _apply(compare, *_times(values, word))
    return _apply(compare, _amounts(values), _codes(values, {}, word)[0])


def _amounts(values: "pd.Series[Any]") -> "pd.Series[Any]":
    """Text such as "$1,930.22" as the numbers that an analysis would take it for."""
    levels = {level: amount(str(level)) for level in values.dropna().unique()}
    amounts = {level: each for level, each in levels.items() if each}
    words = [level for level in levels if level not in amounts]
    decimal = values.attrs.get("decimal")
    if (place := misfit(list(amounts.values()), decimal)) is not None:
        words.append(list(amounts)[place])
    if words:
        raise InputError(
            f"Column {values.name!r} holds text ({listing(words, 3)}), which has no order. "
            "Use == or 'in', or mend those cells."
        )
    mark, unsure = decimal_mark(list(amounts.values()), decimal)
    if unsure:
        raise InputError(
            f"In column {values.name!r}, the mark in {unsure.digits!r} could be decimal or for "
            f"thousands. Name the decimal mark, as in {option('decimal', mark)}."
        )
    numbers = {level: each.value(mark) for level, each in amounts.items()}
    return values.astype(object).map(numbers).astype(float)


def _in_days(values: "pd.Series[Any]") -> "pd.Series[Any]":
    """Durations are compared as they are analyzed."""
    return values.dt.total_seconds() / 86400 if values.dtype.kind == "m" else values


def _kind(values: "pd.Series[Any]") -> str:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return str(values.cat.categories.dtype.kind)
    inferred = pd.api.types.infer_dtype(values) if values.dtype == object else ""
    numeric = inferred in ("integer", "floating", "mixed-integer-float", "boolean")
    return "f" if numeric else values.dtype.kind


def _is_time(values: "pd.Series[Any]") -> bool:
    return _kind(values) == "M" or pd.api.types.infer_dtype(values) in ("date", "datetime")


def _apply(compare: Callable[[Any, Any], Any], values: "pd.Series[Any]", value: Any) -> Mask:
    present = values.notna().to_numpy()
    known = values[present]
    cells = known if isinstance(value, pd.Timestamp) else np.asarray(known)
    if cells.dtype == object and any(isinstance(cell, float | np.floating) for cell in cells):
        cells = cells.astype(float)
    if cells.dtype.kind == "f":
        cells = comparable(np.asarray(cells), value)
    holds = np.zeros(len(values), dtype=bool)
    holds[present] = compare(cells, value)
    return holds


def _codes(values: "pd.Series[Any]", labels: Mapping[Any, str], word: str) -> list[Any]:
    """The numbers that a word stands for: itself, the codes that it labels, or a truth value."""
    if "," not in word and (value := number(clean(word))) is not None:
        return [value if abs(value) < 2**63 else float(value)]
    if codes := [code for code, label in labels.items() if fold(label) == fold(word)]:
        return codes
    if fold(word) in _TRUTHS:
        return [_TRUTHS[fold(word)]]
    _refuse_missing(values, word)
    if labels:
        raise unknown(f"label of {values.name!r} called", word, list(labels.values()))
    raise InputError(f"Column {values.name!r} holds numbers, but {word!r} is not a number.")


def _times(values: "pd.Series[Any]", word: str) -> tuple["pd.Series[Any]", pd.Timestamp]:
    problem = InputError(
        f"To compare column {values.name!r} with {word!r}, both must be dates like 2024-01-31."
    )
    if not re.fullmatch(_DATE, word):
        raise problem
    try:
        times = pd.to_datetime(values.astype(object), format="ISO8601")
        return times, pd.Timestamp(word, tz=times.dt.tz)
    except (ValueError, AttributeError):
        raise problem from None


def _refuse_missing(values: "pd.Series[Any]", word: str) -> None:
    if word in MISSING or fold(word) in ("missing", "none"):
        raise InputError(f"To find missing values, write: {values.name} is missing.")
