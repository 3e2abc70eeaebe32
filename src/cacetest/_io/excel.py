"""Open workbooks.

openpyxl opens .xlsx, since it tells an error such as #DIV/0! from an empty cell. python-calamine
opens the other kinds.
"""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any

from cacetest._base.errors import listing
from cacetest._io.cells import Rules
from cacetest._io.messages import require, warn
from cacetest._io.sheets import Sheet, choose_sheet, read_sheet
from cacetest._io.table import TracedFrame

# A cell with a formula: its column, and the result that was saved with it.
_FORMULA = re.compile(
    rb'<c r="([A-Z]+)\d+"([^>]*)><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v>([^<]*)</v>)?</c>'
)


def read_xlsx(data: bytes, rules: Rules, wanted: str | None, header_row: int | None) -> TracedFrame:
    openpyxl = require("openpyxl", "Excel")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = {
        each.title: Sheet(each.sheet_state == "visible", partial(_xlsx_cells, each))
        for each in book.worksheets
    }
    name = choose_sheet(sheets, wanted)
    _check_formulas(data)
    return read_sheet(sheets[name], rules, header_row)


def read_workbook(
    data: bytes, rules: Rules, wanted: str | None, header_row: int | None
) -> TracedFrame:
    """Read an .xls, .xlsb or .ods workbook."""
    calamine = require("python_calamine", "Excel 97 and OpenDocument")
    book = calamine.load_workbook(io.BytesIO(data))
    sheets = {
        each.name: Sheet(
            each.visible == calamine.SheetVisibleEnum.Visible,
            partial(_calamine_cells, book.get_sheet_by_name(each.name)),
        )
        for each in book.sheets_metadata
        if each.typ == calamine.SheetTypeEnum.WorkSheet
    }
    return read_sheet(sheets[choose_sheet(sheets, wanted)], rules, header_row)


def _xlsx_cells(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs record the wrong size
    return sheet.iter_rows(values_only=True)


def _calamine_cells(sheet: Any) -> Iterator[list[Any]]:
    for row in sheet.to_python(skip_empty_area=False):
        yield list(map(_as_in_xlsx, row))


def _as_in_xlsx(cell: Any) -> Any:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) <= 2**53:
        return int(cell)
    if type(cell) is datetime.date:
        return datetime.datetime.combine(cell, datetime.time())
    return None if cell == "" else cell


def _check_formulas(data: bytes) -> None:
    """Libraries that write formulas do not calculate them.

    They save no result, or they save 0 and ask the spreadsheet program to calculate on opening.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in names else b""
        is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', settings)
        for name in names:
            if not name.startswith("xl/worksheets/"):
                continue
            results: dict[str, set[bytes]] = {}
            for column, attributes, result in _FORMULA.findall(archive.read(name)):
                is_empty_text = not result and b't="str"' in attributes
                results.setdefault(column.decode(), set()).add(b'""' if is_empty_text else result)
            if columns := [
                column
                for column, found in results.items()
                if b"" in found or (is_stale and found <= {b"0", b'""'})
            ]:
                warn(
                    f"The workbook has formulas that were never calculated, in column "
                    f"{listing(columns)}, which read as zero or as missing. Open it in a "
                    "spreadsheet program, recalculate it and save it."
                )
                return
