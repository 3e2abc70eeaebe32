"""Read a sheet of an .xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

import pandas as pd

from cacetest._base.errors import InputError
from cacetest._io.cells import Rules, clean, interpret, marks_of
from cacetest._io.layout import SAMPLE, choose_table, column_names, find_header, trim
from cacetest._io.messages import require, warn

_UNCOMPUTED = re.compile(rb'<c r="\w+"(?: s="\d+")?><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')


def read_excel(
    data: bytes, rules: Rules, sheet: str | None, header_row: int | None
) -> pd.DataFrame:
    """Read the named sheet, or else the only one that holds a table."""
    openpyxl = require("openpyxl", "Excel")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError("It is a zip archive but not an .xlsx workbook. Unpack or convert it.")
        parts = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        if any(_UNCOMPUTED.search(archive.read(name)) for name in parts):
            warn(
                "The workbook has formulas that were never calculated, which read as missing. "
                "Open and save it in a spreadsheet program."
            )
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = {each.title: each for each in book.worksheets}
    tables = [name for name, each in sheets.items() if _holds_table(each)]
    chosen = sheets[choose_table("sheet", sheet, list(sheets), tables or list(sheets))]

    rows = {at: row for at, row in _rows(chosen) if at >= (header_row or 0)}
    width = max(map(len, rows.values()), default=0)
    rows = {at: row + [None] * (width - len(row)) for at, row in rows.items()}
    words = {at: _words(row) for at, row in islice(rows.items(), SAMPLE)}
    top = find_header(words, header_row)
    body = [row for at, row in rows.items() if at > top]
    frame = pd.DataFrame(body, columns=column_names(words[top]), dtype=object)
    return trim(interpret(frame, rules), words[top])


def _rows(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
    sheet.reset_dimensions()  # some programs record the wrong size
    for at, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if any(cell is not None and str(cell).strip() for cell in row):
            # As words, TRUE and FALSE cannot be confused with the numbers 1 and 0.
            yield at, [str(cell) if isinstance(cell, bool) else cell for cell in row]


def _words(row: list[Any]) -> list[str]:
    return ["" if cell is None else clean(str(cell)) for cell in row]


def _holds_table(sheet: Any) -> bool:
    """Whether a sheet is visible and has rows of several cells, some of them numbers."""
    rows = [_words(row) for _, row in islice(_rows(sheet), SAMPLE)]
    wide = [row for row in rows if sum(map(bool, row)) > 1]
    numbers = any(marks_of(cell) for row in wide for cell in row)
    return sheet.sheet_state == "visible" and len(wide) > 1 and numbers
