"""Cut an outcome into a few levels without looking at assignment."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cacetest._base.arrays import Floats
from cacetest._base.limits import DISCRETE

QUANTILES = 8
MASS_POINTS = 4
MASS_SHARE = 0.05


class Levels(NamedTuple):
    """Codes 0 .. size - 1, all of which occur."""

    codes: NDArray[np.int8]
    size: int
    is_exact: bool  # whether each level is one value


def cut(y: Floats, count: Floats | None) -> Levels:
    """Each value stands for `count` units. A common value, such as no earnings, is set apart."""
    order = None if count is None else np.argsort(y)
    ordered = np.sort(y) if order is None else y[order]
    steps = np.flatnonzero(ordered[1:] != ordered[:-1])
    if len(steps) < DISCRETE:
        return Levels(_passed(y, ordered[steps]), len(steps) + 1, True)

    ends = np.append(steps, len(y) - 1)
    reached = ends + 1.0 if count is None else np.cumsum(count[order])[ends]
    mass = reached.copy()
    mass[1:] -= reached[:-1]
    # Ties are settled from the end that the mean is nearer to, so that -y is cut as y is.
    halves = ordered[ends] / 2
    lean = ((halves - halves[0]) / (halves[-1] - halves[0] or 1) * mass).sum() / reached[-1]
    bins = -_bins(mass[::-1])[::-1] if lean > 0.500001 else _bins(mass)
    edges = np.flatnonzero(bins[1:] != bins[:-1])
    codes = _passed(y, ordered[ends[edges]])
    # The values on either side of a mass point can belong to one bin.
    labels, merged = np.unique(bins[np.append(edges, -1)], return_inverse=True)
    return Levels(merged.astype(np.int8).take(codes), len(labels), False)


def _bins(mass: Floats) -> NDArray[np.int8]:
    """A label for each distinct value, given how many units have it. `mass` is overwritten."""
    heavy = np.flatnonzero(mass >= max(MASS_SHARE * mass.sum(), 3))
    heavy = heavy[np.argsort(-mass[heavy], kind="stable")[:MASS_POINTS]]
    mass[heavy] = 0
    reached = np.cumsum(mass)
    bins: NDArray[np.int8] = ((reached - mass / 2) * QUANTILES / reached[-1]).astype(np.int8)
    bins[heavy] = QUANTILES + 1 + np.arange(len(heavy))
    return bins


def _passed(y: Floats, edges: Floats) -> NDArray[np.int8]:
    """How many edges lie below each value. With so few, this is faster than a search."""
    return np.asarray((y > edges[:, None]).view(np.int8).sum(axis=0, dtype=np.int8))
