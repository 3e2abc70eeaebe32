"""Read the table in a workbook, from its sheets as rows of cells."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from cacetest._base.spellings import clean, marks_of
from cacetest._io import footer
from cacetest._io.cells import Rules, interpret
from cacetest._io.layout import SAMPLE, choose_table, column_names, find_header
from cacetest._io.table import Places, TracedFrame


class Sheet(NamedTuple):
    """One sheet, whichever library opened it."""

    is_visible: bool
    cells: Callable[[], Iterable[Sequence[Any]]]  # from row 1 on, with None where empty

    def rows(self) -> Iterator[tuple[int, list[Any]]]:
        """The rows that are not empty, with their numbers."""
        for at, row in enumerate(self.cells(), 1):
            if any(cell is not None and str(cell).strip() for cell in row):
                # As words, TRUE and FALSE cannot be confused with the numbers 1 and 0.
                yield at, [str(cell) if isinstance(cell, bool) else cell for cell in row]

    def likeness(self) -> tuple[bool, bool, bool]:
        """How much it looks like the data: visible and filled, a table, and with numbers."""
        rows = [_words(row) for _, row in islice(self.rows(), SAMPLE)]
        wide = [row for row in rows if sum(map(bool, row)) > 1]
        is_table = self.is_visible and len(wide) > 1
        has_numbers = is_table and any(marks_of(cell) for row in wide for cell in row)
        return has_numbers, is_table, bool(rows)


def choose_sheet(sheets: Mapping[str, Sheet], wanted: str | None) -> str:
    """The name of the sheet that was asked for, or else of the only one that holds a table."""
    likely = []
    if wanted is None:
        likeness = {name: sheet.likeness() for name, sheet in sheets.items()}
        likely = [name for name in sheets if likeness[name] == max(likeness.values())]
    return choose_table("sheet", wanted, list(sheets), likely)


def read_sheet(sheet: Sheet, rules: Rules, header_row: int | None) -> TracedFrame:
    rows = {at: row for at, row in sheet.rows() if at >= (header_row or 0)}
    width = max(map(len, rows.values()), default=0)
    rows = {at: row + [None] * (width - len(row)) for at, row in rows.items()}
    words = {at: _words(row) for at, row in islice(rows.items(), SAMPLE)}
    header = find_header(words, header_row)

    numbers = [at for at in rows if at > header.end]
    tail = [_words(rows[at]) for at in numbers[-footer.LONGEST :]]
    head = [row for at, row in words.items() if at > header.end]
    del numbers[len(numbers) - footer.footer_length(tail, head, width) :]
    body = [rows[at] for at in numbers]
    frame = pd.DataFrame(body, columns=column_names(header.names), dtype=object)
    return TracedFrame(interpret(frame, rules), Places("row", lambda: numbers)).trimmed(
        header.names
    )


def _words(row: list[Any]) -> list[str]:
    return ["" if cell is None else clean(str(cell)) for cell in row]
