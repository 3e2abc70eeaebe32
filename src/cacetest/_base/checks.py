"""Checks on single arguments. Each returns the value in a plain type, or raises `InputError`."""

import numbers
import os
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from cacetest._base.errors import InputError, shown, unknown


def choice(what: str, value: object, known: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise unknown(what, value, known)
    return value


def finite(name: str, value: object) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not -1.79e308 < cast(float, value) < 1.79e308
    ):
        raise InputError(f"`{name}` must be a finite number, not {shown(value)}.")
    return float(value)


def probability(name: str, value: object) -> float:
    number = finite(name, value)
    if not 0 < number < 1:
        raise InputError(f"`{name}` must lie between 0 and 1, not {shown(value)}.")
    return number


def whole(name: str, value: object, least: int = 1) -> int:
    number = finite(name, value)
    if not number.is_integer() or number < least:
        raise InputError(f"`{name}` must be a whole number, at least {least}, not {shown(value)}.")
    return int(number)


def seed_from(rng: Any) -> int:
    """An integer is its own seed. A seed that is made up fits a double, so it survives JSON."""
    if rng is None:
        return int.from_bytes(os.urandom(8), "little") >> 11
    if isinstance(rng, numbers.Integral) and 0 <= int(rng) < 2**64:
        return int(rng)
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**53, dtype=np.int64))
    try:
        return int(np.random.default_rng(rng).integers(2**53))
    except (TypeError, ValueError):
        raise InputError(
            f"The seed must be a non-negative integer or a NumPy generator, not {rng!r}."
        ) from None
