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

    @cached_property
    def weight(self) -> Floats | None:
        """Each record's weight in the arm where it was observed, or None if all are 1."""
        if self.sample.weights is None:
            return self.count
        control, treated = self.sample.weights
        weight = np.where(self.z, treated[self.rows], control[self.rows])
        return weight if self.count is None else weight * self.count

    @cached_property
    def arm_scale(self) -> tuple[float, float]:
        """What makes each arm's weights add up to about its size here, as the MLE assumes."""
        sample = self.sample
        if sample.weights is None or len(self.records) == len(sample.received):
            return 1.0, 1.0
        own = self.total(sample.probability[self.rows]) / self.n
        whole = float(sample.weights[1][0] * sample.probability[0])
        return (1 - own) / (1 - whole), own / whole

    @cached_property
    def _contrast(self) -> Floats:
        if self.weight is None:
            return np.where(self.z, 1 / self.n_treated, -1 / (self.n - self.n_treated))
        control, treated = np.bincount(self.z, self.weight).tolist()
        return np.asarray(np.where(self.z, 1 / treated, -1 / control) * self.weight)

    def difference(self, x: NDArray[Any]) -> float:
        """The treated arm's weighted mean less the control arm's."""
        return dot(x, self._contrast)

    def chi_square(self, x: NDArray[Any]) -> float:
        """The squared difference over its variance, by cluster."""
        control, treated = np.bincount(self.z, x * self._contrast).tolist()
        errors = self.by_row((x - np.where(self.z, treated, -control)) * self._contrast)
        variance = dot(errors, errors if self.copies is None else errors / self.copies)
        if variance < 1e-24:
            return math.inf if abs(treated + control) > 1e-9 else 0.0
        return float(treated + control) ** 2 / variance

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

    @cached_property
    def basis(self) -> Floats | None:
        """Uncorrelated columns with variance 1 that span the covariates, however collinear."""
        if self.sample.covariates is None:
            return None
        terms = [self.standardize(term).values for term in self.sample.covariates[self.records].T]
        vectors, lengths, _ = np.linalg.svd(np.column_stack(terms), full_matrices=False)
        return np.asarray(vectors[:, lengths > 1e-7 * math.sqrt(self.n)] * math.sqrt(self.n))

    @cached_property
    def _regression(self) -> Floats:
        """The matrix that gives least-squares slopes on the basis, from within blocks alone."""
        assert self.basis is not None
        if self._blocks is None or not self.basis.size:
            return self.basis.T / self.n
        within = np.column_stack([self._less_block_means(term) for term in self.basis.T])
        left, lengths, right = np.linalg.svd(within, full_matrices=False)
        kept = lengths > 1e-7 * math.sqrt(self.n)
        return np.asarray(right[kept].T / lengths[kept] @ left[:, kept].T)

    def residual(self, x: NDArray[Any]) -> NDArray[Any]:
        """What the covariates leave of x. Assignment plays no part."""
        if self.basis is None:
            return x
        return np.asarray(x - x.mean() - self.basis @ (self._regression @ x))

    @cached_property
    def _blocks(self) -> tuple[Ints, Floats] | None:
        """Each record's block and each block's size, if the records lie in more than one."""
        if self.sample.block is None:
            return None
        block = self.sample.block[self.rows]
        if block[0] == block[-1]:
            return None
        block -= block[0]
        return block, np.bincount(block, self.count).astype(float)

    def _less_block_means(self, x: NDArray[Any]) -> Floats:
        assert self._blocks is not None
        block, sizes = self._blocks
        sums = np.bincount(block, x if self.count is None else x * self.count)
        return np.asarray(x - (sums / np.maximum(sizes, 1))[block])

    @property
    def n_blocks(self) -> int:
        """The number that the arms are compared within."""
        if not self.sample.within_blocks or self._blocks is None:
            return 1
        return int(np.count_nonzero(self._blocks[1]))

    @property
    def splits_blocks(self) -> bool:
        """Whether it holds only a part of some block."""
        block, row = self.sample.block, self.sample.row
        if block is None or len(self.records) == len(self.sample.received):
            return False
        own = np.bincount(block[self.rows])
        whole = np.bincount(block if row is None else block[row])[: len(own)]
        return bool((own % np.maximum(whole, 1)).any())

    def align(self, x: NDArray[Any]) -> NDArray[Any]:
        """Take out the block means of x, which is on a scale of about 1.

        Within whole blocks this leaves the difference between the arms as it is. Where a subgroup
        or a missing value splits blocks, it keeps what differs between them out of the difference.
        """
        if self.n_blocks == 1:
            return x
        left = self._less_block_means(x)
        return left if dot(left, left) > 1e-16 * len(x) else np.zeros(len(x))

    @cached_property
    def attenuation(self) -> float:
        """The share of a difference between the arms that covariates and blocks leave."""
        if self.basis is None and self.n_blocks == 1:
            return 1.0
        share = self.difference(self.align(self.residual(self.z)))
        return share if share > 1e-9 else math.nan

    @cached_property
    def first_stage(self) -> tuple[float, float]:
        """The difference in receipt, and its F statistic."""
        if self.all_comply:
            return 1.0, math.inf
        receipt = self.align(self.residual(self.d))
        difference = self.difference(receipt) / self.attenuation
        strength = self.chi_square(receipt)
        if self.n_blocks > 1:  # the block means took up some of the variance
            rows = len(self.row_starts) if self.copies is None else float(self.copies.sum())
            strength *= (rows - self.n_blocks + 1) / rows
        return 0.0 if abs(difference) < 1e-13 else difference, strength
