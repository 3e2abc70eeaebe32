"""Find the table among titles, notes and empty rows, and name its columns."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice, takewhile
from statistics import median_low, mode
from typing import NamedTuple

import pandas as pd

from cacetest._base.errors import InputError, listing, unknown
from cacetest._base.spellings import MISSING, clean, is_gap, marks_of
from cacetest._io.messages import option, warn

SAMPLE = 200  # rows that are enough to see a file's layout
_DASHES = ("-", "--", "\u2013", "\u2014")
Rows = Mapping[int, Sequence[str]]  # the rows that are not empty, by their number from 1


class Header(NamedTuple):
    """The column names, which may come from two rows."""

    names: Sequence[str]
    end: int  # the number of the last row that is not data


def guess_header(rows: Rows) -> int:
    """The number of the row that looks most like the column names."""
    if qualtrics := _qualtrics_header(rows):
        return qualtrics[0]
    filled = {at: sum(map(bool, row)) for at, row in rows.items()}
    comments = {at for at, row in rows.items() if row[0].startswith("#")}
    body = [at for at in rows if at not in comments] or list(rows)
    body = body[len(body) // 2 :]  # well below any title
    typical = median_low(filled[at] for at in body)
    width = mode(len(rows[at]) for at in body)
    wide = [at for at in rows if 2 * filled[at] > typical]

    candidates = []
    for at in wide:
        if not any(map(marks_of, rows[at])):
            if _could_be_names(at, rows):
                candidates.append(at)
        elif filled[at] >= typical and len(rows[at]) == width and at not in comments:
            break  # the data have begun
    else:
        candidates = candidates[:1]  # without numbers, any row could pass for names
    if not candidates:
        return next((at for at in wide if at not in comments), wide[0])
    return max(
        candidates,
        key=lambda at: (len(rows[at]) <= width, filled[at], at not in comments, at + 1 in rows),
    )


def _qualtrics_header(rows: Rows) -> list[int]:
    """The rows of names, questions and, in text files, codes with which Qualtrics begins."""
    top = list(rows)[:3]
    for length, at in enumerate(top[1:], 2):
        if rows[at][0].startswith('{"ImportId"'):
            return top[:length]
    pairs = zip(*(rows[at] for at in top[:2]), strict=False)
    return (
        top[:2] if {("StartDate", "Start Date"), ("ResponseId", "Response ID")} & {*pairs} else []
    )


def _could_be_names(at: int, rows: Rows) -> bool:
    """Names are not spellings of missing, and do not recur in their own columns."""
    below = [row for number, row in rows.items() if number > at and row != rows[at]]
    return not any(
        cell in MISSING or is_gap(cell) or any(row[column : column + 1] == [cell] for row in below)
        for column, cell in enumerate(rows[at])
        if cell
    )


def find_header(rows: Rows, header_row: int | None, *, is_aligned: bool = True) -> Header:
    """The user's header row if given, else the likeliest, with any rows that belong to it.

    `is_aligned` is false where spaces separate the fields, so that a title looks like names.
    """
    if not rows:
        raise InputError("It is empty.")
    if header_row is not None and header_row not in rows:
        raise InputError(f"Row {header_row} is empty, so it cannot hold the column names.")
    at = header_row or guess_header(rows)
    if header_row is None and all(cell in MISSING or marks_of(cell) for cell in rows[at]):
        raise InputError(
            f"Row {at} holds numbers, not column names. Add a row of names above it or, "
            f"if those are the names, pass {option('header_row', at)}."
        )
    if is_aligned:
        header = None if header_row else _merged(at - 1, rows) or _merged(at, rows)
        return _with_descriptions(header or Header(rows[at], at), rows)
    second = min((number for number in rows if number > at), default=at)
    if header_row is None and _heads_numbers(second, rows):
        warn(
            f"Row {at} was taken as the column names, but row {second} has words above numbers. "
            f"If the names are there, pass {option('header_row', second)}; if it describes the "
            "columns, delete it."
        )
    return Header(rows[at], at)


def _merged(at: int, rows: Rows) -> Header | None:
    """Two rows as one header, if some names are merged down and others head several columns."""
    upper, lower = rows.get(at, ()), rows.get(at + 1, ())
    if len(upper) != len(lower) or sum(map(bool, upper)) < 2 or any(map(marks_of, upper)):
        return None
    pairs = list(zip(upper, lower, strict=True))
    is_merged_down = any(top and not bottom for top, bottom in pairs)
    is_merged_across = any(bottom and not top for top, bottom in pairs[1:])
    if not (is_merged_down and is_merged_across and _heads_numbers(at + 1, rows)):
        return None
    names, group = [], ""
    for top, bottom in pairs:
        group = top or group
        is_shared = bottom and lower.count(bottom) > 1
        names.append(f"{group} {bottom}".strip() if is_shared else bottom or top)
    warn(
        f"Rows {at} and {at + 1} were read as one header, with the names {listing(names, 8)}. "
        f"To use just one of them, pass for example {option('header_row', at + 1)}."
    )
    return Header(names, at + 1)


def _with_descriptions(header: Header, rows: Rows) -> Header:
    """Extend the header over the rows of questions, labels or units below the names."""
    described = [at for at in _qualtrics_header(rows) if at > header.end]
    if not described:
        # In a row of units, a dash marks a column that has none.
        rows = {at: ["" if cell in _DASHES else cell for cell in row] for at, row in rows.items()}
        below = (at for at in rows if at > header.end and any(rows[at]))
        described = list(takewhile(lambda at: not any(map(marks_of, rows[at])), islice(below, 3)))
        # Only the last of them has nothing but numbers below it.
        while described and not _heads_numbers(described[-1], rows):
            described.pop()
        if not described or not all(_could_be_names(at, rows) for at in described):
            return header
    first, last = described[0], described[-1]
    subject = f"Row {first} was" if first == last else f"Rows {first} to {last} were"
    example = next(filter(None, rows[first]))[:40]
    warn(
        f"{subject} left out, for words such as {example!r} that describe the columns. If the "
        f"names are there, pass {option('header_row', first)}."
    )
    return Header(header.names, last)


def _heads_numbers(at: int, rows: Rows) -> bool:
    """Whether a row has no numbers, and has a word over a column that is otherwise numeric."""
    if any(map(marks_of, rows[at])) or not _could_be_names(at, rows):
        return False
    columns = zip(*(row for number, row in rows.items() if number >= at), strict=False)
    filled = ([cell for cell in column if cell not in MISSING] for column in columns if column[0])
    return any(cells[1:] and all(map(marks_of, cells[1:])) for cells in filled)


def column_names(header: Sequence[object]) -> list[str]:
    """Make the names distinct. No twin keeps a shared name, so none is picked by accident."""
    names = [" ".join(clean(str(cell)).splitlines()) for cell in header]
    twins = [name for name, count in Counter(names).items() if name and count > 1]
    taken, renamed, counts = set(names), [], Counter[str]()
    for at, name in enumerate(names):
        if name and name not in twins:
            continue
        counts[name] += 1
        new = f"{name}_{counts[name]}" if name else f"column_{at + 1}"
        while new in taken:
            new += "_"
        taken.add(new)
        names[at] = new
        if name:
            renamed.append(new)
    if twins:
        warn(f"Several columns are named {listing(twins)}. They are now {listing(renamed)}.")
    return names


def without_counter(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop R's row names, the first column, if they only count the rows."""
    counts = frame.iloc[:, 0].astype(str).tolist() == list(map(str, range(1, len(frame) + 1)))
    return frame.iloc[:, 1:] if counts else frame


def choose_table(what: str, wanted: str | None, names: Sequence[str], likely: Sequence[str]) -> str:
    """Pick a sheet or data frame: the one asked for, or else the only likely one."""
    if wanted is not None:
        alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        if wanted not in names and len(alike) != 1:
            raise unknown(what, wanted, names)
        return wanted if wanted in names else alike[0]
    if not likely:
        raise InputError(f"It holds no {what}.")
    if len(likely) > 1:
        raise InputError(
            f"It holds several {what}s: {listing(likely, 12)}. "
            f"Choose one, as in {option('sheet', likely[0])}."
        )
    return likely[0]
