"""One hypothesis for each subgroup and outcome, and the versions of its outcome that are used."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cacetest._base.arrays import Floats
from cacetest._base.errors import InputError
from cacetest._estimation.bins import Levels, cut
from cacetest._estimation.sample import Sample
from cacetest._estimation.subset import Scaled, Subset, dot

# Residuals are rounded to this grid, so that rounding error does not split their ties.
GRID = 2.0**-36


class Outcome:
    """The values y of a subset, standardized and adjusted for covariates."""

    def __init__(self, subset: Subset, y: Floats) -> None:
        self.subset, self.y = subset, y
        self.scaled = subset.standardize(y)
        if subset.basis is not None and self.scaled.scale:
            residual = subset.residual(self.scaled.values)
            left = (dot(residual, residual) / subset.n) ** 0.5
            left = left if left > max(1e-7, 8 * self.scaled.noise) else 0.0
            values = np.round(residual / (left * GRID)) * GRID if left else np.zeros(len(y))
            self.scaled = Scaled(values, self.scaled.scale * left, self.scaled.noise / (left or 1))

    @property
    def adjusted(self) -> Floats:
        """On the outcome's own scale."""
        return self.y if self.subset.basis is None else self.scaled.values * self.scaled.scale

    @cached_property
    def levels(self) -> Levels:
        """A discrete outcome keeps its own levels; any other is cut after it is adjusted."""
        own = cut(self.y, self.subset.count)
        return own if own.is_exact or self.subset.basis is None else cut(self.scaled.values, None)

    @cached_property
    def aligned(self) -> Floats:
        return self.subset.align(self.scaled.values)

    @cached_property
    def level_means(self) -> Floats:
        """What each level counts for in the MLE's correction.

        The tables pool the blocks. Unless they are exact and balanced by the design, a level counts
        only for what it says within blocks, scaled up for the block means that were fitted.
        """
        subset, codes, values = self.subset, self.levels.codes, self.scaled.values
        if subset.n_blocks > 1 and (not self.levels.is_exact or subset.splits_blocks):
            values = self.aligned * ((subset.n - 1) / max(subset.n - subset.n_blocks, 1))
        count = subset.count
        sums = np.bincount(codes, values if count is None else values * count)
        return np.asarray(sums / np.bincount(codes, count))

    @property
    def coarsened(self) -> Floats:
        """The mean of each record's level."""
        return self.level_means[self.levels.codes]

    def ranks(self) -> Scaled:
        """Midranks of the adjusted values."""
        values = self.y if self.subset.basis is None else self.scaled.values
        _, place = np.unique(values, return_inverse=True)
        ties = np.bincount(place, self.subset.count)
        return self.subset.standardize((np.cumsum(ties) - (ties - 1) / 2)[place])


def shifted(subset: Subset, y: Floats, effect: float) -> Floats:
    """Y - effect x D, which assignment cannot change if that is every complier's effect."""
    if effect == 0:
        return y
    with np.errstate(over="ignore"):
        values = y - effect * subset.d
    if not np.isfinite(values).all():
        raise InputError(f"Subtracting a `null_effect` of {effect:g} overflows. Rescale the data.")
    # 0.3 - 0.1 must tie with 0.2, so a value within rounding of the one before it is made equal.
    found, place = np.unique(values, return_inverse=True)
    apart = np.diff(found / 2, prepend=-np.inf) > 2**-51 * np.maximum(abs(found), abs(effect))
    return np.asarray(found[apart][np.cumsum(apart) - 1][place])


@dataclass(frozen=True)
class Hypothesis:
    """Assignment changes no value of outcome number `column` among the units of `subset`."""

    column: int
    group: Subset  # with the units whose outcome is missing
    subset: Subset
    outcome: Outcome | None  # None if there are no values

    def under_null(self, effects: Sequence[float]) -> Outcome | None:
        """What the null holds fixed, or None if it does not vary and so cannot be tested."""
        outcome, effect = self.outcome, effects[self.column]
        if outcome is not None and effect:
            outcome = Outcome(self.subset, shifted(self.subset, outcome.y, effect))
        return outcome if outcome is not None and outcome.scaled.scale else None

    def note(self, tested: Outcome | None) -> str:
        """Why it cannot be tested as usual, given what `under_null` returned."""
        if self.outcome is None:
            return "the outcome is missing for every unit" if self.group.n else "no units"
        if tested is None:
            if self.subset.n == 1:
                return "only one unit has a value"
            if np.all(self.outcome.y == self.outcome.y[0]):
                return "the outcome is constant"
            if self.subset.basis is None:
                return "the outcome is constant once the null effect is taken out"
            return "the covariates leave nothing of the outcome"
        if not self.subset.has_both_arms:
            return f"no {'control' if self.subset.n_treated else 'treated'} unit has a value"
        if np.isnan(self.subset.attenuation):
            if self.subset.basis is None:
                return "no block has a value in both arms"
            return "the covariates determine assignment"
        return ""


def hypotheses(sample: Sample) -> Iterator[Hypothesis]:
    """In the order of the result's table, and one at a time, since each holds several vectors."""
    for number in range(len(sample.groups.labels)):
        group = Subset(sample, np.flatnonzero(sample.groups.members(number)))
        for column, values in enumerate(sample.outcomes):
            subset, y = (
                group,
                values if len(values) == len(group.records) else values[group.records],
            )
            missing = np.isnan(y)
            if missing.any():
                subset, y = Subset(sample, group.records[~missing]), y[~missing]
            yield Hypothesis(column, group, subset, Outcome(subset, y) if subset.n else None)
