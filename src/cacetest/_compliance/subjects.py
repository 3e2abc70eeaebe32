"""Subjects: what a compliance stratum is imputed to.

Without clusters a subject is a unit. Within a cluster, units often comply together, and imputing
them one by one would make receipt vary too little from draw to draw. So units of one cluster with
the same receipt form parcels of 1 + rho (m - 1), the design effect, for a cluster of m units and
an intra-cluster correlation of receipt rho. If receipt is always shared, a parcel is a cluster.
Units with like outcomes are parcelled together, so the order of the data's rows plays no part.
"""

from collections.abc import Sequence

import numpy as np

from cacetest._base.arrays import Floats, Ints
from cacetest._core.distinct import distinct
from cacetest._estimation.subset import Subset, dot

_WEIGHT_CLASSES, _PER_WEIGHT_CLASS = 4, 100  # at most so many, with so many subjects on average


class Subjects:
    """A subset's subjects. `of` maps its records to them, and is None if they are the same.

    Within a cluster, records are taken in the order of their `traits`, the first one leading.
    """

    def __init__(self, subset: Subset, correlation: float, traits: Sequence[Floats]) -> None:
        self.subset = subset
        self.of: Ints | None = None
        self.first: Ints | slice = slice(None)  # the first record of each
        if correlation > 0:
            self.of, self.first = _parcels(subset, correlation, traits)
        self.rows = subset.rows[self.first]
        self.z, self.d = subset.z[self.first], subset.d[self.first]
        self.count = None if subset.count is None else subset.count[self.first]

    def mean(self, x: Floats) -> Floats:
        """Of each subject's values that are not missing."""
        if self.of is None:
            return x
        known = ~np.isnan(x)
        sizes = np.bincount(self.of, known)
        shares = np.where(known, x, 0) / np.maximum(sizes, 1)[self.of]
        return np.where(sizes > 0, np.bincount(self.of, shares), np.nan)

    def classes(self) -> Ints | None:
        """Which subjects need compliance models of their own, or None if one serves them all.

        The tables are weighted, so receipt must be imputed right at each weight, not just overall.
        """
        keys = [key for key in (self._by_probability(), self._by_weight()) if key is not None]
        if not keys:
            return None
        classes, first = distinct(keys)
        return classes if len(first) > 1 else None

    def _by_weight(self) -> Floats | None:
        """Light to heavy, in classes that hold about equal shares of the weight."""
        if self.subset.weight is None:
            return None
        weights, place = np.unique(self.mean(self.subset.weight).round(9), return_inverse=True)
        counts = np.bincount(place, self.count)
        n_classes = min(max(counts.sum() // _PER_WEIGHT_CLASS, 1), _WEIGHT_CLASSES)
        reached = np.cumsum(weights * counts)
        middles = (reached - weights * counts / 2) / reached[-1]
        return np.asarray(np.floor(n_classes * middles)[place])

    def _by_probability(self) -> Floats | None:
        """Group the subjects whose probabilities of treatment are too close to confound anything.

        Sampling error in compliance shrinks like 1 / sqrt(n), and so does a class's width.
        """
        if self.subset.sample.inverse_probability is None:
            return None
        p = self.subset.sample.probability[self.rows]
        odds = np.log(p / (1 - p))
        width = min(max(20 / self.subset.n**0.5, 0.1), 1.0)
        return np.asarray(np.floor((odds - odds.min()) / width + 1e-9))


def receipt_correlation(everyone: Subset) -> float:
    """The correlation of receipt between two units of a cluster, given assignment."""
    if everyone.sample.row is None:
        return 0.0
    copies = np.ones(len(everyone.row_starts)) if everyone.copies is None else everyone.copies
    sizes, takers = (
        everyone.by_row(np.ones(len(everyone.z))),
        everyone.by_row(everyone.d.astype(float)),
    )
    arm = everyone.z[everyone.row_starts]
    rate = np.bincount(arm, takers * copies, 2) / np.maximum(np.bincount(arm, sizes * copies, 2), 1)
    # Pairs that disagree, against the number that independence would give. Each cluster counts by
    # its size, not by its number of pairs.
    disagreeing = dot(takers * (sizes - takers) / sizes, copies)
    expected = dot((rate * (1 - rate))[arm.view(np.int8)] * (sizes - 1), copies)
    return max(0.0, 1 - disagreeing / expected) if expected else 0.0


def _parcels(subset: Subset, correlation: float, traits: Sequence[Floats]) -> tuple[Ints, Ints]:
    starts, places = subset.row_starts, np.arange(len(subset.rows))
    sizes = np.diff(starts, append=len(places))
    parcel_size = np.repeat(np.ceil(1 + correlation * (sizes - 1) - 0.5).astype(np.int64), sizes)
    alike = 2 * subset.rows + subset.d  # in cluster and receipt
    order = np.lexsort([subset.unit_weights, *reversed(traits), alike])
    is_first = np.diff(alike[order], prepend=-1) > 0
    rank = np.empty_like(places)
    rank[order] = places - np.maximum.accumulate(places * is_first)
    return distinct([alike, rank // parcel_size])
