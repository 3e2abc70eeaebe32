"""The adjustments that need only the nominal p-values, given in ascending order."""

import numpy as np

from cacetest._base.arrays import Floats


def bonferroni(ascending: Floats) -> Floats:
    return ascending * len(ascending)


def holm(ascending: Floats) -> Floats:
    return np.maximum.accumulate(ascending * np.arange(len(ascending), 0, -1))


def hochberg(ascending: Floats) -> Floats:
    return np.minimum.accumulate(ascending[::-1] * np.arange(1, len(ascending) + 1))[::-1]


def hommel(ascending: Floats) -> Floats:
    """The closed Simes procedure (Meijer, Krebs and Goeman 2019).

    With s[k] the Simes p-value of the k largest, made non-increasing, a p-value becomes the least
    over k of max(k p, s[k + 1]).
    """
    n = len(ascending)
    ranks = np.arange(1.0, n + 1)
    simes = [k * (ascending[n - k :] / ranks[:k]).min() for k in range(n, 0, -1)]
    beyond = np.maximum.accumulate([0.0, *simes])[::-1]  # beyond[k] is s[k + 1]
    k = np.searchsorted(-beyond[1:] / ranks, -ascending) + 1  # the first with k p >= s[k + 1]
    return np.asarray(np.minimum(k * ascending, beyond[k - 1]))
