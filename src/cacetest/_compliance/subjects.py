"""Subjects: what a compliance stratum is imputed to.

Without clusters a subject is a unit. Within a cluster, units often comply together, and imputing
them one by one would make receipt vary too little from draw to draw. So units of one cluster with
the same receipt form parcels of 1 + rho (m - 1), the design effect, for a cluster of m units and
an intra-cluster correlation of receipt rho. If receipt is always shared, a parcel is a cluster.
"""

import numpy as np

from cacetest._base.arrays import Floats, Ints
from cacetest._core.distinct import distinct
from cacetest._estimation.subset import Subset, dot


class Subjects:
    """A subset's subjects. `of` maps its records to them, and is None if they are the same."""

    def __init__(self, subset: Subset, correlation: float) -> None:
        self.subset = subset
        self.of: Ints | None = None
        self.first: Ints | slice = slice(None)  # the first record of each
        if correlation > 0:
            self.of, self.first = _parcels(subset, correlation)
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

    def probability_classes(self) -> Ints | None:
        """Group the subjects whose probabilities of treatment are too close to confound anything.

        Sampling error in compliance shrinks like 1 / sqrt(n), and so does a class's width.
        """
        if self.subset.sample.inverse_probability is None:
            return None
        p = self.subset.sample.probability[self.rows]
        odds = np.log(p / (1 - p))
        width = min(max(20 / self.subset.n**0.5, 0.1), 1.0)
        classes, first = distinct([np.floor((odds - odds.min()) / width + 1e-9)])
        return classes if len(first) > 1 else None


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


def _parcels(subset: Subset, correlation: float) -> tuple[Ints, Ints]:
    starts, places = subset.row_starts, np.arange(len(subset.rows))
    sizes = np.diff(starts, append=len(places))
    start, size = np.repeat(starts, sizes), np.repeat(sizes, sizes)
    takers: Ints = np.cumsum(subset.d) - subset.d
    takers -= takers[start]  # how many earlier units of the cluster took the treatment
    rank = np.where(subset.d, takers, places - start - takers)
    parcel = rank // np.ceil(1 + correlation * (size - 1) - 0.5).astype(np.int64)
    return distinct([subset.rows, subset.d, parcel])
