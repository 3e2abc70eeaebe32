"""The records that a hypothesis is about. Outcomes with no missing values share their group's."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cacetest._base.arrays import Floats, Ints
from cacetest._estimation.sample import Sample


class Scaled(NamedTuple):
    """Values with mean 0 and variance 1, or all zeros if they were constant."""

    values: Floats
    scale: float
    noise: float  # how far rounding may have moved a value before we saw it


def dot(x: NDArray[Any], y: NDArray[Any]) -> float:
    """Not BLAS, whose threads would compete with ours and change the order of the sum."""
    return float(np.einsum("i,i", x, y))


class Subset:
    """Some of a sample's records, such as the women whose earnings are known.

    `records`, `rows`, `z`, `d` and `count` have an entry for each record. `count` is the number of
    units that it stands for, and is None if each stands for itself.
    """

    def __init__(self, sample: Sample, records: Ints) -> None:
        self.sample, self.records = sample, records
        self.rows = records if sample.row is None else sample.row[records]
        self.z, self.d = sample.assigned[self.rows], sample.received[records]
        self.count = None if sample.sizes is None else sample.sizes[self.rows].astype(float)
        self.n = len(records) if self.count is None else int(self.count.sum())
        self.n_treated = int(self.total(self.z))
        self.has_both_arms = 0 < self.n_treated < self.n
        self.all_comply = not np.count_nonzero(self.z != self.d)

    @classmethod
    def everyone(cls, sample: Sample) -> "Subset":
        return cls(sample, np.arange(len(sample.received)))

    def total(self, x: NDArray[Any]) -> float:
        """The sum over units, each record counting for as many as it stands for."""
        if self.count is not None:
            return dot(x, self.count)
        return float(np.count_nonzero(x) if x.dtype == bool else x.sum())

    @cached_property
    def row_starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.rows, prepend=-1))

    @property
    def copies(self) -> Floats | None:
        """As `count`, for each row."""
        is_same = self.count is None or self.sample.row is None
        return self.count if is_same else np.asarray(self.count)[self.row_starts]

    def by_row(self, x: Floats) -> Floats:
        return x if self.sample.row is None else np.add.reduceat(x, self.row_starts)

    def standardize(self, x: Floats) -> Scaled:
        low, high = float(x.min()), float(x.max())
        if low == high:
            return Scaled(np.zeros(len(x)), 0.0, 0.0)
        largest, exponent = math.frexp(max(-low, high))
        # Dividing by a power of two is exact, and keeps the squares of 1e300 and 1e-300 finite.
        values = x * 2.0**-exponent if abs(exponent) < 1000 else np.ldexp(x, -exponent)
        values -= self.total(values) / self.n
        squares = dot(values, values if self.count is None else values * self.count)
        spread = math.sqrt(squares / self.n)
        values /= spread
        return Scaled(values, math.ldexp(min(spread, largest), exponent), 2**-52 * largest / spread)
