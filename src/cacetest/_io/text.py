"""Read delimited text.

A sample of rows gives the layout and pandas' C parser does the rest. Only the columns whose
spelling could change their meaning, such as 007 or 1.234, are then read again as text.
"""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from cacetest._base.errors import InputError, listing
from cacetest._base.spellings import MISSING, marks_of
from cacetest._io import footer
from cacetest._io.cells import Rules, could_be_numbering, interpret
from cacetest._io.layout import column_names, find_header, without_counter
from cacetest._io.messages import option, warn
from cacetest._io.records import WHITESPACE, find_delimiter, last_rows, records, sample
from cacetest._io.table import Places, TracedFrame

# From pandas 3.1 floats are always parsed exactly, and asking for it is deprecated.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_CHUNK = 1 << 17  # bytes to scan at a time, so that NumPy's temporaries stay in the cache


@dataclass
class _Body:
    """The lines below the header, as a place in the file so that they are not copied."""

    data: bytes
    start: int
    first_line: int
    delimiter: str
    width: int  # the fields that a row should have

    def parse(self, fields: int, **options: Any) -> pd.DataFrame:
        # A header of our own stops pandas from inferring an index from long rows.
        header = self.delimiter.join(f'"{at}"' for at in range(fields)).encode()
        frame: pd.DataFrame = pd.read_csv(
            io.BytesIO(b"\n".join([header, memoryview(self.data)[self.start :]])),
            sep=r"\s+" if self.delimiter == WHITESPACE else self.delimiter,
            skipinitialspace=True,
            keep_default_na=False,
            low_memory=False,
            **options,
        )
        return frame

    def count(self, character: str) -> int:
        text = np.frombuffer(self.data, np.uint8, offset=self.start)
        chunks = (text[at : at + _CHUNK] for at in range(0, len(text), _CHUNK))
        return sum(int(np.count_nonzero(chunk == ord(character))) for chunk in chunks)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        for line, row in records(self.data[self.start :], self.delimiter):
            yield line + self.first_line - 1, row

    def lines(self) -> list[int]:
        """The line of each row that `parse` returns."""
        found = records(self.data[self.start :], self.delimiter, keep_empty=True)
        return [line + self.first_line - 1 for line, _ in found]

    def check_rows(self) -> int:
        """Refuse or report rows of the wrong length, and return the greatest length."""
        longest, short = self.width, []
        for line, row in self.rows():
            longest = max(longest, len(row))
            if any(map(str.strip, row[self.width :])) or (
                len(row) < self.width and self.delimiter == WHITESPACE
            ):
                raise InputError(
                    f"Line {line} has {len(row)} fields but the header has {self.width}. Put "
                    f"quotes around values that contain {self.delimiter!r} and write NA for "
                    "missing ones. If the layout was misjudged, set it, as in "
                    f"{option('delimiter', ';')} or {option('header_row', 3)}."
                )
            if len(row) < self.width:
                short.append(line)
        if short:
            warn(
                f"Some rows have fewer than {self.width} fields, and their last columns were read "
                f"as missing. Check line {listing(short)}."
            )
        return longest


def read_text(
    data: bytes, rules: Rules, delimiter: str | None, header_row: int | None
) -> TracedFrame:
    """Read UTF-8 text whose lines end in a line feed."""
    data, delimiter = find_delimiter(data, delimiter, header_row)
    rows = sample(data, delimiter, header_row)
    header, end = find_header(rows, header_row, is_aligned=delimiter != WHITESPACE)
    rows = {line: row for line, row in rows.items() if line > end}
    if not rows:
        raise InputError("It has column names but no rows of data.")
    first = min(rows)
    if header[0] == "#" and delimiter == WHITESPACE and len(header) > len(rows[first]):
        header = header[1:]  # numpy.savetxt writes the names as a comment
    start = sum(map(len, islice(io.BytesIO(data), first - 1)))
    tail = last_rows(data, start, delimiter, footer.LONGEST)
    if length := footer.footer_length(list(tail.values()), list(rows.values()), len(header)):
        data = data[: list(tail)[-length]]
        last_line = data.count(b"\n")
        rows = {line: row for line, row in rows.items() if line <= last_line}
    body = _Body(data, start, first, delimiter, len(header))

    quoted = data.startswith(b'"', start)
    row_names = (quoted or delimiter != ",") and _has_row_names(list(rows.values()), len(header))
    if row_names:
        header = ["row_names", *header]
        body.width += 1
        if not quoted:
            warn(
                "The header is one name short, so the first field of each row was taken as a row "
                f"name, as R writes them. Column {header[1]!r} starts with {rows[first][1]!r}."
            )
    frame = _read_columns(body, column_names(header), list(rows.values()), rules)
    table = TracedFrame(frame, Places("line", body.lines)).trimmed(header)
    return replace(table, frame=without_counter(table.frame)) if row_names else table


def _has_row_names(rows: Sequence[list[str]], width: int) -> bool:
    return (
        all(len(row) == width + 1 for row in rows)
        and any(row[-1] for row in rows)
        and len({row[0] for row in rows}) == len(rows)
    )


