"""Outcome distributions.

Each maps a standard normal score to a value through its quantiles. Dependence between outcomes,
clusters and covariates is put into the scores, so it never changes a distribution's margin.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from statistics import NormalDist

import numpy as np

from cacetest._base.arrays import Floats
from cacetest._base.checks import finite
from cacetest._base.errors import InputError
from cacetest._planning import checks

ROUNDING = 1e-9


def normal_quantile(p: float) -> float:
    return -math.inf if p <= 0 else math.inf if p >= 1 else NormalDist().inv_cdf(p)


@dataclass(frozen=True)
class Normal:
    """A normal distribution, for a continuous outcome.

    Parameters
    ----------
    mean : float, default 0
        The mean.
    sd : float, default 1
        The standard deviation.

    Raises
    ------
    InputError
        If a number is not finite, or `sd` is not positive.

    Examples
    --------
    >>> from cacetest.simulation import Normal, Outcome
    >>> Outcome(Normal(100, sd=15), treated=Normal(105, sd=20)).effect
    5.0
    """

    mean: float = 0.0
    _: KW_ONLY
    sd: float = 1.0

    def __post_init__(self) -> None:
        checks.settle(self, mean=finite("mean", self.mean))
        checks.settle(self, sd=checks.positive("sd", self.sd))

    def _at(self, scores: Floats) -> Floats:
        return self.mean + self.sd * scores


@dataclass(frozen=True)
class LogNormal:
    """A skewed distribution such as that of earnings: zero for some units, and else log-normal.

    Parameters
    ----------
    mean : float, default 1
        The overall mean, zeros included.
    log_sd : float, default 1
        The standard deviation of the logarithm of the positive values.
    zeros : float, default 0
        The share of the values that are zero.

    Raises
    ------
    InputError
        If `mean` or `log_sd` is not positive, or `zeros` is not at least 0 and below 1.

    Examples
    --------
    >>> from cacetest.simulation import LogNormal, Outcome
    >>> Outcome(LogNormal(9_000, zeros=0.3), treated=LogNormal(10_500, zeros=0.2)).effect
    1500.0
    """

    mean: float = 1.0
    _: KW_ONLY
    log_sd: float = 1.0
    zeros: float = 0.0

    def __post_init__(self) -> None:
        checks.settle(
            self,
            mean=checks.positive("mean", self.mean),
            log_sd=checks.positive("log_sd", self.log_sd),
            zeros=checks.share("zeros", self.zeros),
        )
        if self.zeros == 1:
            raise InputError("zeros must be below 1, or the mean could not be positive.")

    def _at(self, scores: Floats) -> Floats:
        is_positive = scores > normal_quantile(self.zeros)
        within = scores[is_positive]
        if self.zeros:
            # Upper tails keep their precision where the values are largest.
            tails = (math.erfc(score / math.sqrt(2)) / 2 for score in within.tolist())
            within = -np.array([normal_quantile(tail / (1 - self.zeros)) for tail in tails])
        values = np.zeros(len(scores))
        values[is_positive] = np.exp(self.log_sd * within - self.log_sd**2 / 2)
        return values * (self.mean / (1 - self.zeros))


@dataclass(frozen=True)
class Categorical:
    """A distribution over a few ordered values, for a binary or ordinal outcome.

    Parameters
    ----------
    probabilities : sequence of float
        The probability of each value. They add up to 1.
    values : sequence of float, optional
        The values, in increasing order. By default they are 0, 1, 2 and so on.

    Raises
    ------
    InputError
        If the probabilities do not add up to 1, or the values do not match them or do not increase.

    Examples
    --------
    >>> from cacetest.simulation import Categorical
    >>> Categorical([0.5, 0.25, 0.25]).mean
    0.75
    >>> Categorical([0.5, 0.25, 0.25], values=[0, 10, 50]).mean
    15.0
    """

    probabilities: Sequence[float]
    _: KW_ONLY
    values: Sequence[float] = ()

    def __post_init__(self) -> None:
        if np.ndim(self.probabilities) != 1 or np.ndim(self.values) != 1:
            raise InputError("Give a Categorical a list of probabilities, such as [0.7, 0.3].")
        probabilities = tuple(checks.share("probabilities", p) for p in self.probabilities)
        if abs(sum(probabilities) - 1) > ROUNDING:
            raise InputError(f"The probabilities must add up to 1, not {sum(probabilities):.10g}.")
        given = self.values if len(self.values) else range(len(probabilities))
        values = tuple(finite("values", value) for value in given)
        if len(values) != len(probabilities) or (np.diff(values) <= 0).any():
            raise InputError("Give one value for each probability, in increasing order.")
        checks.settle(self, probabilities=probabilities, values=values)

    @property
    def mean(self) -> float:
        """The mean of the values, weighted by their probabilities."""
        return math.fsum(p * v for p, v in zip(self.probabilities, self.values, strict=True))

    def _at(self, scores: Floats) -> Floats:
        cuts = [normal_quantile(p) for p in np.cumsum(self.probabilities)[:-1].tolist()]
        return np.array(self.values)[np.searchsorted(cuts, scores)]


Distribution = Normal | LogNormal | Categorical


def stretched(control: Distribution, treated: Distribution, factor: float) -> Distribution:
    """The treated distribution with its mean `factor` times as far from the control's.

    A normal is shifted and a log-normal multiplied. A categorical moves along the line from the
    control's probabilities through its own.
    """
    if factor == 0:
        return control
    if not isinstance(treated, Categorical):
        return replace(treated, mean=control.mean + factor * (treated.mean - control.mean))
    start, step = _line(control, treated)
    probabilities = start + factor * step
    if probabilities.min() < -ROUNDING:
        effect = factor * (treated.mean - control.mean)
        raise InputError(f"An effect of {effect:g} would take a probability outside 0 to 1.")
    return replace(treated, probabilities=probabilities.clip(0, 1).tolist())


def longest_stretch(control: Distribution, treated: Distribution) -> float:
    """The largest factor that `stretched` accepts."""
    if isinstance(treated, Categorical):
        start, step = _line(control, treated)
        return float(np.min(start[step < 0] / -step[step < 0], initial=math.inf))
    if isinstance(treated, LogNormal) and treated.mean < control.mean:
        return (1 - ROUNDING) * control.mean / (control.mean - treated.mean)
    return math.inf


def _line(control: Distribution, treated: Categorical) -> tuple[Floats, Floats]:
    if not isinstance(control, Categorical) or control.values != treated.values:
        raise InputError("To vary a categorical effect, give control and treated the same values.")
    start = np.array(control.probabilities)
    return start, np.array(treated.probabilities) - start
