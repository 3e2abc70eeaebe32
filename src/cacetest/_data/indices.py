"""Summary indices: the mean of signed z-scores (Kling, Liebman and Katz 2007)."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from cacetest._base.arrays import Floats
from cacetest._base.errors import InputError, shown
from cacetest._columns.coding import Remarks, numeric
from cacetest._columns.column import Column, Columns, folded
from cacetest._columns.levels import is_number

_DECIMALS = 12  # that are kept of an index, so that rounding error splits no ties

# An index as the options record it: its name, and the name and sign of each component.
IndexRecord = tuple[str, tuple[tuple[Hashable, int], ...]]


class Index(NamedTuple):
    """An outcome that sums up several columns."""

    name: str
    components: list[Column]
    signs: list[int]

    def record(self) -> IndexRecord:
        names = [column.name for column in self.components]
        return self.name, tuple(zip(names, self.signs, strict=True))


def find_indices(columns: Columns, given: Any, outcomes: list[Column]) -> list[Index]:
    """Look up the components of each of the user's `indices`."""
    if given is None:
        return []
    if not isinstance(given, Mapping):
        raise InputError(
            "`indices` must map each index's name to its columns and their signs, as in "
            "{'health': {'fitness': 1, 'pain': -1}}."
        )
    indices, taken = [], {folded(column.name) for column in outcomes}
    for name, components in given.items():
        if folded(name) in taken:
            raise InputError(f"Index {shown(name)} has the name of another outcome. Rename it.")
        taken.add(folded(name))
        try:
            indices.append(_find(columns, str(name), components))
        except InputError as error:
            raise InputError(f"In index {shown(name)}: {error}") from None
    return indices


def _find(columns: Columns, name: str, given: Any) -> Index:
    is_signed = hasattr(given, "items")
    components = columns.several("indices", list(given.keys()) if is_signed else given)
    if not components:
        raise InputError("No column is named. Give at least one, or drop the index.")
    signs = [sign for _, sign in given.items()] if is_signed else [1] * len(components)
    for column, sign in zip(components, signs, strict=True):
        if not is_number(sign) or sign not in (1, -1):
            raise InputError(
                f"{column} has the sign {shown(sign)}. Give 1, or -1 to reverse the column."
            )
    return Index(name, components, [int(sign) for sign in signs])


def encode_index(index: Index, weights: Floats | None, remarks: Remarks) -> Floats:
    """Each unit's mean over the components that it has, or NaN if it has none.

    The z-scores are from everyone. The control arm's mean and standard deviation would depend on
    assignment, so that the index would not be fixed under the null.
    """
    n = len(index.components[0])
    total, n_known = np.zeros(n), np.zeros(n)
    for column, sign in zip(index.components, index.signs, strict=True):
        own = Remarks()
        values = numeric(column, own)
        remarks.add_new(own)  # a component may be an outcome too, or be in another index
        scores = _z_scores(values, np.ones(n) if weights is None else weights)
        if scores is None:
            raise InputError(
                f"{column} is constant or missing, so it has no z-scores. Leave it out of index "
                f"{shown(index.name)}."
            )
        total += sign * np.nan_to_num(scores)
        n_known += ~np.isnan(values)

    terms = ", ".join(f"{'-' * (sign < 0)}{name}" for name, sign in index.record()[1])
    coding = f"{index.name}: the mean of the z-scores of {terms}"
    if n_partial := np.count_nonzero((n_known > 0) & (n_known < len(index.signs))):
        coding += f" (for {n_partial:,} of {n:,} units, of only those that are not missing)"
    remarks.codings.append(coding)
    return np.round(total / np.where(n_known > 0, n_known, np.nan), _DECIMALS)


def _z_scores(values: Floats, weights: Floats) -> Floats | None:
    """None if the values do not vary. The sums are exact, so the rows' order cannot matter."""
    counted = ~np.isnan(values) & (weights > 0)
    if not counted.any() or values[counted].min() == values[counted].max():
        return None
    values = np.ldexp(values, -math.frexp(abs(values[counted]).max())[1])  # keeps squares finite
    shares = weights[counted] / math.fsum(weights[counted])
    deviations = values - math.fsum(shares * values[counted])
    # With equal weights, this divides the sum of squares by n - 1.
    variance = math.fsum(shares * deviations[counted] ** 2) / math.fsum(shares * (1 - shares))
    return np.asarray(deviations / math.sqrt(variance))
