"""The estimator of an effect of assignment: a weighted difference between the arms."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cacetest._base.arrays import Floats
from cacetest._estimation.blocks import Blocks
from cacetest._estimation.regression import Regression
from cacetest._estimation.subset import Subset, dot


class Contrast:
    """Hájek's contrast of the arms in one subset, allowing for its blocks and covariates."""

    def __init__(self, subset: Subset) -> None:
        self.subset = subset
        self._all_blocks = Blocks.of(subset)
        # The blocks that the arms are compared within, or None if they are simply pooled.
        self.blocks = self._all_blocks if subset.sample.within_blocks else None

    @cached_property
    def regression(self) -> Regression | None:
        covariates = self.subset.sample.covariates
        return None if covariates is None else Regression(self.subset, covariates, self._all_blocks)

    @cached_property
    def weight(self) -> Floats | None:
        """Each record's weight in the arm where it was observed, or None if all are 1."""
        subset = self.subset
        if subset.sample.inverse_probability is None:
            return subset.count
        control, treated = subset.sample.inverse_probability
        weight = np.where(subset.z, treated[subset.rows], control[subset.rows])
        return weight if subset.count is None else weight * subset.count

    @cached_property
    def arm_scale(self) -> tuple[float, float]:
        """What makes each arm's weights add up to about its size here, as the MLE assumes."""
        subset, sample = self.subset, self.subset.sample
        if sample.inverse_probability is None or len(subset.records) == len(sample.received):
            return 1.0, 1.0
        share_here = subset.total(sample.probability[subset.rows]) / subset.n
        share_overall = float(sample.inverse_probability[1][0] * sample.probability[0])
        return (1 - share_here) / (1 - share_overall), share_here / share_overall

    @cached_property
    def coefficients(self) -> Floats:
        """Each record's part in `difference`."""
        subset = self.subset
        if self.weight is None:
            return np.where(subset.z, 1 / subset.n_treated, -1 / (subset.n - subset.n_treated))
        control, treated = np.bincount(subset.z, self.weight).tolist()
        return np.asarray(np.where(subset.z, 1 / treated, -1 / control) * self.weight)

    def difference(self, x: NDArray[Any]) -> float:
        """The treated arm's weighted mean less the control arm's."""
        return dot(x, self.coefficients)

    def residual(self, x: NDArray[Any]) -> NDArray[Any]:
        """What the covariates leave of x."""
        return x if self.regression is None else self.regression.residual(x)

    def align(self, x: NDArray[Any]) -> NDArray[Any]:
        """Keep what differs between blocks out of the difference in x."""
        return x if self.blocks is None else self.blocks.align(x)

    @cached_property
    def attenuation(self) -> float:
        """The share of a difference between the arms that covariates and blocks leave."""
        if self.regression is None and self.blocks is None:
            return 1.0
        share = self.difference(self.align(self.residual(self.subset.z)))
        return share if share > 1e-9 else math.nan

    def chi_square(self, x: NDArray[Any]) -> float:
        """The squared difference over its variance, by cluster."""
        subset = self.subset
        control, treated = np.bincount(subset.z, x * self.coefficients).tolist()
        errors = subset.by_row((x - np.where(subset.z, treated, -control)) * self.coefficients)
        variance = dot(errors, errors if subset.copies is None else errors / subset.copies)
        if variance < 1e-24:
            return math.inf if abs(treated + control) > 1e-9 else 0.0
        return float(treated + control) ** 2 / variance

    @cached_property
    def first_stage(self) -> tuple[float, float]:
        """The difference in receipt, and its F statistic."""
        subset = self.subset
        if subset.all_comply:
            return 1.0, math.inf
        receipt = self.align(self.residual(subset.d))
        difference = self.difference(receipt) / self.attenuation
        strength = self.chi_square(receipt)
        if self.blocks is not None:  # the block means took up some of the variance
            rows = len(subset.row_starts) if subset.copies is None else float(subset.copies.sum())
            strength *= (rows - self.blocks.count + 1) / rows
        return 0.0 if abs(difference) < 1e-13 else difference, strength
