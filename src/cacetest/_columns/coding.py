"""Turn a column into yes or no, into numbers, or into levels, without ever guessing."""

import numbers
import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from cacetest._base.arrays import Bools, Floats, Ints
from cacetest._base.errors import InputError, listing, shown
from cacetest._columns.column import Column, folded, spelling

ANSWERS = {"yes": True, "y": True, "true": True, "no": False, "n": False, "false": False}
ARMS = (
    ANSWERS
    | dict.fromkeys(["1", "treatment", "treated", "treat", "intervention"], True)
    | dict.fromkeys(["0", "control", "untreated", "placebo"], False)
)
_NEGATION = re.compile(r"(?:did not|not|non|no|un)[ _-]?(.+)")


@dataclass
class Remarks:
    """What the user must be told about how the data were read."""

    codings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | Decimal | np.bool_)


def complete(column: Column, what: str) -> tuple[Ints, list[Any]]:
    """The codes and levels of a column in which nothing may be missing."""
    codes, levels = column.factor()
    missing = codes < 0
    if column.numbers is None and "" in levels:
        missing |= codes == levels.index("")
    if missing.any():
        raise InputError(
            f"{column} is missing in {column.rows(missing)}, but every unit needs its {what}. "
            "Fill the values in, or leave those rows out."
        )
    return codes, levels


def binary(column: Column, what: str, keyword: str, level: object, remarks: Remarks) -> Bools:
    """Assignment or receipt. `level` is the treated one, if the user named it with `keyword`."""
    values = column.numbers
    if values is not None and level is None and not column.labels:
        ones: Bools = values == 1
        if np.count_nonzero(ones) == np.count_nonzero(values):
            return ones

    codes, levels = complete(column, what)
    words = [folded(spelling(found)) for found in levels]
    labels = [folded(column.spell(found)) for found in levels]
    spelled = listing(dict(zip(words, map(column.spell, levels), strict=True)).values())
    if level is not None:
        treated = [folded(spelling(level)) in pair for pair in zip(words, labels, strict=True)]
        if not any(treated):
            raise InputError(f"{column} holds {spelled}, but `{keyword}` is {shown(level)}.")
    else:
        treated = _meanings(labels) or _meanings(words) or []
    if len(set(words)) > 2 and (level is not None or not treated):
        raise InputError(
            f"{column} must be binary, but it holds {spelled}. Keep two of them, or recode it."
        )
    if not treated or (level is None and treated != (_meanings(words) or treated)):
        raise InputError(
            f"{column} holds {spelled}, so it is not clear what counts as treated. Name that "
            f"level with `{keyword}`, or code it as 0 and 1."
        )
    names = [column.spell(found) for found, yes in zip(levels, treated, strict=True) if yes]
    if names and (names[0] not in ("1", "True") or not set(labels) <= {"0", "1", "false", "true"}):
        remarks.codings.append(f"{column.name}: {names[0]} counts as treated")
    return np.array(treated)[codes]


def _meanings(words: list[str]) -> list[bool] | None:
    """Which words mean treated, if they are all known or are a word and its denial."""
    if all(word in ARMS for word in words):
        return [ARMS[word] for word in words]
    for word in words:
        denial = _NEGATION.fullmatch(word)
        if denial and set(words) == {word, denial[1]}:
            return [(other != word) == ARMS.get(denial[1], True) for other in words]
    return None


def numeric(column: Column, remarks: Remarks) -> Floats:
    """An outcome, with NaN where it is missing."""
    values = column.numbers
    if values is None:
        codes, levels = column.factor()
        values = np.array([*_scores(column, codes, levels, remarks), np.nan])[codes]
    result: Floats = values.astype(np.float64, copy=False)
    if values.dtype.kind == "f" and np.isinf(result).any():
        raise InputError(
            f"{column} is infinite in {column.rows(np.isinf(result))}. Correct those values, or "
            "make them missing."
        )
    labelled = column.labels.items()
    _state(column, [(name, code) for code, name in labelled if (result == code).any()], remarks)
    return result


def _scores(column: Column, codes: Ints, levels: list[Any], remarks: Remarks) -> list[float]:
    values = column.values
    scale = list(values.categories) if isinstance(values, pd.Categorical) and values.ordered else []
    if all(map(is_number, [*levels, *scale])) and scale == sorted(scale):
        return [float(level) if abs(level) < 1.79e308 else np.inf for level in levels]
    if scale:
        scores = {level: score for score, level in enumerate(scale)}
    elif all(folded(level) in ANSWERS for level in levels):
        scores = {level: int(ANSWERS[folded(level)]) for level in levels}
    else:
        code = min(range(len(levels)), key=lambda code: looks_numeric(levels[code]))
        raise InputError(
            f"{column} holds text or other values that are not numbers, such as "
            f"{shown(levels[code])} in {column.rows(codes == code)}. Make it numeric or, if its "
            "values have an order, an ordered categorical (on the command line, use --levels)."
        )
    _state(column, sorted(scores.items(), key=lambda item: item[1]), remarks)
    return [float(scores[level]) for level in levels]


def _state(column: Column, scale: list[tuple[Any, Any]], remarks: Remarks) -> None:
    if scale:
        pairs = (f"{name} = {spelling(score)}" for name, score in scale)
        remarks.codings.append(f"{column.name}: {', '.join(pairs)}")


def looks_numeric(level: Any) -> int:
    """0 for a word, 1 for text that spells a number, and 2 for a number."""
    try:
        float(level)
    except (TypeError, ValueError):
        return 0
    return 1 + is_number(level)


def categories(column: Column, remarks: Remarks) -> tuple[Ints, list[str]]:
    """Codes in the levels' natural order, -1 where missing, and the levels' names."""
    codes, levels = column.factor()
    keys: list[Any]
    if isinstance(column.values, pd.Categorical):
        keys = column.values.categories.get_indexer(pd.Index(levels)).tolist()
    else:
        keys = [(0, level) if is_number(level) else (1, folded(level)) for level in levels]
    firsts: dict[Any, int] = {}
    for code, key in enumerate(keys):
        first = firsts.setdefault(key, code)
        if first != code:
            remarks.warnings.append(
                f"In column {shown(column.name)}, {shown(levels[code])} was taken to be "
                f"{shown(levels[first])}. If they differ, give them different names."
            )
    ordered = sorted(key for key in firsts if key != (1, ""))
    places = {key: place for place, key in enumerate(ordered)}
    names = [column.spell(levels[firsts[key]]).strip() for key in ordered]
    if len(set(names)) < len(names):  # codes that share a label
        names = [
            f"{name} ({levels[firsts[key]]})" for name, key in zip(names, ordered, strict=True)
        ]
    return np.array([*(places.get(key, -1) for key in keys), -1])[codes], names
