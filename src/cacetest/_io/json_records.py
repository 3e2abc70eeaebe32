"""Read JSON records: a list of them, or one on each line."""

import json
from typing import Any

import pandas as pd

from cacetest._base.errors import InputError
from cacetest._io.cells import Rules, interpret
from cacetest._io.layout import choose_table, column_names
from cacetest._io.table import Places, TracedFrame

_SHAPE = (
    'It is JSON, but not a list of records like [{"Z": 1, "y": 2.5}, ...]. Save it so, or as CSV.'
)


def read_json(data: bytes, rules: Rules, name: str | None) -> TracedFrame:
    """The fields of a nested record are named like `scores.reading`."""
    records = [_flat(record) for record in _records(_values(data.decode()), name)]
    names = list(dict.fromkeys(key for record in records for key in record))
    if not names:
        raise InputError("It is empty.")
    cells = [[record.get(key) for key in names] for record in records]
    frame = pd.DataFrame(cells, columns=column_names(names), dtype=object)
    return TracedFrame(interpret(frame, rules), Places("record"))


def _values(text: str) -> list[Any]:
    try:
        return [json.loads(text)]
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise InputError(f"Line {error.lineno} is not valid JSON ({error.msg}).") from error
    values = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            values += [json.loads(line)] if line.strip() else []
        except json.JSONDecodeError as error:
            raise InputError(f"Line {number} is not valid JSON ({error.msg}).") from error
    return values


def _records(values: list[Any], name: str | None) -> list[dict[str, Any]]:
    found: Any = values[0] if len(values) == 1 else values
    if isinstance(found, dict):  # the records may be wrapped, as in {"data": [...]}
        keys = [key for key, value in found.items() if _is_records(value)]
        found = found[choose_table("list", name, keys, keys)] if keys else None
    if not _is_records(found):
        raise InputError(_SHAPE)
    return list(found)


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        else:
            # As words, true and false cannot be confused with the numbers 1 and 0.
            flat[prefix + key] = json.dumps(value) if isinstance(value, bool | list) else value
    return flat
