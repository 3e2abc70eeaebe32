"""The versions of one hypothesis's outcome that estimates and tests use."""

from functools import cached_property

import numpy as np

from cacetest._base.arrays import Floats
from cacetest._base.errors import InputError
from cacetest._estimation.bins import Levels, cut
from cacetest._estimation.contrast import Contrast
from cacetest._estimation.subset import Scaled

# Residuals are rounded to this grid, so that rounding error does not split their ties.
GRID = 2.0**-36


def midranks(values: Floats, mass: Floats | None) -> Floats:
    """How many units lie below each value, counting half of those that tie with it."""
    _, place = np.unique(values, return_inverse=True)
    ties = np.bincount(place, mass)
    return np.asarray((np.cumsum(ties) - ties / 2)[place])


class AdjustedOutcome:
    """The values `y` of a subset's records, and `scaled`: standardized and net of covariates."""

    def __init__(self, contrast: Contrast, y: Floats) -> None:
        self.contrast, self.subset, self.y = contrast, contrast.subset, y
        self.standardized = self.scaled = self.subset.standardize(y)
        self._has_covariates = contrast.regression is not None
        if self._has_covariates and self.scaled.scale:
            residual = contrast.residual(self.scaled.values)
            left = (self.subset.total(residual**2) / self.subset.n) ** 0.5
            left = left if left > max(1e-7, 8 * self.scaled.noise) else 0.0
            values = np.round(residual / (left * GRID)) * GRID if left else np.zeros(len(y))
            self.scaled = Scaled(values, self.scaled.scale * left, self.scaled.noise / (left or 1))

    @property
    def adjusted(self) -> Floats:
        """Net of covariates, on the outcome's own scale."""
        return self.scaled.values * self.scaled.scale if self._has_covariates else self.y

    @cached_property
    def levels(self) -> Levels:
        """A discrete outcome keeps its own levels; any other is cut after it is adjusted."""
        raw = cut(self.y, self.subset.count)
        return raw if raw.is_exact or not self._has_covariates else cut(self.scaled.values, None)

    @cached_property
    def level_means(self) -> Floats:
        """The value that stands for each level in the MLE's correction.

        The MLE's tables pool the blocks. That does no harm if the levels are exact and the design
        balances them. Otherwise a level gets its mean distance from the block means, so that
        differences between blocks stay out, scaled up for the means that were fitted.
        """
        subset, blocks = self.subset, self.contrast.blocks
        codes, values = self.levels.codes, self.scaled.values
        if (
            blocks
            and subset.sample.within_blocks
            and (blocks.is_split.any() or not self.levels.is_exact)
        ):
            values = blocks.demean(values) * ((subset.n - 1) / max(subset.n - len(blocks.size), 1))
            values = values if abs(values).max() > 1e-8 else np.zeros(len(values))
        sums = np.bincount(codes, values if subset.mass is None else values * subset.mass)
        return np.asarray(sums / np.bincount(codes, subset.mass))

    @cached_property
    def table(self) -> Floats:
        """The weighted counts [z, d, level], as the MLE takes them."""
        scale = np.array(self.contrast.arm_scale)[:, None, None]
        return np.asarray(self.tabulate(self.contrast.weight) * scale)

    def tabulate(self, x: Floats) -> Floats:
        """The totals of x by [z, d, level]."""
        subset, levels = self.subset, self.levels
        cells = 4 * levels.codes + 2 * subset.z.view(np.int8) + subset.d.view(np.int8)
        totals = np.asarray(np.bincount(cells, x, 4 * levels.size), float)
        return totals.reshape(-1, 2, 2).transpose(1, 2, 0)

    @property
    def coarsened(self) -> Floats:
        """The mean of each record's level."""
        return self.level_means[self.levels.codes]

    def ranks(self) -> Scaled:
        """Midranks of the adjusted values."""
        values = self.scaled.values if self._has_covariates else self.y
        return self.subset.standardize(midranks(values, self.subset.mass))

    def less_effect(self, effect: float) -> "AdjustedOutcome":
        """Y - effect x D, which assignment cannot change if that is every complier's effect."""
        if effect == 0:
            return self
        with np.errstate(over="ignore"):
            values = self.y - effect * self.subset.d
        if not np.isfinite(values).all():
            raise InputError(
                f"Subtracting a `null_effect` of {effect:g} overflows. Rescale the data."
            )
        # 0.3 - 0.1 must tie with 0.2, so a value within rounding of the one before is made equal.
        rising, place = np.unique(values, return_inverse=True)
        apart = np.diff(rising / 2, prepend=-np.inf) > 2**-51 * np.maximum(abs(rising), abs(effect))
        return AdjustedOutcome(self.contrast, rising[apart][np.cumsum(apart) - 1][place])
