"""Find the table among titles, notes and empty rows, and name its columns."""

from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import median_low, mode

import numpy as np
import pandas as pd

from cacetest._base.errors import InputError, listing, unknown
from cacetest._io.cells import MISSING, clean, is_gap, marks_of
from cacetest._io.messages import option, warn

SAMPLE = 200  # rows that are enough to see a file's layout
Rows = Mapping[int, Sequence[str]]  # the rows that are not empty, by their number from 1
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")


def guess_header(rows: Rows) -> int:
    """The number of the row that looks most like the column names."""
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


def _could_be_names(at: int, rows: Rows) -> bool:
    """Names are not spellings of missing, and do not recur in their own columns."""
    below = [row for number, row in rows.items() if number > at and row != rows[at]]
    return not any(
        cell in MISSING or is_gap(cell) or any(row[column : column + 1] == [cell] for row in below)
        for column, cell in enumerate(rows[at])
        if cell
    )


def find_header(rows: Rows, header_row: int | None) -> int:
    """The number of the header row: the user's if given, else the likeliest."""
    if not rows:
        raise InputError("It is empty.")
    if header_row is not None:
        if header_row not in rows:
            raise InputError(f"Row {header_row} is empty, so it cannot hold the column names.")
        return header_row
    at = guess_header(rows)
    if all(cell in MISSING or marks_of(cell) for cell in rows[at]):
        raise InputError(
            f"Row {at} holds numbers, not column names. Add a row of names above it or, "
            f"if those are the names, pass {option('header_row', at)}."
        )
    second = min((number for number in rows if number > at), default=at)
    if _heads_numbers(second, rows):
        warn(
            f"Row {at} was taken as the column names, but row {second} has words above numbers. "
            f"If the names are there, pass {option('header_row', second)}; if it describes the "
            "columns, delete it."
        )
    return at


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


def trim(frame: pd.DataFrame, header: Sequence[str]) -> pd.DataFrame:
    """Drop the rows without values, and the columns with neither a name nor values."""
    present = frame.notna()
    rows = present.any(axis=1).to_numpy()
    if not rows.any():
        raise InputError("It has column names but no rows of data.")
    opening, *rest = map(str, frame.iloc[np.flatnonzero(rows)[-1]].dropna())
    is_note = " " in opening and not rest and len(header) > 2
    if is_note or opening.lower().rstrip(":") in _SUMMARIES:
        warn(f"The last row begins with {opening[:40]!r}. If it is a total or a note, delete it.")
    columns = present.any().to_numpy() | np.array([bool(name) for name in header])
    if not columns.all():
        frame = frame.loc[:, columns]
    if rows.all():
        return frame
    frame = frame[rows].reset_index(drop=True)
    # The empty rows were all that kept these columns from being whole numbers or booleans.
    types = {
        name: bool if values.dtype.kind == "b" else np.int64
        for name, values in frame.items()
        if values.notna().all()
        and (
            values.dtype.kind in "bi"
            or (values.dtype.kind == "f" and (values.clip(-1e15, 1e15).round() == values).all())
        )
    }
    return frame.astype(types)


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
