"""The estimator of an effect of assignment: a weighted difference between the arms."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cacetest._base.arrays import Floats
from cacetest._estimation.block_variance import BlockVariance
from cacetest._estimation.blocks import Blocks
from cacetest._estimation.regression import Regression
from cacetest._estimation.sandwich import Sandwich
from cacetest._estimation.subset import Subset, dot


class Effect(NamedTuple):
    """The estimated effect of assignment on some variable, and each record's residual."""

    estimate: float
    residuals: Floats


class Contrast:
    """Hájek's contrast of the arms in one subset, allowing for its blocks and covariates.

    The variables that its methods take have a value for each record, on a scale of about 1.
    """

    def __init__(self, subset: Subset, *, adjusted: bool = True) -> None:
        self.subset, self.blocks = subset, Blocks.of(subset)
        self._covariates = subset.sample.covariates if adjusted else None
        self._aligns = self.blocks is not None and bool(self.blocks.is_aligned.any())

    @cached_property
    def _without_covariates(self) -> "Contrast":
        return Contrast(self.subset, adjusted=False)

    @property
    def unadjusted(self) -> "Contrast":
        return self if self._covariates is None else self._without_covariates

    @cached_property
    def regression(self) -> Regression | None:
        if self._covariates is None:
            return None
        return Regression(self.subset, self._covariates, self.blocks)

    @cached_property
    def block_variance(self) -> BlockVariance | None:
        return None if self.blocks is None else BlockVariance(self.blocks)

    @cached_property
    def weight(self) -> Floats:
        """Each record's weight in the arm where it was observed."""
        subset = self.subset
        weight = np.ones(len(subset.z)) if subset.mass is None else subset.mass
        if subset.sample.inverse_probability is None:
            return weight
        control, treated = subset.sample.inverse_probability
        return np.asarray(weight * np.where(subset.z, treated[subset.rows], control[subset.rows]))

    @cached_property
    def arm_scale(self) -> tuple[float, float]:
        """What makes each arm's weights add up to about its effective size, as the MLE assumes."""
        subset, sample = self.subset, self.subset.sample
        efficiency = 1.0 if subset.weight is None else subset.n / subset.total(subset.weight)
        if sample.inverse_probability is None or len(subset.records) == len(sample.received):
            return efficiency, efficiency
        here = subset.total(sample.probability[subset.rows]) / subset.n
        overall = float(sample.inverse_probability[1][0] * sample.probability[0])
        return efficiency * (1 - here) / (1 - overall), efficiency * here / overall

    @cached_property
    def _signed_weight(self) -> Floats:
        control, treated = np.bincount(self.subset.z, self.weight).tolist()
        return np.asarray(np.where(self.subset.z, 1 / treated, -1 / control) * self.weight)

    @cached_property
    def _control_weight(self) -> Floats:
        return np.asarray(np.maximum(-self._signed_weight, 0))

    def difference(self, x: NDArray[Any]) -> float:
        """The treated arm's weighted mean less the control arm's."""
        return dot(x, self._signed_weight)

    def control_mean(self, x: NDArray[Any]) -> float:
        return dot(x, self._control_weight)

    def residual(self, x: NDArray[Any]) -> NDArray[Any]:
        """What the covariates leave of x."""
        return x if self.regression is None else self.regression.residual(x)

    def align(self, x: NDArray[Any]) -> NDArray[Any]:
        """Keep what differs between blocks out of the difference in x."""
        return self.blocks.align(x) if self.blocks and self._aligns else x

    @cached_property
    def _assignment(self) -> NDArray[Any]:
        return self.residual(self.subset.z)

    @cached_property
    def attenuation(self) -> float:
        """The share of a difference between the arms that covariates and blocks leave."""
        if self.regression is None and not self._aligns:
            return 1.0
        share = self.difference(self.align(self._assignment))
        return share if share > 1e-9 else math.nan

    def estimate(self, x: NDArray[Any]) -> float:
        """The effect of assignment on x."""
        return dot(x, self._coefficients)

    def effect(self, adjusted: NDArray[Any]) -> Effect:
        """The effect on a variable, given what the covariates leave of it."""
        estimate = self.difference(self.align(adjusted)) / self.attenuation
        residuals = adjusted - estimate * self._assignment
        if self.blocks and self._aligns:
            residuals = self.blocks.centre(residuals)
        else:
            residuals -= self.control_mean(residuals)
        return Effect(0.0 if abs(estimate) < 1e-14 else estimate, residuals)

    def standard_error(self, residuals: Floats) -> float:
        if math.isnan(self.attenuation):
            return math.nan
        variance = self.sandwich.variance(residuals)
        return 0.0 if variance < 1e-26 else math.sqrt(variance)

    def z_score(self, effect: Effect) -> float:
        error = self.standard_error(effect.residuals)
        if error == 0:
            return math.copysign(math.inf, effect.estimate) if effect.estimate else 0.0
        return effect.estimate / error

    @cached_property
    def first_stage(self) -> Effect:
        """The effect on receipt."""
        if self.subset.all_comply:
            return Effect(1.0, np.zeros(len(self.subset.d)))
        estimate, residuals = self.effect(self.residual(self.subset.d))
        return Effect(0.0 if abs(estimate) < 1e-13 else estimate, residuals)

    @cached_property
    def first_stage_f(self) -> float:
        return math.inf if self.subset.all_comply else self.z_score(self.first_stage) ** 2

    @cached_property
    def _coefficients(self) -> Floats:
        """Each record's part in an estimate."""
        coefficients = self._signed_weight
        if self.blocks and self._aligns:
            coefficients = self.blocks.pull_back(coefficients)
        if self.regression is not None:
            coefficients = self.regression.pull_back(coefficients)
        return coefficients / self.attenuation

    @cached_property
    def sandwich(self) -> Sandwich:
        covariates = None if self.regression is None else self.regression.within
        return Sandwich(self.subset, self.blocks, self._coefficients, self.weight, covariates)
