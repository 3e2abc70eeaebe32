"""Comparing the arms within blocks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cacetest._base.arrays import Floats, Ints
from cacetest._estimation.subset import Subset, dot


class Blocks:
    """The blocks that a subset's records lie in, which must be more than one."""

    def __init__(self, subset: Subset, codes: Ints) -> None:
        self._subset, self._codes = subset, codes - codes[0]
        self._sizes = np.bincount(self._codes, subset.count).astype(float)
        self.count = int(np.count_nonzero(self._sizes))

    @classmethod
    def of(cls, subset: Subset) -> "Blocks | None":
        block = subset.sample.block
        if block is None or not subset.n or block[subset.rows[0]] == block[subset.rows[-1]]:
            return None
        return cls(subset, block[subset.rows])

    @property
    def are_split(self) -> bool:
        """Whether the subset holds only a part of some block."""
        sample = self._subset.sample
        assert sample.block is not None
        held = np.bincount(sample.block[self._subset.rows])
        whole = np.bincount(sample.block if sample.row is None else sample.block[sample.row])
        return bool((held % np.maximum(whole[: len(held)], 1)).any())

    def demean(self, x: NDArray[Any]) -> Floats:
        """Each record's x, less the mean of its block."""
        count = self._subset.count
        sums = np.bincount(self._codes, x if count is None else x * count)
        return np.asarray(x - (sums / np.maximum(self._sizes, 1))[self._codes])

    def align(self, x: NDArray[Any]) -> Floats:
        """`demean` for an x on a scale of about 1. What is left of a constant is exactly zero."""
        left = self.demean(x)
        return left if dot(left, left) > 1e-16 * len(x) else np.zeros(len(x))
