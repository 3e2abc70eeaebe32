"""Turn text in any encoding into UTF-8 with plain line ends."""

import codecs
import contextlib
import re

from cacetest._base.errors import InputError
from cacetest._io.messages import option, warn

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949")


def to_utf8(data: bytes, encoding: str | None) -> bytes:
    """Recode `data`. A byte-order mark outranks `encoding`, which outranks detection."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    encoding = encoding or _unmarked_utf16(data[:2000])
    if encoding or not data.isascii():
        data = _decode(data, encoding).lstrip("\ufeff").encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (at := data.find(b"\0")) >= 0:
        raise InputError(
            f"Line {_line(data, at)} holds a NUL byte, so the file is damaged or is not text. "
            f"If it is text in a wide encoding, pass for example {option('encoding', 'utf-16-le')}."
        )
    return data.removesuffix(b"\x1a")  # the end-of-file mark of DOS


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(data: bytes, encoding: str | None) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeDecodeError as error:
        at = error.start
    if encoding:
        raise InputError(
            f"Line {_line(data, at)} is not valid {encoding}. Save the file again as UTF-8, "
            f"or name its encoding, as in {option('encoding', 'cp1252')}."
        )
    if b"\0" in data:
        return "\0"  # not text in any code page; the caller says so

    start = max(at - 15, *(data.rfind(mark, 0, at) + 1 for mark in b',;\t\r\n"'))
    cell = re.split(rb'[,;\t\r\n"]', data[start : at + 200])[0]
    if text := _western(data):
        warn(
            f"The file is not UTF-8, and was read as Windows-1252: line {_line(data, at)} has "
            f"{cell.decode('cp1252')[:30]!r}. If that is misspelled, name the code page, as in "
            f"{option('encoding', 'cp1250')}."
        )
        return text
    readings = []
    for page in _CODE_PAGES:
        with contextlib.suppress(UnicodeError):
            readings.append(f"{cell.decode(page)[:20]!r} in {page}")
    raise InputError(
        f"Line {_line(data, at)} is not UTF-8, and the file does not say what it is. "
        + (f"It reads {', '.join(readings)}. " if readings else "")
        + f"Name the encoding, as in {option('encoding', 'cp1251')}."
    )


def _western(data: bytes) -> str | None:
    """The text, if it is plausible as Windows-1252: lone accents, and no UTF-8 mixed in."""
    if re.search(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\x82][\x80-\xbf]", data):
        return None
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return None


def _line(data: bytes, at: int) -> int:
    return len(data[: at + 1].splitlines())
