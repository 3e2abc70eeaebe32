"""Recognise the totals and notes that people put below a table."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from cacetest._base.errors import listing
from cacetest._base.spellings import MISSING, is_gap, marks_of
from cacetest._io.messages import warn

LONGEST = 12  # rows
_TOTAL = re.compile(
    r"((grand|sub|column|overall) ?)?(totals?|totale|totaal|sum|summe|suma|gesamt)( ?[(:].*)?",
    re.IGNORECASE,
)
# These could also be a unit's answer or name.
_STATISTIC = re.compile(
    r"(mean|average|avg|median|sd|std\.? ?dev\.?|min|max|count|n|all|overall|total .*):?",
    re.IGNORECASE,
)
_NOTE = re.compile(r"[#*]+ |(notes?|sources?)\s*:", re.IGNORECASE)

Row = Sequence[str]


def footer_length(tail: Sequence[Row], head: Sequence[Row], width: int) -> int:
    """How many of the last rows, `tail`, are not units. `head` has the table's first rows."""
    units = [*(row for row in head if row not in tail), *tail]
    length = 0
    while length < len(tail) and len(units) > 1 and _is_footer(units.pop(), units, width):
        length += 1
    if length:
        openings = [next(filter(None, row))[:40] for row in tail[-length:]]
        warn(
            f"The last {'row begins' if length == 1 else f'{length} rows begin'} with "
            f"{listing(openings)}, and {'was' if length == 1 else 'were'} left out as a total or a "
            "note. Delete such rows to end this warning."
        )
    return length


def _cells(rows: Sequence[Row], at: int) -> list[str]:
    return [row[at] for row in rows if at < len(row) and not _is_blank(row[at])]


def _is_blank(cell: str) -> bool:
    return cell in MISSING or is_gap(cell)


def _is_footer(row: Row, units: Sequence[Row], width: int) -> bool:
    filled = [at for at, cell in enumerate(row) if cell]
    opening = row[filled[0]]
    if width < 2 or marks_of(opening) or _is_blank(opening):
        return False
    above = _cells(units, filled[0])
    is_below_numbers = 2 * sum(bool(marks_of(cell)) for cell in above) > len(above)
    has_numbers = any(marks_of(row[at]) for at in filled)
    if _TOTAL.fullmatch(opening) or (_STATISTIC.fullmatch(opening) and has_numbers):
        return is_below_numbers or not (opening in above or _has_an_arm(row, units))
    if len(filled) == 1:
        return (is_below_numbers and filled == [0]) or (" " in opening and width > 2)
    # A note with commas in it is split into several cells.
    is_prose = _NOTE.match(opening) or (" " in opening and is_below_numbers and not has_numbers)
    return bool(is_prose) and not _has_an_arm(row, units)


def _has_an_arm(row: Row, units: Sequence[Row]) -> bool:
    """Whether a row has a usual value in every column that could be the assignment."""
    columns = [_cells(units, at) for at in range(max(map(len, units)))]
    sizes = {at: len(set(cells)) for at, cells in enumerate(columns) if len(cells) == len(units)}
    fewest = min((size for size in sizes.values() if size > 1), default=1)
    arms = [at for at, size in sizes.items() if size == fewest and at]
    return bool(arms) and all(at < len(row) and row[at] in columns[at] for at in arms)


def ends_in_sums(frame: pd.DataFrame) -> bool:
    """Whether the last row, which has no word to say so, adds up the columns above it."""
    last, telling = frame.iloc[-1], 0
    for at, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "iuf" or pd.isna(last.iloc[at]):
            continue
        above = frame.iloc[:-1, at].to_numpy(float, na_value=np.nan)
        above, total = above[np.isfinite(above)], float(last.iloc[at])
        if not math.isclose(above.sum(), total, rel_tol=1e-6):
            return False
        telling += bool(np.count_nonzero(above) > 2 and abs(total) > abs(above).max())
    return telling >= (1 if pd.isna(last.iloc[0]) and len(frame) > 10 else 2)
