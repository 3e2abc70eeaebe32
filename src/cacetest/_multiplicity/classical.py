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


def benjamini_hochberg(ascending: Floats) -> Floats:
    """The least false discovery rate at which the linear step-up procedure rejects each."""
    n = len(ascending)
    return np.minimum.accumulate((ascending * (n / np.arange(1, n + 1)))[::-1])[::-1]


def sharpened(ascending: Floats) -> Floats:
    """The same for the two-stage procedure of Benjamini, Krieger and Yekutieli (2006).

    At a rate q, its first stage is the step-up procedure at a = q / (1 + q). If that rejects r of
    the n, the second runs at a n / (n - r). With b the step-up q-values, hypothesis i therefore
    needs the least over r of max(b[r], b[i] (n - r) / n), which is where the two cross.
    """
    n, step_up = len(ascending), benjamini_hochberg(ascending)
    reach = np.append(step_up[:-1] * n / np.arange(n - 1, 0, -1), np.inf)  # of the second stage
    before = np.searchsorted(reach, step_up)  # the number of r's before the crossing
    level = np.minimum(np.minimum(step_up[before], step_up * (n - before) / max(n, 1)), 0.5)
    return np.asarray(level / (1 - level))
