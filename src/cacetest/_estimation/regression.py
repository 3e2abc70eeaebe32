"""Adjusting for covariates by least squares, without looking at assignment."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cacetest._base.arrays import Floats
from cacetest._estimation.blocks import Blocks
from cacetest._estimation.subset import Subset


class Regression:
    """A fit on a subset's covariates, with its sampling weights, from within blocks alone.

    `basis[record, term]` has uncorrelated columns with variance 1 that span the covariates, however
    collinear those are. `within` spans what is left of them once block means are taken out.
    """

    def __init__(self, subset: Subset, covariates: Floats, blocks: Blocks | None) -> None:
        self._subset = subset
        terms = [subset.standardize(term).values for term in covariates[subset.records].T]
        self.basis, _ = self._orthonormal(np.column_stack(terms))
        self.within, self._fitted = self.basis, self.basis
        if blocks is not None and self.basis.size:
            demeaned = np.column_stack([blocks.demean(term) for term in self.basis.T])
            self.within, rotation = self._orthonormal(demeaned)
            self._fitted = self.basis @ rotation

    def residual(self, x: NDArray[Any]) -> Floats:
        subset = self._subset
        slopes = subset.weighted(x) @ self.within / subset.n
        return np.asarray(x - subset.total(x) / subset.n - self._fitted @ slopes)

    def pull_back(self, coefficients: Floats) -> Floats:
        """The coefficients that give from x what these, which sum to 0, give from its residual."""
        subset = self._subset
        absorbed = self.within @ (coefficients @ self._fitted) / subset.n
        return np.asarray(coefficients - subset.weighted(absorbed))

    def _orthonormal(self, columns: Floats) -> tuple[Floats, Floats]:
        """Uncorrelated combinations of the columns with variance 1, and the matrix for them."""
        weight, root_n = self._subset.weight, math.sqrt(self._subset.n)
        scaled = columns if weight is None else columns * np.sqrt(weight)[:, None]
        _, lengths, directions = np.linalg.svd(np.linalg.qr(scaled, "r"), full_matrices=False)
        kept = lengths > 1e-7 * root_n
        rotation = directions[kept].T * (root_n / lengths[kept])
        return columns @ rotation, rotation
