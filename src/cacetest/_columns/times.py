"""Dates and durations as numbers of days, however they are stored."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from cacetest._base.arrays import Floats
from cacetest._base.errors import InputError, shown
from cacetest._columns.column import Column

_DAY = np.timedelta64(1, "D")
_EPOCH = datetime.datetime(1970, 1, 1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# As Python, pandas and R print a duration.
_DURATION = re.compile(r"(-?\d+(?:\.\d+)?) days?(?:,? \+?(\d+):(\d\d):(\d\d(?:\.\d+)?))?")
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})(?:[-/. ]+|(?<=\d)(?=[a-z]))(\d\d?|[a-z]{3,9})(?:[-/., ]+|(?<=[a-z]))"
    r"(\d{1,4})(?:,?[ t](\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?"
    r" ?(?:z|utc|([-+])(\d\d):?(\d\d)?)?)?"
)
# Where the year, month and day stand.
_YEAR_FIRST, _DAY_FIRST, _MONTH_FIRST = (0, 1, 2), (2, 1, 0), (2, 0, 1)
_ORDERS = (_YEAR_FIRST, _DAY_FIRST, _MONTH_FIRST)


def stored_days(column: Column, kind: str) -> Floats | None:
    """The days of a column that NumPy holds as dates (kind "M") or as durations (kind "m")."""
    values = column.values
    if not isinstance(values, np.ndarray) or values.dtype.kind != kind:
        return None
    return np.asarray(values.astype(f"{kind}8[us]").view("m8[us]") / _DAY)


def durations(levels: list[Any]) -> Floats | None:
    """The length of each level in days, if all are durations."""
    days = []
    for level in levels:
        if isinstance(level, datetime.timedelta):
            days.append(level / datetime.timedelta(days=1))
        elif isinstance(level, np.timedelta64):
            days.append(float(level.astype("timedelta64[us]") / _DAY))
        elif isinstance(level, str) and (found := _DURATION.fullmatch(level.strip())):
            whole, hours, minutes, seconds = map(float, found.groups("0"))
            days.append(whole + (3600 * hours + 60 * minutes + seconds) / 86400)
        else:
            return None
    return np.array(days) if days else None


def dates(column: Column, levels: list[Any]) -> Floats | None:
    """The days from 1970 to each level, if all are dates."""
    if not levels or not all(map(looks_like_date, levels)):
        return None
    readings = {tuple(days) for order in _ORDERS if (days := _read_all(levels, order)) is not None}
    if len(readings) > 1:
        raise InputError(
            f"{column} holds dates such as {shown(levels[0])}, in which the day or the month "
            "could come first. Write them like 2024-01-31."
        )
    return np.array(readings.pop()) if readings else None


def looks_like_date(level: Any) -> bool:
    if isinstance(level, str):
        found = _DATE.fullmatch(level.strip().lower())
        return found is not None and any(
            _days_of_text(found, order) is not None for order in _ORDERS
        )
    return isinstance(level, datetime.date | np.datetime64 | pd.Period)


def _read_all(levels: list[Any], order: tuple[int, int, int]) -> list[float] | None:
    days = []
    for level in levels:
        found = _DATE.fullmatch(level.strip().lower()) if isinstance(level, str) else None
        day = _days_of_text(found, order) if found else _days(level)
        if day is None:
            return None
        days.append(day)
    return days


def _days(date: Any) -> float:
    if isinstance(date, pd.Period):
        date = date.start_time
    if getattr(date, "tzinfo", None) is not None:
        date = date.astimezone(datetime.UTC).replace(tzinfo=None)
    return float((np.datetime64(date).astype("datetime64[us]") - np.datetime64(_EPOCH)) / _DAY)


def _days_of_text(found: re.Match[str], order: tuple[int, int, int]) -> float | None:
    """A year that comes first has four digits, and one that comes last has four or two."""
    year, month, day = (found[place + 1] for place in order)
    hour, minute, second, half, sign, zone_hours, zone_minutes = found.groups("0")[3:]
    is_short = len(year) == 2 and order != _YEAR_FIRST
    if not (len(year) == 4 or is_short):
        return None
    try:
        date = datetime.datetime(
            int(year) + (0 if not is_short else 2000 if int(year) < 69 else 1900),
            int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1,
            int(day),
            int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "pm"),
            int(minute),
        )
    except ValueError:
        return None
    zone = (60 * int(zone_hours) + int(zone_minutes)) * (-1 if sign == "-" else 1)
    return ((date - _EPOCH).total_seconds() + float(second) - 60 * zone) / 86400
