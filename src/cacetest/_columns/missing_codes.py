"""Notice values that probably mean "no answer", such as -99 among scores from 0 to 63."""

import re
from collections.abc import Iterable
from itertools import islice, takewhile

import numpy as np

from cacetest._base.arrays import Floats, Ints

# The customary codes: 9, 99, 999 and so on, with 98, 97, 88, 77 and 999.9 and their like.
_CODE = re.compile(r"[789]|9+[6-9]|88+|77+|666+|99+\.9+|9\.99+")
_NO_ANSWER = re.compile(
    r"(missing|refus(ed|al)|declined|unknown|no (answer|response)|not (applicable|answered|asked)"
    r"|(don.?t|do not) know|prefer not to (say|answer)|dk|n/?a)($| ?[/,(]| or | to )",
    re.IGNORECASE,
)
_FEW_CODES = 4


def means_no_answer(label: object) -> bool:
    """Whether a label is, or begins like, "Don't know / refused"."""
    return bool(_NO_ANSWER.match(str(label).strip()))


def suspected_codes(values: Floats) -> list[float]:
    """Customary codes at either end of a column, if they stand apart from its other values."""
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    if not (_is_code(highest) or (lowest < 0 and (lowest == -1 or _is_code(-lowest)))):
        return []
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    n_low = _leading(level < 0 and (level == -1 or _is_code(-level)) for level in levels)
    n_high = _leading(map(_is_code, levels[::-1]))
    # Each end is judged without the other's codes, which would inflate the range.
    low = _low_codes(levels[: len(levels) - n_high * (highest > 9)], counts, n_low)
    high = _high_codes(levels[len(low) :], counts[len(low) :], n_high)
    return [*low, *high]


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.12g}"))


def _leading(is_code: Iterable[bool]) -> int:
    return sum(takewhile(bool, islice(is_code, _FEW_CODES)))


def _low_codes(levels: Floats, counts: Ints, most: int) -> list[float]:
    for n in range(min(most, len(levels) - 2), 0, -1):
        codes, rest, units = levels[:n], levels[n:], counts[:n].sum()
        if codes[-1] == -1:
            # A change of -1 is common, but not below a positive scale or heaped below a long one.
            is_heap = len(rest) > 10 and units > counts[n]
            is_apart = units > 1 and (rest[0] >= 1 or (rest[0] >= 0 and is_heap))
        else:
            is_apart = rest[0] >= 0 and (units > 1 or codes[0] < -9)
        if is_apart or _stands_apart(rest[0] - codes[-1], np.ptp(rest), units):
            return [float(code) for code in codes]
    return []


def _high_codes(levels: Floats, counts: Ints, most: int) -> list[float]:
    for n in range(min(most, len(levels) - 2), 0, -1):
        codes, rest = levels[-n:], levels[:-n]
        if codes[-1] < 9 and len(rest) > 3:
            break  # a 7 or an 8 is an ordinary count
        if _stands_apart(codes[0] - rest[-1], np.ptp(rest), counts[-n:].sum()):
            return [float(code) for code in codes]
    return []


def _stands_apart(gap: float, span: float, units: float) -> bool:
    """One unit must lie far beyond the span of the rest, but a heap of them only a little."""
    return gap > 1 and gap >= span / 4 and units * gap >= 1.5 * span
