"""The covariance of several subgroups' estimates, in the terms of their standard errors.

`Sandwich` finds a variance as a sum of squares, with a term for each part of the trial that was
assigned independently. Subgroups that share a part, such as a cluster or a small block, have the
sum of the products of their terms as a covariance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cacetest._base.arrays import Floats, Ints
from cacetest._base.limits import check_memory
from cacetest._core.linear import gram
from cacetest._estimation.contrast import Contrast


class Terms(NamedTuple):
    """One subgroup's terms. A part is numbered as its row or, after all the rows, as its block.

    A block that is one part for one subgroup and several for another gives those two no covariance.
    The first has a single row in one of its arms, so little is lost.
    """

    parts: Ints
    values: Floats  # [variable, part]


class Decomposition:
    """The variance of one contrast, part by part."""

    def __init__(self, contrast: Contrast) -> None:
        subset, sample, blocks = contrast.subset, contrast.subset.sample, contrast.blocks
        self._contrast, self._sandwich = contrast, contrast.sandwich
        starts, copies = self._sandwich.starts, self._sandwich.copies
        rows = subset.rows if starts is None else subset.rows[starts]
        self._parts, self._copies = rows, np.ones(len(rows)) if copies is None else copies
        self._cell = sample.assigned[rows].astype(np.int64)
        self._absent = self._absent_cell = np.empty(0, np.int64)
        if self._sandwich.cells is None:
            return

        assert blocks is not None
        assert sample.block is not None
        self._cell, sizes = self._sandwich.cells
        is_whole = np.isinf(sizes[self._cell])
        self._parts = np.where(is_whole, len(sample.assigned) + sample.block[rows], rows)
        # In a block that is not aligned, a row without members has a total too, of zero.
        has_gaps = ~blocks.is_aligned & (blocks.holds < blocks.size) & np.isfinite(sizes[::2])
        if has_gaps.any():
            in_those = np.flatnonzero(np.isin(sample.block, blocks.number[has_gaps]))
            self._absent = np.setdiff1d(in_those, subset.distinct_rows)
            block = np.searchsorted(blocks.number, sample.block[self._absent])
            self._absent_cell = 2 * block + sample.assigned[self._absent]

    def terms(self, residuals: Sequence[Floats]) -> Terms:
        """Each variable's terms, whose squares add up to its variance."""
        totals = [self._by_part(self._sandwich.coefficients * each) for each in residuals]
        if self._sandwich.cells is None:
            return Terms(self._parts, np.array(totals) * np.sqrt(self._copies))
        sizes, row_sizes = self._sandwich.cells[1], self._contrast.subset.sample.sizes
        absent_copies = np.ones(len(self._absent)) if row_sizes is None else row_sizes[self._absent]
        cell = np.append(self._cell, self._absent_cell)
        copies = np.append(self._copies, absent_copies)
        padded = np.pad(totals, [(0, 0), (0, len(self._absent))])
        means = np.array([np.bincount(cell, each * copies, len(sizes)) / sizes for each in padded])
        values = (padded - means[:, cell]) * np.sqrt(copies / (1 - 1 / sizes[cell]))
        return Terms(np.append(self._parts, self._absent), values)

    def influence(self) -> Terms:
        """Each part's share of the variance, if the units were independent and varied alike.

        The squares add up to one over Satterthwaite's degrees of freedom, of which each mean that
        was fitted takes one.
        """
        subset, coefficients = self._contrast.subset, self._sandwich.coefficients
        squares = coefficients**2
        cell = self._cell
        if self._sandwich.cells is not None:
            cell = np.where(np.isinf(self._sandwich.cells[1][cell]), 0, cell + 1)
        if subset.count is not None:  # a record of a whole block holds all its units' coefficients
            in_part = np.diff(self._starts, append=len(squares))
            squares *= np.repeat(self._copies, in_part) / subset.count
        shares = self._by_part(squares)
        shares /= (shares * self._copies).sum()
        n_parts = np.bincount(cell, self._copies * (shares > 0))[cell]
        inflation = n_parts / np.maximum(n_parts - 1, 0.5)
        return Terms(self._parts, (shares * np.sqrt(self._copies * inflation))[None])

    @property
    def _starts(self) -> Ints:
        starts = self._sandwich.starts
        return np.arange(len(self._parts)) if starts is None else starts

    def _by_part(self, x: Floats) -> Floats:
        return x if self._sandwich.starts is None else np.add.reduceat(x, self._starts)


def products(groups: Sequence[Terms]) -> Floats:
    """[variable, variable, group, group]: the sums of the products of the groups' terms."""
    n_groups, n_variables = len(groups), len(groups[0].values)
    is_shared = np.bincount(np.concatenate([group.parts for group in groups])) > 1
    sums = np.zeros((n_variables, n_variables, n_groups, n_groups))
    if n_shared := np.count_nonzero(is_shared):
        needed = 8 * n_variables * n_groups * int(n_shared)
        check_memory(needed, f"The covariance of {n_groups:,} subgroups", "Merge some")
        place = np.cumsum(is_shared) - 1
        shared = np.zeros((n_variables, n_groups, n_shared))
        for number, (parts, values) in enumerate(groups):
            shared[:, number, place[parts[is_shared[parts]]]] = values[:, is_shared[parts]]
        lower = gram(shared.reshape(-1, n_shared), np.ones(n_shared))
        flat = np.tril(lower) + np.tril(lower, -1).T
        sums += flat.reshape(n_variables, n_groups, n_variables, n_groups).transpose(0, 2, 1, 3)
    for number, (_, values) in enumerate(groups):
        sums[:, :, number, number] = np.einsum("ap,bp->ab", values, values)
    return sums
