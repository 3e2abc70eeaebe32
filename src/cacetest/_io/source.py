"""Fetch a source's bytes and tell their format."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from typing import IO

from cacetest._base.errors import InputError, listing, unknown

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

_SIGNATURES = {
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]@",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xpt": rb"HEADER RECORD\*{7}LIB(RARY|V8) ",
    "xls": rb"\xd0\xcf\x11\xe0",
    "rds": rb"[XB]\n(\x00\x00\x00[\x02\x03]|[\x02\x03]\x00\x00\x00)|A\r?\n[23]\r?\n\d{6}\r?\n",
    "rdata": rb"RD[XAB][23]\r?\n",
    "parquet": rb"PAR1\x15",
    "json": rb'(\xef\xbb\xbf)?\s*(\[\s*[\[{]|\[\s*]\s*$|\{\s*"[^"]*"\s*:)',
}
# These workbooks are zip archives, and each has a member that the others lack.
_WORKBOOKS = {"xlsb": "xl/workbook.bin", "xlsx": "[Content_Types].xml", "ods": "content.xml"}
FORMATS = ("csv", "tsv", "txt", *_WORKBOOKS, *_SIGNATURES)

# What cannot be read is at least named.
_OTHERS = {
    "a PDF document": rb"%PDF-",
    "a web page or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table[ >])",
    "a Feather or Arrow file": rb"ARROW1\x00|FEA1\x00",
    "an SQLite database": rb"SQLite format 3\x00",
    "an HDF5 file": rb"\x89HDF",
    "a MATLAB file": rb"MATLAB \d\.\d MAT",
    "a Python pickle": rb"\x80[\x04\x05]\x95",
    "a SAS CPORT file": rb"\*\*COMPRESSED\*\*",
    "an SPSS portable file": rb"(?s).{40}ASCII SPSS PORT FILE",
    "an Access database": rb"\x00\x01\x00\x00Standard (Jet|ACE)",
    "a 7z, RAR or Zstandard archive": rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
    "a tar archive": rb"(?s).{257}ustar( {2})?\x00",
}
_ZIP = b"PK\x03\x04"
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, ValueError)


def load(source: Source) -> tuple[bytes | str, str | None]:
    """Return the content and, if it came from a named file, that file's absolute path."""
    if isinstance(source, str | os.PathLike) and source != "-":
        path = os.path.abspath(os.path.expanduser(source))
        if os.path.isdir(path):
            raise InputError("It is a folder. Name a file in it.")
        with open(path, "rb") as file:
            return file.read(), path
    stream = getattr(sys.stdin, "buffer", sys.stdin) if isinstance(source, str) else source
    if stream is None and isinstance(source, str):
        raise InputError("Standard input is closed. Give the path of a file.")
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


def unzip(data: bytes) -> bytes:
    """The only file in a zip archive, but for a README. Anything else is returned as it is."""
    if not data.startswith(_ZIP):
        return data
    names = _members(data)
    if set(names) & set(_WORKBOOKS.values()):
        return data
    files = [name for name in names if not re.search(r"(^|/)(\.|__MACOSX)|/$", name)]
    files = [name for name in files if not re.search(r"(?i)read_?me|licen[cs]e", name)] or files
    if len(files) != 1:
        raise InputError(
            f"It is a zip archive of {listing(files) or 'no files'}. Unpack it, and name one file."
        )
    try:
        return decompress(zipfile.ZipFile(io.BytesIO(data)).read(files[0]))
    except (*_ZIP_ERRORS, RuntimeError) as error:  # RuntimeError is for passwords and methods
        raise InputError(f"The zip archive cannot be opened ({error}). Unpack it.") from error


def _members(archive: bytes) -> list[str]:
    try:
        return zipfile.ZipFile(io.BytesIO(archive)).namelist()
    except (*_ZIP_ERRORS, RuntimeError) as error:
        raise InputError(
            f"The workbook or zip archive is damaged or cut short ({error})."
        ) from error


def find_format(data: bytes, declared: str | None) -> str:
    """Tell the format from the first bytes, since extensions mislead and pipes have none."""
    if declared is not None:
        kind = declared.lower().lstrip(".")
        if kind not in FORMATS:
            raise unknown("format", declared, FORMATS)
        return kind
    if data.startswith(_ZIP):
        return _workbook_format(_members(data))
    for description, mark in _OTHERS.items():
        if re.match(mark, data):
            raise InputError(f"It is {description}. Save the table in it as CSV.")
    kind = next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, data)), "csv")
    if kind == "xls" and "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError("It is a workbook with a password. Save it without one.")
    return kind


def _workbook_format(members: list[str]) -> str:
    if "word/document.xml" in members:
        raise InputError("It is a Word document. Save the table in it as CSV.")
    for kind, member in _WORKBOOKS.items():
        if member in members:
            return kind
    raise InputError("It is a zip archive within another. Unpack it.")