def _read_columns(
    body: _Body, names: list[str], rows: Sequence[list[str]], rules: Rules
) -> pd.DataFrame:
    heads = [{row[at] for row in rows if at < len(row)} - MISSING for at in range(body.width)]
    # The decimal marks that each column's first cells prove to be in use.
    proven = [{min(marks) for marks in map(marks_of, head) if len(marks) == 1} for head in heads]
    commas = any("," in cell and marks_of(cell) for head in heads for cell in head)
    mark = rules.decimal or ("," if {","} in proven else ".")
    mark = "." if mark == body.delimiter else mark
    unsure = rules.decimal != mark and (commas or body.delimiter == ";" or bool(rules.decimal))

    frame, fields = _first_pass(body, len(rows[0]), mark)
    coded = _has_codes(body, mark)
    again, seen = [], set()
    for (key, values), name, head, marks in zip(frame.items(), names, heads, proven, strict=True):
        if (
            rules.is_verbatim(name)
            or could_be_numbering(head)
            or _needs_spelling(values, coded, unsure and marks != {mark})
            or (not (rules.decimal or marks) and _could_be_thousands(values, head, any(proven)))
        ):
            again.append(key)
        elif values.dtype.kind == "f" and marks == {mark}:
            seen.add(mark)
    if again:
        spelled = body.parse(fields, usecols=again, dtype=object, na_filter=False)
        frame = frame.assign(**{str(key): values for key, values in spelled.items()})
    frame.columns = pd.Index(names)
    return interpret(frame, rules, seen=seen, delimiter=body.delimiter)


def _first_pass(body: _Body, first_length: int, mark: str) -> tuple[pd.DataFrame, int]:
    """Parse with pandas' own types. Also return the fields per row, empty extras included."""
    options = {"na_values": list(MISSING), "decimal": mark, **_EXACT}
    fields, checked = max(body.width, first_length), False
    try:
        frame = body.parse(fields, **options)
    except pd.errors.ParserError:
        fields, checked = body.check_rows(), True
        try:
            frame = body.parse(max(fields, first_length), **options)
        except pd.errors.ParserError as error:
            line = max(line for line, _ in body.rows())
            raise InputError(f"Line {line} has a quotation mark that is never closed.") from error
    # pandas pads short rows without a word, but they leave a gap in the last column.
    regular = body.delimiter != WHITESPACE and (
        body.count(body.delimiter) == (fields - 1) * len(frame)
    )
    gaps = frame.iloc[:, body.width - 1].hasnans
    if not checked and ((gaps and not regular) or frame.iloc[:, body.width :].count().any()):
        body.check_rows()
    if b'"' in body.data and body.count("\n") > len(frame):
        _check_quotes(body, frame)
    return frame.iloc[:, : body.width], fields


def _check_quotes(body: _Body, frame: pd.DataFrame) -> None:
    """Two stray quotation marks turn the rows between them into one cell."""
    swallowed = re.compile(rf"\n(?:[^\n]*?{re.escape(body.delimiter)}){{{max(body.width - 1, 1)}}}")
    for _, values in frame.items():
        for cell in values.dropna().unique() if values.dtype.kind == "O" else ():
            if isinstance(cell, str) and swallowed.search(cell):
                warn(
                    f"The cell that begins {cell[:40]!r} runs over lines that look like rows. "
                    "If they are, remove the stray quotation mark before it."
                )
                return


def _needs_spelling(values: "pd.Series[Any]", coded: bool, mark_unsure: bool) -> bool:
    """Whether pandas' reading of a column may have lost something that its spelling shows."""
    if values.dtype.kind == "i":
        return coded
    if values.dtype.kind != "f":
        return pd.api.types.infer_dtype(values) not in ("string", "boolean")
    numbers = values.dropna().to_numpy()
    whole = (numbers == np.floor(numbers)).all()
    return bool(mark_unsure or (whole and (coded or (np.abs(numbers) >= 2**53).any())))


def _could_be_thousands(values: "pd.Series[Any]", head: set[str], is_mark_proven: bool) -> bool:
    """Whether 12.345 could be twelve thousand, in a column whose first cells do not say."""
    if values.dtype.kind != "f" or (is_mark_proven and not any(map(str.isdigit, head))):
        return False
    return any("." in cell for cell in head) or bool((values.dropna() % 1).any())


def _has_codes(body: _Body, mark: str) -> bool:
    """Whether anything is spelled like 007 or 1e5. This is many times faster than a regex."""
    for start in range(body.start - 1, len(body.data), _CHUNK):
        text = np.frombuffer(body.data[start : start + _CHUNK + 2], np.uint8)
        digit = text - np.uint8(ord("0")) < 10
        before, middle = text[:-2], text[1:-1]
        inside = digit[:-2] | (before == ord(mark)) | (before == ord("-")) | (before == ord("+"))
        zero = (middle == ord("0")) & ~inside
        exponent = (middle | 32 == ord("e")) & digit[:-2]
        if (digit[2:] & (zero | exponent)).any():
            return True
    return False
