"""Fetch a source's bytes and tell their format."""

import bz2
import gzip
import lzma
import os
import re
import sys
import zlib
from typing import IO

from cacetest._base.errors import InputError, unknown

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

_SIGNATURES = {
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]@",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xlsx": rb"PK\x03\x04",
    "rds": rb"[XB]\n(\x00\x00\x00[\x02\x03]|[\x02\x03]\x00\x00\x00)|A\r?\n[23]\r?\n\d{6}\r?\n",
    "rdata": rb"RD[XAB][23]\r?\n",
    "parquet": rb"PAR1\x15",
}
FORMATS = ("csv", "tsv", "txt", *_SIGNATURES)


def load(source: Source) -> tuple[bytes | str, str | None]:
    """Return the content and, if it came from a named file, that file's absolute path."""
    if isinstance(source, str | os.PathLike) and source != "-":
        path = os.path.abspath(os.path.expanduser(source))
        if os.path.isdir(path):
            raise InputError("It is a folder. Name a file in it.")
        with open(path, "rb") as file:
            return file.read(), path
    stream = getattr(sys.stdin, "buffer", sys.stdin) if isinstance(source, str) else source
    if not hasattr(stream, "read"):
        raise InputError(f"Give a path, '-' or an open file, not {type(source).__name__}.")
    name = getattr(stream, "name", None)
    named = isinstance(name, str) and os.path.isfile(name)
    try:
        return stream.read(), os.path.abspath(str(name)) if named else None
    except UnicodeError as error:
        raise InputError("It was opened in the wrong encoding. Open it with mode 'rb'.") from error


def decompress(data: bytes) -> bytes:
    """Undo gzip, bzip2 or xz compression, if there is any."""
    try:
        if data.startswith(b"\x1f\x8b"):
            return decompress(gzip.decompress(data))
        if re.match(rb"BZh\d1AY&SY", data):
            return bz2.decompress(data)
        if data.startswith(b"\xfd7zXZ\x00"):
            return lzma.decompress(data)
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"The compressed file is damaged or cut short ({error}).") from error
    return data


def find_format(data: bytes, declared: str | None) -> str:
    """Tell the format from the first bytes, since extensions mislead and pipes have none."""
    if declared is not None:
        kind = declared.lower().lstrip(".")
        if kind not in FORMATS:
            raise unknown("format", declared, FORMATS)
        return kind
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "It is an old (.xls) or password-protected workbook. Save it as a plain .xlsx or CSV."
        )
    return next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, data)), "csv")
