"""Covariates as a reader wants them: by name, with every level, and with their gaps left open."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cacetest._base.arrays import Floats, Ints
from cacetest._columns.coding import Remarks, categories
from cacetest._columns.column import Column, Columns
from cacetest._data.covariates import as_linear_term

MISSING = "(missing)"


class Term(NamedTuple):
    """One row of a table of covariates: a quantity, or the indicator of a `level`."""

    covariate: Hashable
    level: str  # empty for a quantity
    values: Floats  # NaN where a quantity is missing


class Covariate(NamedTuple):
    """A copy of one baseline column."""

    name: Hashable
    values: Floats  # [row of the data]: a quantity or the number of a level; NaN if missing
    levels: list[str] | None  # None for a quantity

    def terms(self, units: Ints) -> Iterator[Term]:
        """For these rows of the data. Being missing is one more level."""
        values = self.values[units]
        if self.levels is None:
            yield Term(self.name, "", values)
        for number, level in enumerate(self.levels or ()):
            yield Term(self.name, level, (values == number).astype(float))
        if np.isnan(self.values).any():
            yield Term(self.name, MISSING, np.isnan(values).astype(float))


def read_baseline(columns: Columns, names: Sequence[Hashable]) -> list[Covariate]:
    """The covariates of a trial that has been encoded, and so has had its errors and remarks."""
    return [_read(columns[name]) for name in names]


def _read(column: Column) -> Covariate:
    values = (
        column.values if column.values.dtype.kind in "biuf" else as_linear_term(column, Remarks())
    )
    if values is not None:
        return Covariate(column.name, np.array(values, float), None)
    codes, levels = categories(column, Remarks())
    return Covariate(column.name, np.where(codes < 0, np.nan, codes), levels)
