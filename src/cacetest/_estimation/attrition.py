"""Lee's (2009) bounds on the effect of assignment among units that would respond in either arm.

If assignment moves response in one direction only, the arm with the lower response rate r shows
just those units. The other arm shows them and some more, so their mean there lies between the
means of its lowest and its highest outcomes that make up a share r of the arm.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from cacetest._base.arrays import Bools, Floats
from cacetest._estimation.pooled import PooledArms

_NORMAL = NormalDist()


class Attrition(NamedTuple):
    """The response rates and the bounds for one hypothesis."""

    response_z0: float
    response_z1: float
    complete_case: float = math.nan  # the difference in means among those who responded
    lower: float = math.nan
    upper: float = math.nan
    lower_se: float = math.nan
    upper_se: float = math.nan
    ci_lower: float = math.nan
    ci_upper: float = math.nan
    fewest: int = 0  # units behind any mean that enters the bounds


class _Bound(NamedTuple):
    """One bound on a standardized outcome."""

    estimate: float
    error: float
    n_kept: int  # the units of the trimmed arm that enter it


def attrition(pooled: PooledArms, y: Floats, alpha: float) -> Attrition:
    """`y` has a value for each record, which is NaN where it is missing."""
    responded = ~np.isnan(y)
    control_rate, treatment_rate = (pooled.mean(responded, arm) for arm in pooled.arms)
    respondents = [arm & responded for arm in pooled.arms]
    if not all(arm.any() for arm in respondents):
        return Attrition(control_rate, treatment_rate)

    scaled = pooled.where(responded).subset.standardize(y[responded])
    values = np.zeros(len(y))
    values[responded] = scaled.values
    complete_case = pooled.mean(values, respondents[1]) - pooled.mean(values, respondents[0])
    if responded.all():
        error = pooled.contrast.standard_error(pooled.contrast.effect(values).residuals)
        lower = upper = _Bound(complete_case, error, pooled.subset.n)
    else:
        # Trimming the control arm bounds control less treatment, which is the effect on -y.
        sign = 1 if treatment_rate >= control_rate else -1
        whole, trimmed = respondents[::sign]
        rate = min(control_rate, treatment_rate)
        lower = _keeping_lowest(pooled, sign * values, trimmed, whole, rate)
        upper = _keeping_lowest(pooled, -sign * values, trimmed, whole, rate)
        upper = upper._replace(estimate=max(-upper.estimate, lower.estimate))

    freedom = min(map(pooled.effective_rows, respondents)) - 1
    if min(map(pooled.count_rows, respondents)) < 2:  # one row shows nothing of its arm's spread
        lower, upper = (bound._replace(error=math.nan) for bound in (lower, upper))
    reach = _student(_imbens_manski(lower, upper, alpha), max(freedom, 1.0))
    return Attrition(
        response_z0=control_rate,
        response_z1=treatment_rate,
        complete_case=complete_case * scaled.scale,
        lower=lower.estimate * scaled.scale,
        upper=upper.estimate * scaled.scale,
        lower_se=lower.error * scaled.scale,
        upper_se=upper.error * scaled.scale,
        ci_lower=(lower.estimate - reach * lower.error) * scaled.scale,
        ci_upper=(upper.estimate + reach * upper.error) * scaled.scale,
        fewest=min(lower.n_kept, upper.n_kept, *map(pooled.subset.units, respondents)),
    )


def _keeping_lowest(
    pooled: PooledArms, y: Floats, trimmed: Bools, whole: Bools, rate: float
) -> _Bound:
    """The mean of the lowest outcomes among `trimmed`, less the mean of `whole`.

    With q the last outcome that is kept, this is the difference between the arms' means of
    min(y - q, 0) and of y - q, counted as zero for a missing outcome, over `rate`. That splits
    ties at q. It is also flat in q, so the delta method for a ratio gives its standard error.
    """
    order = np.flatnonzero(trimmed)[np.argsort(y[trimmed])]
    last = np.searchsorted(np.cumsum(pooled.share[order]), rate * (1 - 1e-12))
    excess = y - y[order[min(int(last), len(order) - 1)]]
    terms = np.minimum(excess, 0) * trimmed + excess * whole
    estimate = float((pooled.share * np.where(trimmed, terms, -terms)).sum()) / rate
    residuals = pooled.contrast.effect((terms + estimate * whole) / rate).residuals
    n_kept = pooled.subset.units(trimmed & (excess <= 0))
    return _Bound(estimate, pooled.contrast.standard_error(residuals), n_kept)


def _imbens_manski(lower: _Bound, upper: _Bound, alpha: float) -> float:
    """How many standard errors beyond the bounds an interval for the effect must reach.

    The effect can be near only one bound if they are far apart, so this falls from the two-sided
    normal quantile to the one-sided one as they part (Imbens and Manski 2004).
    """
    error = max(lower.error, upper.error)
    width = (upper.estimate - lower.estimate) / error if error > 0 else 0.0
    low, high = _NORMAL.inv_cdf(1 - alpha), _NORMAL.inv_cdf(1 - alpha / 2)
    for _ in range(50):
        middle = (low + high) / 2
        is_enough = _NORMAL.cdf(middle + width) - _NORMAL.cdf(-middle) >= 1 - alpha
        low, high = (low, middle) if is_enough else (middle, high)
    return high


def _student(z: float, freedom: float) -> float:
    """The quantile of Student's t that matches a normal one, by the Cornish-Fisher expansion."""
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return sum(term * freedom**-power for power, term in enumerate(terms))
