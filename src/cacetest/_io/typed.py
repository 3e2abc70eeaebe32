"""Read the formats that store their own types: Stata, SPSS, SAS and Parquet."""

import io
import re
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from cacetest._base.spellings import number
from cacetest._io.messages import require

_PROGRAMS = {"dta": "Stata", "sav": "SPSS", "sas7bdat": "SAS", "xpt": "SAS"}
_STATA_EPOCH = -3653  # 1 January 1960, in days from 1970


def read_labelled(data: bytes, kind: str, encoding: str | None) -> pd.DataFrame:
    """Read a Stata, SPSS or SAS file. Special and user-defined missing values become NaN."""
    pyreadstat = require("pyreadstat", _PROGRAMS[kind])
    reader = getattr(pyreadstat, "read_xport" if kind == "xpt" else f"read_{kind}")
    frame: pd.DataFrame
    try:
        frame, meta = reader(io.BytesIO(data), encoding=encoding, dates_as_pandas_datetime=True)
    except pd.errors.OutOfBoundsDatetime:  # pandas 2 counts nanoseconds, which end in 2262
        frame, meta = reader(io.BytesIO(data), encoding=encoding)
        for name, values in frame.items():
            if pd.api.types.infer_dtype(values) in ("date", "datetime"):
                frame[name] = np.where(values.isna(), np.array(None), values).astype("M8[us]")
    for name, stored in meta.readstat_variable_types.items():
        # Integers with gaps arrive as Python objects.
        if stored != "string" and frame[name].dtype == object:
            frame[name] = frame[name].infer_objects()
        # pyreadstat knows only some of Stata's ways to display a day.
        is_day = kind == "dta" and re.match(r"%-?t?d", meta.original_variable_types[name] or "")
        if is_day and frame[name].dtype.kind in "if":
            frame[name] = since_1970(frame[name].to_numpy() + _STATA_EPOCH, "D")
    return with_labels(frame, meta.variable_value_labels)


def since_1970(counts: Any, unit: Literal["D", "s"]) -> Any:
    """Dates from counts of days or seconds, also beyond the years that nanoseconds can hold."""
    seconds = counts * (86400.0 if unit == "D" else 1.0)
    if not (abs(seconds) > 9e9).any():
        return pd.to_datetime(counts, unit=unit)
    is_date = abs(seconds) < 9e12
    microseconds = np.rint(np.where(is_date, seconds, 0) * 1e6).astype(np.int64)
    return np.where(is_date, microseconds.view("M8[us]"), np.datetime64("NaT", "us"))


def read_parquet(data: bytes) -> pd.DataFrame:
    """Read a Parquet file. A named index becomes a column, and decimals become floats."""
    require("pyarrow", "Parquet")
    frame = pd.read_parquet(io.BytesIO(data), engine="pyarrow")
    labels = frame.attrs.get("value_labels", {})
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    for name, values in frame.items():
        if values.dtype == object and pd.api.types.infer_dtype(values) == "decimal":
            whole = all(cell == int(cell) and abs(cell) < 2**63 for cell in values.dropna())
            exact = [None if cell is None else int(cell) for cell in values] if whole else None
            frame[name] = pd.array(exact, dtype="Int64") if exact else values.astype(float)
    return with_labels(frame, labels)


def with_labels(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, Any]]) -> pd.DataFrame:
    """Record the value labels, keyed by codes of the same kind as their column's values."""
    kept: dict[str, dict[Any, str]] = {}
    for name, pairs in labels.items():
        numeric = name in frame and frame[name].dtype.kind in "iuf"
        for key, label in pairs.items():
            code = number(key) if numeric else key
            if isinstance(code, float) and code.is_integer():
                code = int(code)
            if name in frame and not pd.isna(code):
                kept.setdefault(name, {})[code] = str(label)
    frame.attrs = {"value_labels": kept}
    return frame
