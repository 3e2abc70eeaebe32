"""Frames as an Excel workbook, in which numbers are numbers and text stays text."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from cacetest._base.errors import printable
from cacetest._io.messages import require

_CHARACTER_CODE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # Excel would read _x0041_ as A
_NARROWEST, _WIDEST = 12, 60  # characters in a column


def library() -> Any:
    """openpyxl, or an error that says how to get it."""
    return require("openpyxl", "Excel")


def to_xlsx(frames: Mapping[str, pd.DataFrame], notes: Sequence[str]) -> bytes:
    """A sheet for each frame that has rows, and then one for any notes."""
    book = library().Workbook()
    book.remove(book.active)
    for title, frame in {**frames, "Notes": pd.DataFrame({"note": notes})}.items():
        if not frame.empty:
            _fill(book.create_sheet(title), frame)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _fill(sheet: Any, frame: pd.DataFrame) -> None:
    sheet.freeze_panes = "A2"
    for column, (name, values) in enumerate(frame.items(), 1):
        contents = [_content(value) for value in (name, *values.tolist())]
        for row, content in enumerate(contents, 1):
            cell = sheet.cell(row, column, content)
            if isinstance(content, str):
                # Otherwise =1+1 is a formula and #N/A an error, now or when the cell is edited.
                cell.data_type, cell.quotePrefix = "s", True
        longest = max(len(content) for content in contents if isinstance(content, str))
        width = min(max(longest + 2, _NARROWEST), _WIDEST)
        sheet.column_dimensions[cell.column_letter].width = width


def _content(value: object) -> str | float | None:
    """A workbook has no infinity, which is written as text, and no NaN, which is left blank."""
    if isinstance(value, int | float) and not math.isinf(value):
        return None if math.isnan(value) else value
    return _CHARACTER_CODE.sub("_x005F_", printable(str(value), keep="\t\n")) or None
