"""Split text into rows of fields: slowly, but with line numbers and tolerance for titles."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from statistics import median_high

from cacetest._base.errors import InputError
from cacetest._base.spellings import clean, marks_of
from cacetest._io.layout import SAMPLE, guess_header
from cacetest._io.messages import option

WHITESPACE = " "
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "whitespace": WHITESPACE}


def records(
    data: bytes, delimiter: str, *, keep_empty: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row that is not empty with the number of the line on which it starts.

    With `keep_empty` only blank lines are passed over, which is what pandas does.
    """
    lines: Iterator[str] = (line.decode() for line in io.BytesIO(data))
    if delimiter == WHITESPACE:
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if any(map(str.strip, row)) or (keep_empty and len(row) > 1):
                yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {line} has a quotation mark that is never closed.") from error


def sample(data: bytes, delimiter: str, header_row: int | None) -> dict[int, list[str]]:
    """The first rows, trimmed, from the header on if it is known."""
    rows = (record for record in records(data, delimiter) if record[0] >= (header_row or 0))
    return {line: [clean(cell) for cell in row] for line, row in islice(rows, SAMPLE)}


def last_rows(data: bytes, start: int, delimiter: str, most: int) -> dict[int, list[str]]:
    """The last rows from `start` on, by where each begins, back to any that spans lines."""
    rows: dict[int, list[str]] = {}
    end = len(data)
    while end > start and len(rows) < most:
        begin = max(data.rfind(b"\n", start, end - 1) + 1, start)
        line, end = data[begin:end], begin
        if line.count(b'"') % 2:
            break
        for _, row in records(line, delimiter):
            if any(cells := [clean(cell) for cell in row]):
                rows[begin] = cells
    return dict(reversed(rows.items()))


def find_delimiter(data: bytes, given: str | None, header_row: int | None) -> tuple[bytes, str]:
    """Choose the delimiter. Excel's `sep=;` line is obeyed, and blanked in the data returned."""
    if hint := re.match(rb'"?sep=([ -~\t])"?[,;\t]*\n', data, re.IGNORECASE):
        data, given = data[hint.end() - 1 :], given or hint[1].decode()
    if given is None:
        # On a tie the rarer character wins: commas and spaces also occur inside values.
        return data, max(DELIMITERS.values(), key=lambda each: _merit(data, each, header_row))
    delimiter = {**DELIMITERS, "space": WHITESPACE, "\\t": "\t"}.get(given.lower(), given)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise InputError(
            f"The delimiter must be one ASCII character, 'tab' or 'whitespace', not {given!r}: "
            f"for example {option('delimiter', ';')}."
        )
    return data, delimiter


def _merit(data: bytes, delimiter: str, header_row: int | None) -> tuple[int, ...]:
    """Rank a delimiter by whether it yields a header, and then by how many numbers it frees."""
    if delimiter != WHITESPACE and delimiter.encode() not in data[:1_000_000]:
        return (0, delimiter == ",")
    try:
        rows = sample(data, delimiter, header_row)
    except InputError:
        return (0, delimiter == ",")
    if not rows:
        return (0, delimiter == ",")
    at = header_row if header_row in rows else guess_header(rows)
    header, width = rows[at], median_high(len(row) for line, row in rows.items() if line >= at)
    if min(len(header), width) < 2:
        return (0, delimiter == ",")
    numbers = sum(bool(marks_of(cell)) for row in islice(rows.values(), 50) for cell in row)
    named = len(header) >= width - 1 and not any(map(marks_of, header))
    return (1, named, delimiter != WHITESPACE, numbers)
