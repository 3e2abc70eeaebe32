"""The adjustments that need only the nominal p-values."""

import numpy as np

from cacetest._base.arrays import Floats


def adjust(p: Floats) -> dict[str, Floats]:
    """Bonferroni's, Holm's, Hochberg's and Hommel's adjusted p-values."""
    order = np.argsort(p, kind="stable")
    ascending = p[order]
    scaled = ascending * np.arange(len(p), 0, -1)
    adjusted = np.empty((4, len(p)))
    adjusted[:, order] = (
        ascending * len(p),
        np.maximum.accumulate(scaled),
        np.minimum.accumulate(scaled[::-1])[::-1],
        _hommel(ascending),
    )
    names = ("p_bonferroni", "p_holm", "p_hochberg", "p_hommel")
    return dict(zip(names, np.minimum(adjusted, 1), strict=True))


def _hommel(ascending: Floats) -> Floats:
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
