"""A baseline variable's mean in each compliance stratum (Marbach and Hangartner 2020).

Without defiers, the untreated of the treatment arm are a random sample of the never-takers, and
the treated of the control arm one of the always-takers. The compliers are what is left of the
whole. Standard errors come from the delta method, with the design's own variance.
"""

import math
from typing import NamedTuple

import numpy as np

from cacetest._base.arrays import Bools, Floats
from cacetest._estimation.pooled import PooledArms
from cacetest._estimation.subset import dot


class Profile(NamedTuple):
    """The means of one variable. A stratum that was not seen has none."""

    everyone: float = math.nan
    compliers: float = math.nan
    never_takers: float = math.nan
    always_takers: float = math.nan
    compliers_se: float = math.nan
    never_takers_se: float = math.nan
    always_takers_se: float = math.nan
    sd: float = math.nan  # among everyone


def profile(pooled: PooledArms, x: Floats) -> Profile:
    """`x` has a value for each record, and each record's receipt is known."""
    subset, (control, treatment) = pooled.subset, pooled.arms
    if not subset.n:
        return Profile()
    scaled = subset.standardize(x)
    everyone = subset.total(x / subset.n) if scaled.scale else float(x[0])
    if not subset.has_both_arms:
        return Profile(everyone, sd=scaled.scale)
    never, always = treatment & ~subset.d, control & subset.d
    shift, error = _compliers(pooled, scaled.values, never, always)
    return Profile(
        everyone=everyone,
        compliers=everyone + shift * scaled.scale,
        never_takers=pooled.mean(x, never),
        always_takers=pooled.mean(x, always),
        compliers_se=error * scaled.scale,
        never_takers_se=_error_of_seen(pooled, scaled.values, never, treatment) * scaled.scale,
        always_takers_se=_error_of_seen(pooled, scaled.values, always, control) * scaled.scale,
        sd=scaled.scale,
    )


def _error_of_seen(pooled: PooledArms, x: Floats, stratum: Bools, arm: Bools) -> float:
    """The standard error of the mean of a stratum that is seen in one arm."""
    if pooled.count_rows(stratum) < 2:
        return math.nan
    residuals = (x - pooled.mean(x, stratum)) * stratum / pooled.mean(stratum, arm)
    # The design's variance makes up for a row's leverage on the mean of its arm. It has more
    # leverage on the mean of a stratum.
    left_in_arm, left_in_stratum = (1 - pooled.leverage(chosen) for chosen in (arm, stratum))
    correction = np.sqrt(np.maximum(left_in_arm, 0) / np.maximum(left_in_stratum, 1e-12))
    return pooled.contrast.standard_error(residuals * correction)


def _compliers(pooled: PooledArms, x: Floats, never: Bools, always: Bools) -> tuple[float, float]:
    """Their mean of an x whose mean over everyone is zero, and its standard error."""
    subset, (control, treatment) = pooled.subset, pooled.arms
    noncomplier = never | always
    share = 1 - dot(noncomplier, pooled.share)
    if share < 1e-12:
        return math.nan, math.nan
    mean = -dot(x * noncomplier, pooled.share) / share

    # The error is that of the whole's mean, less those of the two strata's parts in it.
    parts = (x - mean) * noncomplier
    parts -= np.where(subset.z, pooled.mean(parts, treatment), pooled.mean(parts, control))
    share_of_whole = (1.0 if subset.mass is None else subset.mass) / subset.n
    influence = (x * share_of_whole / pooled.share - parts) / share
    return mean, pooled.contrast.standard_error(np.where(subset.z, influence, -influence))
