"""Spell numbers as R does.

R saves `as.character(x)` as the numbers `x`, and leaves their spelling to whoever reads the file.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np


def deferred_string(original: Callable[[Any], Any], state: Any) -> tuple[Any, list[Any]]:
    """Expand such a vector. The rdata package's `original` supplies the form of the result."""
    numbers, penalty = state.value
    info, (template,) = original(
        replace(state, value=(replace(numbers, value=np.zeros(1)), penalty))
    )
    values = np.ma.getdata(numbers.value)
    is_missing = np.ma.getmaskarray(numbers.value)
    if values.dtype.kind == "f":  # NA is the NaN whose low word is 1954
        low_words = values.astype(np.float64).view(np.uint64) & np.uint64(0xFFFFFFFF)
        is_missing = is_missing | (np.isnan(values) & (low_words == 1954))
    scipen = int(penalty.value[0])
    return info, [
        replace(template, value=None if missing else _spelled(value, scipen).encode())
        for value, missing in zip(values.tolist(), is_missing, strict=True)
    ]


def _spelled(value: float, scipen: int) -> str:
    """Up to 15 digits, with an exponent only if that saves more than `scipen` characters."""
    if isinstance(value, int):
        return str(value)
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    mantissa, exponent = f"{value + 0.0:.14e}".split("e")
    mantissa = mantissa.rstrip("0").removesuffix(".")
    decimals = len(mantissa.partition(".")[2]) - int(exponent)
    fixed, scientific = f"{value + 0.0:.{max(decimals, 0)}f}", f"{mantissa}e{exponent}"
    return fixed if len(fixed) <= len(scientific) + scipen else scientific
