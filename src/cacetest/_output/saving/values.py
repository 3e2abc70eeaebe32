"""Numbers, tables, arrays and row labels as strict JSON, and back.

What comes back is checked. Anything amiss raises KeyError, TypeError or ValueError.
"""

import base64
import dataclasses
import json
import math
import zlib
from collections.abc import Hashable, Mapping
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cacetest._base.arrays import ColumnArrays

_NOT_FINITE = {None: math.nan, "Infinity": math.inf, "-Infinity": -math.inf}
_ELEMENTS: dict[str, Any] = {"b": bool, "i": int, "u": int, "f": float, "U": str, "O": Hashable}
_PACKABLE = "biufMm"


def dumps(document: Mapping[str, Any]) -> str:
    return json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def plain(value: Any) -> Any:
    """The JSON form of a value. One that has none, such as a date, is written as its text."""
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    if dataclasses.is_dataclass(value):
        return {name: plain(getattr(value, name)) for name in public_fields(value)}
    return str(value)


def typed(value: Any, hint: Any) -> Any:
    """Undo `plain` for a value with this type annotation."""
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType) and parts[1:] == (NoneType,):
        return None if value is None else typed(value, parts[0])
    if origin is tuple:
        items = _expect(value, list)
        hints = parts[:1] * len(items) if parts[-1] is ... else parts
        return tuple(typed(*pair) for pair in zip(items, hints, strict=True))
    if origin is dict:
        return {name: typed(item, parts[1]) for name, item in _expect(value, dict).items()}
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return hint(**typed_fields(value, hint))
    if hint is Hashable and isinstance(value, list):
        return typed(value, tuple[Hashable, ...])
    if hint is float:
        special = isinstance(value, str | None) and value in _NOT_FINITE
        return _NOT_FINITE[value] if special else float(_expect(value, int | float))
    return value if hint is Any else _expect(value, hint)


def public_fields(record: Any) -> dict[str, "dataclasses.Field[Any]"]:
    return {field.name: field for field in dataclasses.fields(record) if field.name[0] != "_"}


def typed_fields(entries: Any, record: type) -> dict[str, Any]:
    """A dataclass's arguments. A field added since format 1 needs a default, for older files."""
    missing = dataclasses.MISSING
    return {
        name: typed(entries[name], field.type)
        for name, field in public_fields(record).items()
        if name in _expect(entries, dict) or field.default is field.default_factory is missing
    }


def to_rows(table: ColumnArrays) -> list[dict[str, Any]]:
    cells = zip(*(plain(column.tolist()) for column in table.values()), strict=True)
    return [dict(zip(table, row, strict=True)) for row in cells]


def dtypes_of(table: ColumnArrays) -> dict[str, str]:
    return {name: "str" if c.dtype.kind == "U" else c.dtype.name for name, c in table.items()}


def from_rows(rows: Any, dtypes: Any) -> ColumnArrays:
    table = {}
    for name, spelling in typed(dtypes, dict[str, str]).items():
        dtype = np.dtype(spelling)
        cells = [typed(row[name], _ELEMENTS[dtype.kind]) for row in _expect(rows, list)]
        # np.array would take tuples for a second axis.
        table[name] = np.fromiter(cells, object, len(cells)).astype(dtype)
    return table


def pack(array: NDArray[Any]) -> dict[str, Any]:
    """A large array as its bytes, little-endian and row by row, compressed."""
    array = np.ascontiguousarray(array, dtype=array.dtype.newbyteorder("<"))
    data = base64.b64encode(zlib.compress(array.tobytes())).decode()
    return {"dtype": array.dtype.str, "shape": list(array.shape), "zlib_base64": data}


def unpack(packed: Any) -> NDArray[Any]:
    dtype, shape = np.dtype(typed(packed["dtype"], str)), typed(packed["shape"], tuple[int, ...])
    if dtype.kind not in _PACKABLE or min(shape) < 0:
        raise ValueError(f"an array has type {dtype} and shape {shape}")
    stream = zlib.decompressobj()
    try:
        compressed = base64.b64decode(packed["zlib_base64"], validate=True)
        data = stream.decompress(compressed, math.prod(shape) * dtype.itemsize + 1)
    except zlib.error as error:
        raise ValueError("an array cannot be decompressed") from error
    if not stream.eof:
        raise ValueError("an array is cut short or too long")
    return np.frombuffer(data, dtype).reshape(shape).astype(dtype.newbyteorder("="))


def pack_index(index: "pd.Index[Any]") -> dict[str, Any]:
    names = plain(list(index.names))
    if isinstance(index, pd.RangeIndex):
        return {"names": names, "range": [index.start, index.stop, index.step]}
    levels = [index.get_level_values(level).to_numpy() for level in range(index.nlevels)]
    packed = [pack(v) if v.dtype.kind in _PACKABLE else plain(v.tolist()) for v in levels]
    return {"names": names, "levels": packed}


def unpack_index(packed: Any) -> "pd.Index[Any]":
    names = typed(packed["names"], tuple[Hashable, ...])
    if "range" in packed:
        (name,) = names
        return pd.RangeIndex(range(*typed(packed["range"], tuple[int, int, int])), name=name)
    levels = [
        unpack(level) if isinstance(level, dict) else list(typed(level, tuple[Hashable, ...]))
        for level in packed["levels"]
    ]
    index = pd.MultiIndex.from_arrays(levels, names=names)
    return index if len(levels) > 1 else index.get_level_values(0)


def _expect(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind) or (isinstance(value, bool) and kind in (int, int | float)):
        raise TypeError(f"{json.dumps(value)[:40]} stands where another kind of value belongs")
    return value
