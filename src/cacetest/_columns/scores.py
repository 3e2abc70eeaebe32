"""The numbers that words, text, durations and ordered categories stand for."""

from typing import Any

import numpy as np
import pandas as pd

from cacetest._base.amounts import amount, decimal_mark, misfit
from cacetest._base.arrays import Ints
from cacetest._base.errors import InputError, listing, shown
from cacetest._base.spellings import DOUBTFUL, marks_of
from cacetest._columns.column import Column, folded, plain_word, spelling
from cacetest._columns.levels import (
    ANSWERS,
    ANSWERS_AND_BITS,
    is_number,
    is_numeral,
    positions,
    spells_missing,
)
from cacetest._columns.missing_codes import means_no_answer
from cacetest._columns.remarks import MAKE_MISSING, Remarks
from cacetest._columns.times import durations


def scores(column: Column, codes: Ints, levels: list[Any], remarks: Remarks) -> Any:
    """The number that each level stands for."""
    values = column.values
    if isinstance(values, pd.Categorical) and values.ordered:
        return _ordinal_scores(column, values, codes, levels, remarks)
    if all(map(is_number, levels)):
        return list(map(_to_float, levels))
    if (days := durations(levels)) is not None:
        remarks.codings.append(f"{column.name}: durations, in days")
        return days
    answers = [ANSWERS_AND_BITS.get(plain_word(level)) for level in levels]
    if None not in answers and not all(map(is_numeral, levels)):
        pairs = zip(levels, map(int, map(bool, answers)), strict=True)
        state(column, sorted(pairs, key=lambda pair: pair[1]), remarks)
        return answers
    return _read_amounts(column, codes, levels, remarks)


def _read_amounts(column: Column, codes: Ints, levels: list[Any], remarks: Remarks) -> list[float]:
    amounts = list(map(amount, levels))
    strays = [code for code, level in enumerate(levels) if not (amounts[code] or is_number(level))]
    doubtful = [code for code in strays if DOUBTFUL.fullmatch(str(levels[code]).strip())]
    is_numeric = any(amounts) or any(map(is_number, levels))
    if others := [code for code in strays if not (is_numeric and code in doubtful)]:
        code = min(others, key=lambda code: plain_word(levels[code]) in ANSWERS)
        raise InputError(
            f"{column} holds text or other values that are not numbers, such as "
            f"{shown(levels[code])} in {column.rows(codes == code)}. Make it numeric or, if its "
            "values have an order, an ordered categorical (on the command line, use --levels). "
            f"If that value means no answer, {MAKE_MISSING}."
        )
    counted = [code for code in range(len(levels)) if code not in doubtful]
    if (place := misfit([amounts[code] for code in counted], column.decimal)) is not None:
        code = counted[place]
        raise InputError(
            f"{column} has {shown(levels[code])} in {column.rows(codes == code)}, whose unit or "
            "decimal mark differs from that of other values. Write them all alike."
        )
    spelled = [each for each in amounts if each]
    mark, unsure = decimal_mark(spelled, column.decimal)
    if unsure:
        other = "." if mark == "," else ","
        remarks.warnings.append(
            f"In column {shown(column.name)}, {unsure.digits!r} was read as "
            f"{spelling(unsure.value(mark))}, but it could be {spelling(unsure.value(other))}. "
            "Name the decimal mark with `decimal` when the file is read, or store numbers."
        )
    if doubtful:
        remarks.warnings.append(
            f"In column {shown(column.name)}, {listing(levels[code] for code in doubtful)} was "
            "read as missing. If it means zero, write 0."
        )
    unit = max((each.unit for each in spelled), default="")
    remarks.codings.append(
        f"{column.name}: text read as numbers"
        + (f", in {'percent' if unit == '%' else unit}" if unit else "")
        + (", with decimal commas" if mark == "," else "")
    )
    return [
        each.value(mark) if each else _to_float(level) if is_number(level) else np.nan
        for each, level in zip(amounts, levels, strict=True)
    ]


def _ordinal_scores(
    column: Column, values: pd.Categorical, codes: Ints, levels: list[Any], remarks: Remarks
) -> list[float]:
    """Categories that are rising numbers keep their values. Any others count 0, 1, 2 and so on."""
    scale = [
        level
        for level in values.categories
        if not (isinstance(level, str) and spells_missing(level.strip())) or level in levels
    ]
    own = [None if column.is_verbatim else _plain_number(level) for level in scale]
    known = [value for value in own if value is not None]
    if len(known) == len(scale) and known == sorted(known):
        return [_plain_number(level) or 0.0 for level in levels]
    ranked = [(level, rank) for rank, level in enumerate(scale)]
    state(column, ranked, remarks)
    check_scale(column, [pair for pair in ranked if pair[0] in levels], remarks)
    if any(value not in (None, rank) for rank, value in enumerate(own)):
        remarks.warnings.append(
            f"{column} has ordered categories that are numbers, but they were scored 0, 1, 2 and "
            "so on by their order. To use their values, store it as numbers: cacetest.read keeps "
            "the codes of a labelled column, unlike pandas.read_stata."
        )
    ranks = dict(ranked)
    return [ranks[values.categories[position]] for position in positions(values, codes)]


def _plain_number(level: Any) -> float | None:
    if is_number(level):
        return _to_float(level)
    found = amount(level)
    return found.value(".") if found and "." in marks_of(found.digits) else None


def _to_float(level: Any) -> float:
    return float(level) if abs(level) < 1.79e308 else np.inf


def state(column: Column, scale: list[tuple[Any, Any]], remarks: Remarks) -> None:
    """Record the score of each named level."""
    if scale:
        pairs = (f"{name} = {spelling(score)}" for name, score in scale)
        remarks.codings.append(f"{column.name}: {', '.join(pairs)}")


def check_scale(column: Column, scale: list[tuple[Any, Any]], remarks: Remarks) -> None:
    """Warn of named scores that are unlikely to mean what their numbers say."""
    if column.is_verbatim:
        return
    if unanswered := [name for name, _ in scale if means_no_answer(name)]:
        remarks.warnings.append(
            f"In column {shown(column.name)}, {listing(unanswered)} counts as a score. If it "
            f"means no answer, {MAKE_MISSING}."
        )
    answers = {ANSWERS.get(folded(name)): score for name, score in scale}
    if True in answers and False in answers and answers[True] < answers[False]:
        remarks.warnings.append(
            f"In column {shown(column.name)}, yes scores lower than no, so a positive effect means "
            "more no. To count yes, code it as 1 and no as 0."
        )
