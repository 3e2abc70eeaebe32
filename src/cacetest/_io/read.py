"""The one reader behind `cacetest.read` and the command line."""

import os
from collections.abc import Iterable
from typing import Any

import pandas as pd

from cacetest._base.errors import InputError, unknown
from cacetest._base.spellings import clean
from cacetest._io.cells import Rules
from cacetest._io.encoding import to_utf8
from cacetest._io.excel import read_workbook, read_xlsx
from cacetest._io.json_records import read_json
from cacetest._io.messages import option
from cacetest._io.missing import without_codes
from cacetest._io.r import read_r
from cacetest._io.source import Source, decompress, find_format, load, unzip
from cacetest._io.table import TracedFrame
from cacetest._io.text import read_text
from cacetest._io.typed import read_labelled, read_parquet

_TEXT = ("csv", "tsv", "txt")
_SHEETS = ("xlsx", "xls", "xlsb", "ods")
_UNTYPED = (*_TEXT, *_SHEETS, "json")  # formats in which a column's type is not declared
_APPLIES_TO = {
    "encoding": (*_TEXT, "json", "dta", "sav", "sas7bdat", "xpt", "rds", "rdata"),
    "delimiter": _TEXT,
    "decimal": _UNTYPED,
    "header_row": (*_TEXT, *_SHEETS),
    "as_text": _UNTYPED,
    "sheet": (*_SHEETS, "json", "rds", "rdata"),
}


def read(
    source: Source,
    *,
    format: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
    missing: str | float | Iterable[str | float] = (),
    as_text: str | Iterable[str] = (),
) -> pd.DataFrame:
    """Read a table from a text, spreadsheet, Stata, SPSS, SAS, R, JSON or Parquet file.

    The format and the layout are detected. Where the file is ambiguous, the error or warning
    names the option that settles it.

    Parameters
    ----------
    source
        A path, "-" for standard input, or an open file. It may be compressed, or be alone in a
        zip archive.
    format
        "csv", "tsv", "txt", "xlsx", "xls", "xlsb", "ods", "dta", "sav", "sas7bdat", "xpt",
        "rds", "rdata", "json" or "parquet". By default the content decides.
    encoding
        The encoding of the text, such as "cp1251".
    delimiter
        The character between fields, or "tab" or "whitespace".
    decimal
        The decimal mark, "." or ",".
    header_row
        The line or sheet row that holds the column names, counting from 1.
    sheet
        The name of a sheet in a workbook, of a data frame in an R file, or of a list in JSON.
    missing
        Values that mean missing in every column besides the usual spellings, such as -99.
    as_text
        Columns to keep as they are spelled, such as one with the region "NA". As covariates they
        are categories, even if they spell numbers.

    Returns
    -------
    DataFrame
        Labelled columns keep their codes, with ``{column: {code: label}}`` in
        ``attrs["value_labels"]``. ``attrs["source"]`` is the file's absolute path, if it has one.

    Raises
    ------
    InputError
        If the file cannot be opened, is damaged, or cannot be read without a guess that an option
        would settle.

    Warns
    -----
    AnalysisWarning
        If rows were left out as headings, totals or notes, or if a reading is in doubt.

    See Also
    --------
    describe : A first look at the table that was read.

    Examples
    --------
    A title, semicolons and decimal commas need no options, but a code for missing does.

    >>> import io
    >>> import cacetest
    >>> file = io.StringIO("My trial\\n\\nid;Z;score\\n007;1;12,5\\n008;0;-99\\n")
    >>> cacetest.read(file, missing=-99)
        id  Z  score
    0  007  1   12.5
    1  008  0    NaN
    """
    return read_table(**locals()).frame


def read_table(
    source: Source,
    *,
    format: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
    missing: str | float | Iterable[str | float] = (),
    as_text: str | Iterable[str] = (),
) -> TracedFrame:
    """`read`, with the place of each row in the file."""
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    if header_row is not None and not (pd.api.types.is_integer(header_row) and header_row >= 1):
        raise InputError(f"header_row (--header-row) counts from 1; it cannot be {header_row!r}.")
    rules = Rules(decimal, _words(missing), _words(as_text))
    options = {
        "encoding": encoding,
        "delimiter": delimiter,
        "decimal": decimal,
        "header_row": header_row,
        "sheet": None if sheet is None else str(sheet),
        "as_text": rules.as_text or None,
    }
    try:
        content, path = load(source)
        data = content.encode(errors="replace") if isinstance(content, str) else decompress(content)
        data = unzip(data)
        kind = find_format(data, format)
        for name, value in options.items():
            if value is not None and kind not in _APPLIES_TO[name]:
                flag = name.replace("_", "-")
                raise InputError(f"{name} (--{flag}) does not apply to {kind} files. Leave it out.")
        if isinstance(content, str):
            options["encoding"] = "utf-8"
        table = _parse(data, kind, rules, options)
    except (InputError, OSError) as error:
        reason = f"{error.strerror}." if isinstance(error, OSError) and error.strerror else error
        raise InputError(f"Cannot read {_describe(source)}. {reason}") from error.__cause__

    known = {name.casefold() for name in map(str, table.frame.columns)}
    for name in rules.as_text:
        if name.casefold() not in known:
            raise unknown("column", name, list(table.frame.columns))
    frame = without_codes(table.frame, rules, stored_text=kind not in _UNTYPED)
    # An analysis reads numbers that are held as text, so it must know what the user said of them.
    verbatim = [name for name in frame.columns if rules.is_verbatim(name)]
    notes = {"source": path, "decimal": decimal, "as_text": verbatim}
    frame.attrs = {"value_labels": table.frame.attrs.get("value_labels", {})}
    frame.attrs |= {name: value for name, value in notes.items() if value}
    return TracedFrame(frame, table.places)


def _parse(data: bytes, kind: str, rules: Rules, options: dict[str, Any]) -> TracedFrame:
    encoding, sheet, header_row = options["encoding"], options["sheet"], options["header_row"]
    if kind in _TEXT:
        delimiter = options["delimiter"] or ("\t" if kind == "tsv" else None)
        return read_text(to_utf8(data, encoding), rules, delimiter, header_row)
    try:
        if kind in _SHEETS:
            reader = read_xlsx if kind == "xlsx" else read_workbook
            return reader(data, rules, sheet, header_row)
        if kind == "json":
            return read_json(to_utf8(data, encoding), rules, sheet)
        if kind == "parquet":
            return TracedFrame(read_parquet(data))
        if kind in ("rds", "rdata"):
            return TracedFrame(read_r(data, kind, sheet, encoding))
        return TracedFrame(read_labelled(data, kind, encoding))
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # on a damaged file these libraries raise almost anything
        hint = ""
        if isinstance(error, UnicodeError) or "encoding" in str(error):
            hint = f" Name its encoding, as in {option('encoding', 'cp1252')}."
        raise InputError(f"It is damaged, or is not a .{kind} file ({error}).{hint}") from error


def _words(values: object) -> list[str]:
    items = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    return [clean(str(item)) for item in items if item is not None]


def _describe(source: object) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else repr(os.fspath(source))
    return "the file"
