"""The reader's flags on the command line."""

import argparse
from typing import Any

import pandas as pd

from cacetest._io.read import read_table
from cacetest._io.source import FORMATS

_KEYWORDS = ("encoding", "delimiter", "decimal", "header_row", "sheet", "missing", "as_text")


def add_read_options(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each option of `read`."""
    group = parser.add_argument_group("reading the file", "Needed only where a message asks.")
    add = group.add_argument
    # Not --format, which chooses how results are written.
    add("--input-format", type=str.lower, choices=FORMATS, metavar="KIND", help=", ".join(FORMATS))
    add("--encoding", metavar="NAME", help="encoding of the text, such as cp1251")
    add("--delimiter", metavar="CHAR", help="character between fields, or tab or whitespace")
    add("--decimal", choices=(".", ","), metavar="MARK", help="decimal mark: '.' or ','")
    add("--header-row", type=int, metavar="N", help="row of the column names, counting from 1")
    add("--sheet", metavar="NAME", help="sheet of a workbook, or data frame of an R file")
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--missing", **many, metavar="VALUE", help="more values that mean missing, such as -99")
    add("--as-text", **many, metavar="COLUMN", help="columns to keep as they are spelled")


def read_options(namespace: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `read` that the user set; they can be saved as JSON."""
    options = {"format": namespace.input_format, **{k: getattr(namespace, k) for k in _KEYWORDS}}
    return {name: value for name, value in options.items() if value is not None}


def read_file(path: str, options: dict[str, Any]) -> pd.DataFrame:
    """`read`, for a user who sees the file and not the frame: errors name rows by their lines."""
    return read_table(path, **options).traced()
