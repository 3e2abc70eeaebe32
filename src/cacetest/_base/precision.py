"""The one rule for when two numbers are the same, given the precision that they were held in.

Single precision stores 0.7 as 0.699999988, and 86.4 - 86.2 is not 83.3 - 83.1 in any precision.
Left alone, such errors break ties and hide values from conditions. So a column is examined as a
whole, and where rounding explains its values, each is replaced by the number that was meant.
Everything else in the package then compares numbers with plain equality.

Throughout, `levels` are a column's distinct finite values in rising order, and a function that
offers an explanation returns what each level stands for, or None if the explanation fails.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cacetest._base.arrays import Bools, Floats

_LARGE = 1e7  # from here up, as in timestamps, the last digits can be real, so nothing is moved
_COINCIDENCE = 1e-6  # the greatest chance that values lie as close to a grid by luck
_PAIRS = 2048  # how many pairs of values stand for a long column
_SMALL_TRIAL = 500  # up to this many units, a single tie between two totals can move a p-value
_COARSE = 0.01  # about the share of draws that tie, from which ties matter in any trial

# The grids that values may lie on, by their steps to the unit: decimals, then means of items.
_POWERS = 10.0 ** np.arange(23)
_GRIDS = np.concatenate([_POWERS, np.arange(3.0, 100.0)])


def as_typed(values: NDArray[Any]) -> Floats:
    """The numbers that `values` stand for. Clean doubles come back as the same array."""
    doubles: Floats = values.astype(np.float64, copy=False)
    repair = _repair(values)
    return doubles if repair is None else _replaced(doubles, *repair)


def with_ties_restored(values: NDArray[Any], *, is_outcome: bool) -> Floats:
    """`as_typed`, where that could change a test.

    Elsewhere the stored values give the same answer, and keeping them keeps the data's hash.
    """
    doubles: Floats = values.astype(np.float64, copy=False)
    if (repair := _repair(values)) is None:
        return doubles
    levels, meant = repair
    matters = _could_change_a_test(doubles, levels, meant, is_outcome)
    return _replaced(doubles, levels, meant) if matters else doubles


def comparable(values: NDArray[Any], typed: float) -> Floats:
    """`as_typed`, with `typed` itself wherever a value is that number as the column stores it."""
    doubles: Floats = values.astype(np.float64, copy=False)
    meant = as_typed(values)
    known = doubles[np.isfinite(doubles)]
    if abs(typed) < 1e38 and _is_single(known) and (values.itemsize == 4 or not _is_round(known)):
        return np.where(doubles == float(np.float32(typed)), typed, meant)
    return meant


def _could_change_a_test(values: Floats, levels: Floats, meant: Floats, is_outcome: bool) -> bool:
    """Whether the errors break ties between values, or could break them between totals."""
    step = np.diff(meant).min(initial=np.inf)
    if step == 0:
        return True
    if abs(meant - levels).max() <= 2 * np.spacing(abs(levels).max()):
        return False  # the statistics allow for this much
    known = values[np.isfinite(values)]
    if len(known) <= _SMALL_TRIAL or not is_outcome:
        return len(known) <= _SMALL_TRIAL
    is_typed_in_single = _is_single(levels) and np.array_equal(_rounded(meant, 7), meant)
    return is_typed_in_single or bool(step >= _COARSE * known.std() * len(known) ** 0.5)


def _repair(values: NDArray[Any]) -> tuple[Floats, Floats] | None:
    """The levels and what they stand for, or None if each stands for itself."""
    if values.dtype.kind != "f" or _has_few_decimals(values) or _has_no_ties(values):
        return None
    stored = np.unique(values[np.isfinite(values)])
    levels = stored.astype(np.float64, copy=False)
    with np.errstate(all="ignore"):
        meant = stored.astype(str).astype(float) if stored.itemsize == 2 else _explained(levels)
    if meant is None:
        return None
    meant = np.where((abs(levels) < _LARGE) & (levels != np.floor(levels)), meant + 0.0, levels)
    return None if np.array_equal(meant, levels) else (levels, meant)


def _has_few_decimals(values: NDArray[Any]) -> bool:
    """A quick test for the commonest clean columns: whole numbers, and short decimals."""
    if not (values > np.floor(values)).any():
        return True
    largest = np.fmax.reduce(abs(values))
    if values.itemsize != 8 or not 1e-9 < largest < _LARGE:
        return False
    steps = _POWERS[int(6 - np.floor(np.log10(largest)))]  # seven digits
    return not any(
        (abs(np.rint(part * steps) / steps - part) > 0).any() for part in (values[:16], values)
    )


def _has_no_ties(values: NDArray[Any]) -> bool:
    """Whether a long column is so finely spread that it need not be sorted to look for any."""
    stride = len(values) // _PAIRS
    if stride < 4:
        return False
    # Neighbours are taken, since in sorted data only they can tie.
    sample = np.concatenate([values[::stride], values[1::stride]])
    sample = sample[np.isfinite(sample)]
    return len(np.unique(sample)) == len(sample) > _PAIRS and _repair(sample) is None


def _replaced(values: Floats, levels: Floats, meant: Floats) -> Floats:
    places = pd.Index(levels).get_indexer(pd.Index(values, copy=False))
    return np.where(places < 0, values, meant[places])


def _explained(levels: Floats) -> Floats | None:
    sample = _sample(levels)
    if _is_single(sample) and _is_single(levels):
        return _from_single(levels)
    # A spreadsheet keeps 15 digits, so there single precision appears as 0.699999988079071.
    was_single = _is_nearly_single(sample) and _is_nearly_single(levels)
    if was_single and (meant := _from_single(_to_single(levels))) is not None:
        return meant
    if _has_digits(sample, 14) and _has_digits(levels, 14):
        printed = _from_printed_single(levels)
        return _rounded(levels, 14) if printed is None else printed
    on_grid = _on_grid(levels, np.float64)
    return _with_neighbours_joined(levels) if on_grid is None else on_grid


def _from_single(levels: Floats) -> Floats | None:
    """Values that were stored or computed in single precision, which keeps six or seven digits."""
    if _is_round(levels):
        return None
    six, seven = _rounded(levels, 6), _rounded(levels, 7)
    fits_six = _to_single(six) == levels
    if fits_six.all():
        return six
    if (on_grid := _on_grid(levels, np.float32)) is not None:
        return on_grid
    if (fits_six | (_to_single(seven) == levels)).all():
        return np.where(fits_six, six, seven)
    # Typed values may have imputed ones among them.
    return np.where(fits_six, six, levels) if fits_six.mean() > 0.5 else None


def _from_printed_single(levels: Floats) -> Floats | None:
    """Single precision that was written as text with too many digits, as in 0.69999999."""
    if np.array_equal(_rounded(levels, 7), levels):
        return None
    single = _to_single(levels)
    if not (_is_printed_single(_sample(levels)) and _is_printed_single(levels)):
        return None
    if np.array_equal(_to_single(six := _rounded(single, 6)), single):
        return six
    # Someone could have typed these very digits, so it takes more to overrule them.
    meant = _on_grid(single, np.float32, farthest=1e-3)
    if meant is None or meant[0] == meant[-1] or np.count_nonzero(meant != levels) < 3:
        return None
    return meant


def _on_grid(
    levels: Floats, precision: type[np.floating[Any]], farthest: float = 0.1
) -> Floats | None:
    """The nearest points of a grid, if every value is within rounding of one.

    `farthest` is the greatest distance that is believed, as a share of the grid's step.
    """
    scaled = _GRIDS[:, None] * _sample(levels)
    is_near = (abs(scaled - np.rint(scaled)) <= farthest).all(axis=1)
    is_resolved = _GRIDS * np.spacing(precision(abs(levels).max())) <= farthest
    for grid in np.flatnonzero(is_near & is_resolved):
        steps = _GRIDS[grid]
        nearest: Floats = np.rint(levels * steps) / steps
        error = abs(levels - nearest)
        allowed = 4 * abs(np.spacing(levels.astype(precision)))
        if grid < len(_POWERS):
            allowed = np.maximum(allowed, _cancellation(levels, nearest, steps))
        distance = error.max() * steps
        if (
            (error <= allowed).all()
            and nearest.any()
            and distance <= farthest
            and (2 * distance) ** max(np.count_nonzero(error), 1) <= _COINCIDENCE
        ):
            return nearest
    return None


def _cancellation(levels: Floats, nearest: Floats, steps: float) -> Floats:
    """The error that each value could have from a subtraction of larger numbers.

    A difference is a multiple of its operands' last binary place, so its own lowest bit shows how
    precise they were. Later arithmetic wipes that trace, and then only a tiny error is believed.
    """
    fraction, exponent = np.frexp(abs(levels))
    bits = (fraction * 2.0**53).astype(np.int64)
    lowest_bit = np.ldexp((bits & -bits).astype(float), exponent - 53)
    tiny = min(1e-9 / steps, 1e-11 * abs(levels).max())
    # A value near zero may just be small, unless the others have errors of its size.
    elsewhere = abs(levels - nearest)[nearest != 0].max(initial=0)
    floor = np.where(nearest != 0, tiny, min(tiny, 64 * elsewhere))
    return np.asarray(np.maximum(2 * lowest_bit, floor))


def _with_neighbours_joined(levels: Floats) -> Floats | None:
    """Ratios and logarithms lie on no grid, but are equal to 12 digits or differ well before."""
    gaps = np.diff(levels) / np.maximum(abs(levels[1:]), abs(levels[:-1]))
    is_close = gaps < 1e-8
    if not is_close.any() or is_close.all() or gaps[is_close].max() > 1e-12:
        return None
    is_first = np.append(True, ~is_close)
    runs = np.cumsum(is_first) - 1
    meant: Floats = levels[is_first]
    is_whole = levels == np.floor(levels)
    meant[runs[is_whole]] = levels[is_whole]
    return np.asarray(meant[runs])


def _sample(levels: Floats) -> Floats:
    """A few of the levels, which are enough to rule out most explanations at little cost."""
    return levels[:: len(levels) // 16 + 1]


def _rounded(values: Floats, digits: int) -> Floats:
    """To so many significant digits, but to no fewer than the whole number has."""
    magnitude = np.floor(np.log10(np.where(values == 0, 1, abs(values)))).astype(np.int64)
    scale = _POWERS[(digits - 1 - magnitude).clip(0, len(_POWERS) - 1)]
    return np.asarray(np.rint(values * scale) / scale)


def _has_digits(levels: Floats, digits: int) -> bool:
    """Whether the values need no more digits than this, but for an error in the last bit."""
    is_short: Bools = abs(_rounded(levels, digits) - levels) <= abs(np.spacing(levels))
    return bool(is_short.all())


def _to_single(values: Floats) -> Floats:
    with np.errstate(over="ignore", under="ignore"):
        return values.astype(np.float32).astype(np.float64)


def _is_single(values: Floats) -> bool:
    return np.array_equal(_to_single(values), values)


def _is_nearly_single(values: Floats) -> bool:
    return bool((abs(_to_single(values) - values) <= 1e-14 * abs(values)).all())


def _is_printed_single(values: Floats) -> bool:
    single = _to_single(values)
    return bool(np.any([_rounded(single, n) == values for n in range(6, 15)], axis=0).all())


def _is_round(values: Floats) -> bool:
    """Halves, quarters and the like are exact in either precision, so they prove nothing."""
    return bool((values % 2**-6 == 0).all())
