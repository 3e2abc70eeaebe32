"""The variance that studentizes a difference in a blocked design, in every draw.

Let e be a row's weighted total of the outcome, and r its distance from the block's mean of e. A
block's part of the variance is taken to be c1 (the treated rows' sum of r^2) + c0 (the controls').
The two constants are those that make this unbiased whatever the variances of the two arms are, when
the average effect is zero. It is linear in assignment, so a draw needs one more total at most.

With one row in an arm this is the square of the block's own difference, which is the variance
between blocks (Pashley and Miratrix 2021). In a large block it tends to Neyman's.
"""

import numpy as np

from cacetest._base.arrays import Floats, Ints
from cacetest._core.distinct import distinct
from cacetest._estimation.blocks import Blocks, falling, joint_chance
from cacetest._estimation.subset import dot


class BlockVariance:
    """The variance as a constant, plus a total over those of `rows` that are treated."""

    def __init__(self, blocks: Blocks) -> None:
        subset, sample = blocks.subset, blocks.subset.sample
        assert sample.block is not None
        self._subset = subset
        self.rows: Ints = subset.distinct_rows
        self._block, self._held = blocks.of_row, None
        # In a block that is not aligned, a row without members is one more total, of zero.
        if (has_gaps := ~blocks.is_aligned & (blocks.holds < blocks.size)).any():
            empty = np.flatnonzero(np.isin(sample.block, blocks.number[has_gaps]))
            self.rows = np.union1d(self.rows, empty)
            self._block = np.searchsorted(blocks.number, sample.block[self.rows])
            self._held = np.searchsorted(self.rows, subset.distinct_rows)
        self._copies = np.ones(len(self.rows)) if sample.sizes is None else sample.sizes[self.rows]

        count = np.where(blocks.is_aligned, blocks.holds, blocks.size)
        share, extra = blocks.treated / blocks.size, blocks.treated % 1
        scale = (share * (1 - share) * subset.n) ** -2.0
        kind, first = distinct([blocks.size, blocks.treated, count])
        constants = _constants(blocks.size[first], blocks.treated[first], count[first])
        control, treated = constants[:, kind] * scale
        self._control = control[self._block] * self._copies
        is_symmetric = (abs(constants[1] - constants[0]) <= 1e-12 * constants[0]).all()
        self._excess = None if is_symmetric else (treated - control)[self._block]
        # A block's mean total adds to the variance if the number treated is not fixed.
        self._of_mean = extra * (1 - extra) * scale
        # Aligned totals are about their mean already, but for what the rows' gains moved it by.
        self._is_pooled, self._size = ~blocks.is_aligned, blocks.size
        average = share * treated + (1 - share) * control
        self._of_mean -= blocks.is_aligned * average * blocks.size

    def terms(self, y: Floats) -> tuple[float, Floats | None]:
        """The constant and each row's term, for a centred y. The terms are None if all are 0."""
        totals = self._subset.by_row(self._subset.weighted(y))
        if self._held is not None:
            totals = np.bincount(self._held, totals, len(self.rows)).astype(float)
        means = np.bincount(self._block, totals * self._copies) / self._size
        squares = np.square(totals - (means * self._is_pooled)[self._block])
        constant = dot(squares, self._control) + dot(means * means, self._of_mean)
        return constant, None if self._excess is None else squares * self._excess


def _constants(size: Floats, n_treated: Floats, k: Floats) -> Floats:
    """[arm, block], for a mean that is taken over k of the block's rows.

    With k1 of them treated and k0 not, and the arms' variances v1 and v0, the treated rows' sum of
    r^2 has the mean v1 E[k1 (1 - 2 / k) + k1^2 / k^2] + v0 E[k1 k0] / k^2, and their sum of r has
    the variance (v1 E[k1 k0^2] + v0 E[k1^2 k0]) / k^2. Matching v1 and v0 gives two equations.
    """

    def mean(treated: int, control: int) -> Floats:
        """Of the product of falling powers of k1 and k0."""
        return falling(k, treated + control) * joint_chance(size, n_treated, treated, control)

    across = mean(1, 1)
    own0, own1 = (k - 1) ** 2 * mean(0, 1) + mean(0, 2), (k - 1) ** 2 * mean(1, 0) + mean(2, 0)
    wanted0, wanted1 = mean(2, 1) + across, mean(1, 2) + across
    determinant = own0 * own1 - across**2
    is_regular = determinant > 1e-12 * across**2
    solved = np.array([own1 * wanted0 - across * wanted1, own0 * wanted1 - across * wanted0])
    # A pair's two squares are equal, so it cannot tell the arms' variances apart, and need not.
    constants = np.where(is_regular, solved / np.where(is_regular, determinant, 1), 0.5)
    return np.asarray(np.maximum(constants, 0))
