"""How far apart the arms are in one baseline variable."""

import math
from typing import NamedTuple

from cacetest._base.arrays import Bools, Floats
from cacetest._estimation.pooled import PooledArms


class Balance(NamedTuple):
    """The arms' means, and their difference over the root of the arms' average variance."""

    mean_z0: float
    mean_z1: float
    std_difference: float = math.nan


def balance(pooled: PooledArms, x: Floats) -> Balance:
    """`x` has a value for each record."""
    control, treatment = (pooled.mean(x, arm) for arm in pooled.arms)
    if not pooled.subset.has_both_arms:
        return Balance(control, treatment)
    values = pooled.subset.standardize(x).values
    difference = pooled.contrast.difference(values)
    spread = math.sqrt(sum(_variance(pooled, values, arm) for arm in pooled.arms) / 2)
    if abs(difference) < 1e-12:
        return Balance(control, treatment, 0.0)
    if spread < 1e-12:  # each arm has one value, and they differ
        return Balance(control, treatment, math.copysign(math.inf, difference))
    return Balance(control, treatment, difference / spread)


def _variance(pooled: PooledArms, x: Floats, arm: Bools) -> float:
    """With equal weights, this is the usual variance with n - 1."""
    count = pooled.subset.count
    freedom = 1 - pooled.mean(pooled.share if count is None else pooled.share / count, arm)
    squares = pooled.mean((x - pooled.mean(x, arm)) ** 2, arm)
    return squares / freedom if freedom > 1e-12 else math.nan
