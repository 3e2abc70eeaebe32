"""The arms' weighted means over all blocks, of which the checks on a trial are functions."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cacetest._base.arrays import Bools, Floats, Ints
from cacetest._estimation.contrast import Contrast
from cacetest._estimation.sample import Sample
from cacetest._estimation.subset import Subset, dot


class PooledArms:
    """Some records, weighted as in Hájek's estimator, with no covariates and no alignment.

    A trimmed mean or a stratum's mean cannot be taken within blocks of a few units. So the blocks
    are pooled by the inverse probabilities of assignment, and count in the standard errors.
    """

    def __init__(self, sample: Sample, records: Ints) -> None:
        self.subset = Subset(replace(sample, within_blocks=False, covariates=None), records)
        self.contrast = Contrast(self.subset)
        self.arms: tuple[Bools, Bools] = ~self.subset.z, self.subset.z  # control, then treatment

    def where(self, chosen: Bools) -> "PooledArms":
        if chosen.all():
            return self
        return PooledArms(self.subset.sample, self.subset.records[chosen])

    @cached_property
    def share(self) -> Floats:
        """Each record's share of the weight of its arm."""
        weight, z = self.contrast.weight, self.subset.z
        return np.asarray(weight / np.bincount(z, weight, 2)[z.astype(np.int64)])

    def mean(self, x: NDArray[Any], chosen: Bools) -> float:
        """Over some records of one arm. It is exact where x is all zeros or all ones."""
        share = self.share[chosen]
        return float((share * x[chosen]).sum() / share.sum()) if len(share) else np.nan

    def leverage(self, chosen: Bools) -> Floats:
        """For each record, its row's share of the weight of the chosen records of one arm."""
        subset, totals = self.subset, self.subset.by_row(self.share * chosen)
        shares = totals / totals.sum() / (1.0 if subset.copies is None else subset.copies)
        return np.repeat(shares, np.diff(subset.row_starts, append=len(chosen)))

    def count_rows(self, chosen: Bools) -> int:
        """How many units or clusters, whichever were randomized, the chosen records lie in."""
        if not chosen.any():
            return 0
        is_held, copies = self.subset.by_row(chosen.astype(float)) > 0, self.subset.copies
        return int(np.count_nonzero(is_held) if copies is None else dot(is_held, copies))

    def effective_rows(self, chosen: Bools) -> float:
        """Kish's number of equal rows that the chosen records of one arm are worth."""
        totals, copies = self.subset.by_row(self.share * chosen), self.subset.copies
        return float(totals.sum()) ** 2 / dot(totals, totals if copies is None else totals / copies)
