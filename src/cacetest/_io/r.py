"""Read a data frame from R's .rds and .RData files.

The rdata package parses the file. Only the chosen frame is converted, so most of the models and
functions that a saved workspace also holds do not get in the way.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cacetest._base.errors import InputError, listing
from cacetest._io.layout import choose_table, column_names, without_counter
from cacetest._io.messages import option, require, warn
from cacetest._io.r_strings import deferred_string
from cacetest._io.typed import since_1970, with_labels

_LATIN1, _UTF8 = 1 << 2, 1 << 3  # the flags with which R marks a string's encoding


def read_r(data: bytes, kind: str, name: str | None, encoding: str | None) -> pd.DataFrame:
    """Read the named data frame, or else the only one."""
    parsed = _parse(data, kind)
    native = parsed.extra.encoding
    converter = _Converter(encoding or (native if native != "ANSI_X3.4-1968" else None) or "utf-8")
    top = parsed.object
    if converter.is_frame(top):
        return converter.frame(top)
    objects = converter.members(top) if top.info.type.name == "VEC" else _pairs(top)
    frames = {key: value for key, value in objects if converter.is_frame(value)}
    return converter.frame(frames[choose_table("data frame", name, list(frames), list(frames))])


def _parse(data: bytes, kind: str) -> Any:
    parser = require("rdata.parser", "R")
    expanders = dict(parser.DEFAULT_ALTREP_MAP)
    expanders[b"deferred_string"] = partial(deferred_string, expanders[b"deferred_string"])
    extension = ".rds" if kind == "rds" else ".rda"
    try:
        return parser.parse_data(data, extension=extension, altrep_constructor_dict=expanders)
    except (ValueError, NotImplementedError, KeyError, RecursionError) as error:
        if type(error) is ValueError and "RObjectType" not in str(error):
            raise
        raise InputError(
            "It holds an object that only R can open, such as a fitted model. In R, save the "
            'data frame alone, as in saveRDS(trial, "trial.rds").'
        ) from error


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """Walk a pairlist, which is how R stores both workspaces and attributes."""
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        yield symbol.value.value.decode(errors="replace"), node.value[0]
        node = node.value[1]


class _Converter:
    """Turns parsed R objects into pandas ones."""

    def __init__(self, encoding: str) -> None:
        self.encoding = encoding

    def string(self, node: Any) -> str | None:
        flags = node.info.gp
        encoding = "utf-8" if flags & _UTF8 else "latin-1" if flags & _LATIN1 else self.encoding
        try:
            return None if node.value is None else str(node.value, encoding)
        except (UnicodeError, LookupError) as error:
            raise InputError(
                f"The text {node.value[:30]!r} is not {encoding}. "
                f"Name the encoding, as in {option('encoding', 'cp1252')}."
            ) from error

    def strings(self, node: Any, attribute: str) -> list[Any]:
        found = dict(_pairs(node.attributes)).get(attribute)
        is_text = found is not None and found.info.type.name == "STR"
        return [self.string(each) for each in found.value] if found and is_text else []

    def is_frame(self, node: Any) -> bool:
        return node.info.type.name == "VEC" and "data.frame" in self.strings(node, "class")

    def members(self, node: Any) -> Iterator[tuple[str, Any]]:
        names = self.strings(node, "names") or [None] * len(node.value)
        for at, (name, member) in enumerate(zip(names, node.value, strict=True), 1):
            yield name or f"column_{at}", member

    def frame(self, node: Any) -> pd.DataFrame:
        row_names = self.strings(node, "row.names")
        names, columns = (["row_names"], [row_names]) if row_names else ([], [])
        labels, skipped = {}, []
        for name, member in self.members(node):
            attributes = dict(_pairs(member.attributes))
            is_matrix = "dim" in attributes and attributes["dim"].value[0] != len(member.value)
            if is_matrix or member.info.type.name not in ("LGL", "INT", "REAL", "STR"):
                skipped.append(name)
                continue
            names.append(name)
            columns.append(self.column(member))
            if codes := attributes.get("labels"):  # as the haven package stores value labels
                pairs = zip(self.vector(codes).tolist(), self.strings(codes, "names"), strict=False)
                labels[name] = dict(pairs)
        if skipped:
            warn(f"Columns that are lists or matrices were left out: {listing(skipped)}.")
        frame = pd.DataFrame(dict(zip(column_names(names), columns, strict=True)))
        return with_labels(without_counter(frame) if row_names else frame, labels)

    def column(self, node: Any) -> Any:
        classes, values = self.strings(node, "class"), self.vector(node)
        if "factor" in classes:
            levels = pd.Index(self.strings(node, "levels"), dtype=object)
            labels = np.array([None, *levels], dtype=object)[np.nan_to_num(values).astype(int)]
            return pd.Categorical(labels, levels.dropna().unique(), ordered="ordered" in classes)
        if "integer64" in classes:
            whole = values.view(np.int64)
            return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
        if "haven_labelled_spss" in classes and values.dtype.kind in "if":
            attributes = dict(_pairs(node.attributes))
            if codes := attributes.get("na_values"):
                values = np.where(np.isin(values, codes.value), np.nan, values)
            if span := attributes.get("na_range"):
                inside = (span.value[0] <= values) & (values <= span.value[1])
                values = np.where(inside, np.nan, values)
        if values.dtype.kind == "f":
            # R's NA is a signalling NaN, on which NumPy's arithmetic would warn.
            values = np.where(np.isnan(values), np.nan, values)
        if "Date" in classes or "POSIXct" in classes:
            return since_1970(values, "D" if "Date" in classes else "s")
        return values

    def vector(self, node: Any) -> Any:
        if node.info.type.name == "STR":
            return np.array([self.string(each) for each in node.value], dtype=object)
        values, gaps = np.ma.getdata(node.value), np.ma.getmaskarray(node.value)
        if node.info.type.name == "LGL":
            return pd.arrays.BooleanArray(values, gaps) if gaps.any() else values
        if gaps.any():
            return np.where(gaps, np.nan, values)
        return values.astype(np.int64 if node.info.type.name == "INT" else np.float64)
