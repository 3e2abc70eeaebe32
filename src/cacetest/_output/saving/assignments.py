"""The file that lists a design's possible assignments.

A saved result may come from a stranger, so the path in it is not trusted as the user's own is.
"""

import os
import warnings
from pathlib import Path

from cacetest._base.arrays import Bools
from cacetest._base.errors import InputError, listing
from cacetest._io import read

_LAYOUT = "It needs a header, a row for each row of the data, and a column for each assignment."
_REMEDY = "If it is the right file, name it with `assignments`."


def read_named(path: str, kept: Bools) -> Bools:
    """One assignment a row, from a file that has one in each column."""
    table = read(path)
    if len(table) != len(kept):
        raise InputError(
            f"{path!r} has {len(table):,} rows, and the data have {len(kept):,}. {_LAYOUT}"
        )
    table = table[kept]
    if len(strays := table.columns[~table.isin([0, 1, False, True]).all()]):
        raise InputError(
            f"{path!r} may hold only assignments of 0 and 1, unlike its columns {listing(strays)}."
        )
    return table.to_numpy(dtype=bool).T


def read_saved(path: str, kept: Bools) -> Bools:
    """The same for a path from a saved result: only in this folder, and with nothing quoted."""
    origin = f"The analysis took its assignments from {path!r}"
    if (target := _within_folder(path)) is None:
        raise InputError(f"{origin}, which is outside the current folder. {_REMEDY}")
    if not os.path.isfile(target):
        raise InputError(f"{origin}, which is not here. Name that file with `assignments`.")
    try:
        with warnings.catch_warnings(action="ignore"):
            return read_named(str(target), kept)
    except InputError:
        pass  # raising from here would carry along the message, which may quote the file
    raise InputError(f"{origin}, which does not hold assignments for these data. {_REMEDY}")


def shareable(path: str) -> str:
    """A path that says nothing of the folders above the current one."""
    is_local = not (Path(path).anchor or path.startswith("~") or ".." in Path(path).parts)
    return path if is_local else Path(path).name


def _within_folder(path: str) -> Path | None:
    """Where `path` leads, through any links, if that is in the current folder or below it."""
    # Merely resolving a network path would contact its host.
    if "\0" in path or path.replace("\\", "/").startswith("//"):
        return None
    try:
        target = Path(os.path.realpath(os.path.expanduser(path)))
    except (OSError, ValueError):
        return None
    return target if target.is_relative_to(os.path.realpath(os.curdir)) else None
