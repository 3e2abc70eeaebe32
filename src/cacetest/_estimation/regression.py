"""Adjusting for covariates by least squares, without looking at assignment."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cacetest._base.arrays import Floats
from cacetest._estimation.blocks import Blocks
from cacetest._estimation.subset import Subset


class Regression:
    """A fit on a subset's covariates, with slopes taken from within blocks alone.

    `basis[record, term]` has uncorrelated columns with variance 1 that span the covariates, however
    collinear those are.
    """

    def __init__(self, subset: Subset, covariates: Floats, blocks: Blocks | None) -> None:
        least = 1e-7 * math.sqrt(subset.n)
        terms = [subset.standardize(term).values for term in covariates[subset.records].T]
        vectors, lengths, _ = np.linalg.svd(np.column_stack(terms), full_matrices=False)
        self.basis: Floats = vectors[:, lengths > least] * math.sqrt(subset.n)
        self._slopes = self.basis.T / subset.n  # [term, record]
        if blocks is not None and self.basis.size:
            within = np.column_stack([blocks.demean(term) for term in self.basis.T])
            left, lengths, right = np.linalg.svd(within, full_matrices=False)
            kept = lengths > least
            self._slopes = right[kept].T / lengths[kept] @ left[:, kept].T

    def residual(self, x: NDArray[Any]) -> Floats:
        return np.asarray(x - x.mean() - self.basis @ (self._slopes @ x))
