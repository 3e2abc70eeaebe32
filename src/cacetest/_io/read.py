"""The one reader behind `cacetest.read` and the command line."""

import os
from collections.abc import Iterable
from typing import Any

import pandas as pd

from cacetest._base.errors import InputError, unknown
from cacetest._io.cells import Rules, clean, number
from cacetest._io.encoding import to_utf8
from cacetest._io.excel import read_excel
from cacetest._io.messages import option
from cacetest._io.r import read_r
from cacetest._io.source import Source, decompress, find_format, load
from cacetest._io.text import read_text
from cacetest._io.typed import read_labelled, read_parquet

_TEXT = ("csv", "tsv", "txt")
_APPLIES_TO = {
    "encoding": (*_TEXT, "dta", "sav", "sas7bdat", "rds", "rdata"),
    "delimiter": _TEXT,
    "decimal": (*_TEXT, "xlsx"),
    "header_row": (*_TEXT, "xlsx"),
    "as_text": (*_TEXT, "xlsx"),
    "sheet": ("xlsx", "rds", "rdata"),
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
    """Read a table from a text, Stata, SPSS, SAS, Excel, R or Parquet file.

    The format and the layout are detected. Where the file is ambiguous, the error or warning
    names the option that settles it.

    Parameters
    ----------
    source
        A path, "-" for standard input, or an open file. It may be compressed.
    format
        "csv", "tsv", "txt", "dta", "sav", "sas7bdat", "xlsx", "rds", "rdata" or "parquet".
    encoding
        The encoding of the text, such as "cp1251".
    delimiter
        The character between fields, or "tab" or "whitespace".
    decimal
        The decimal mark, "." or ",".
    header_row
        The line or sheet row that holds the column names, counting from 1.
    sheet
        The name of a sheet in a workbook, or of a data frame in an R file.
    missing
        Values that mean missing in every column besides the usual spellings, such as -99.
    as_text
        Columns to keep as they are spelled, such as one with the region "NA".

    Returns
    -------
    DataFrame
        Labelled columns keep their codes, with ``{column: {code: label}}`` in
        ``attrs["value_labels"]``. ``attrs["source"]`` is the file's absolute path, if it has one.
    """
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
        kind = find_format(data, format)
        for name, value in options.items():
            if value is not None and kind not in _APPLIES_TO[name]:
                flag = name.replace("_", "-")
                raise InputError(f"{name} (--{flag}) does not apply to {kind} files. Leave it out.")
        if isinstance(content, str):
            options["encoding"] = "utf-8"
        frame = _parse(data, kind, rules, options)
    except (InputError, OSError) as error:
        reason = f"{error.strerror}." if isinstance(error, OSError) and error.strerror else error
        raise InputError(f"Cannot read {_describe(source)}. {reason}") from error.__cause__

    known = {name.casefold() for name in map(str, frame.columns)}
    for name in rules.as_text:
        if name.casefold() not in known:
            raise unknown("column", name, list(frame.columns))
    labels = frame.attrs.get("value_labels", {})
    frame = _blank(frame, rules, stored_text=kind not in _APPLIES_TO["as_text"])
    frame.attrs = {"value_labels": labels, **({"source": path} if path else {})}
    return frame


def _parse(data: bytes, kind: str, rules: Rules, options: dict[str, Any]) -> pd.DataFrame:
    encoding, sheet, header_row = options["encoding"], options["sheet"], options["header_row"]
    if kind in _TEXT:
        delimiter = options["delimiter"] or ("\t" if kind == "tsv" else None)
        return read_text(to_utf8(data, encoding), rules, delimiter, header_row)
    try:
        if kind == "xlsx":
            return read_excel(data, rules, sheet, header_row)
        if kind == "parquet":
            return read_parquet(data)
        if kind in ("rds", "rdata"):
            return read_r(data, kind, sheet, encoding)
        return read_labelled(data, kind, encoding)
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # on a damaged file these libraries raise almost anything
        hint = ""
        if isinstance(error, UnicodeError) or "encoding" in str(error):
            hint = f" Name its encoding, as in {option('encoding', 'cp1252')}."
        raise InputError(f"It is damaged, or is not a {kind} file ({error}).{hint}") from error


def _blank(frame: pd.DataFrame, rules: Rules, *, stored_text: bool) -> pd.DataFrame:
    """Apply the user's missing codes, and trim the padded strings of the binary formats."""
    readings = (
        number(word, rules.decimal or ("," if "," in word else ".")) for word in rules.missing
    )
    codes = [code for code in readings if code is not None]
    columns = {}
    for name, values in frame.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            unwanted = values.cat.categories.isin([*rules.missing, *codes])
            values = values.cat.remove_categories(values.cat.categories[unwanted])
        elif values.dtype.kind in "iuf" and codes:
            values = values.mask(values.isin(codes))
        elif stored_text and pd.api.types.infer_dtype(values) == "string":
            values = values.map({cell: clean(cell) for cell in values.dropna().unique()})
            values = values.mask(values.isin(["", *rules.missing]))
        columns[name] = values
    return pd.DataFrame(columns, copy=False)


def _words(values: object) -> list[str]:
    items = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    return [clean(str(item)) for item in items if item is not None]


def _describe(source: object) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else repr(os.fspath(source))
    return "the file"
