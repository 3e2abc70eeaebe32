"""The subgroups of an analysis: the levels of `by`, then the masks of `subgroups`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cacetest._base.arrays import Bools, Ints
from cacetest._base.errors import InputError, listing, shown
from cacetest._base.limits import check_hypotheses
from cacetest._columns.coding import Remarks, categories
from cacetest._columns.column import Column, Columns


@dataclass(frozen=True)
class Groups:
    """Without `by` or masks there is one group, of everyone."""

    n: int
    labels: list[str]
    by: Ints | None  # each unit's level, or -1
    masks: list[Bools]

    def members(self, group: int) -> Bools:
        levels = len(self.labels) - len(self.masks)
        if group >= levels:
            return self.masks[group - levels]
        return np.ones(self.n, bool) if self.by is None else np.equal(self.by, group)

    def memberships(self) -> int:
        """About the sum of the groups' sizes."""
        partition = self.n if len(self.labels) > len(self.masks) else 0
        return partition + sum(int(np.count_nonzero(mask)) for mask in self.masks)

    def keys(self) -> list[Any]:
        """Columns that are equal for two units just if they are in the same groups."""
        return self.masks if self.by is None else [self.by, *self.masks]

    def take(self, units: Ints) -> "Groups":
        by = None if self.by is None else self.by[units]
        return Groups(len(units), self.labels, by, [mask[units] for mask in self.masks])


def encode_groups(columns: Columns, by: list[Column], subgroups: Any, remarks: Remarks) -> Groups:
    codes, labels = _cross(by, remarks) if by else (None, [])
    if subgroups is not None and not isinstance(subgroups, Mapping):
        raise InputError("`subgroups` must map each subgroup's name to a mask of its units.")
    masks = []
    for name, mask in (subgroups or {}).items():
        if str(name) in labels:
            raise InputError(f"Two subgroups are called {shown(name)}. Rename one.")
        labels.append(str(name))
        masks.append(_mask(name, columns.aligned(name, mask)))
    return Groups(columns.n, labels or ["all"], codes, masks)


def _cross(by: list[Column], remarks: Remarks) -> tuple[Ints, list[str]]:
    """One group for each combination of levels that occurs."""
    codes, labels = None, [""]
    for column in by:
        own, names = categories(column, remarks)
        check_hypotheses(len(names))
        names = [f"{column.name}={name}" for name in names]
        missing = own < 0
        if missing.any():
            remarks.warnings.append(
                f"{column} is missing for {np.count_nonzero(missing):,} of {len(column):,} units. "
                "They are randomized but are in no `by` group."
            )
        if codes is None:
            codes, labels = own, names
            continue
        pairs = np.where(missing | (codes < 0), -1, codes * len(names) + own)
        found = np.unique(pairs[pairs >= 0])
        codes = np.where(pairs < 0, -1, np.searchsorted(found, pairs))
        labels = [f"{labels[pair // len(names)]}, {names[pair % len(names)]}" for pair in found]
    if codes is None or not labels:
        raise InputError(f"No unit has a value of {listing(c.name for c in by)}. Drop `by`.")
    return codes, labels


def _mask(name: object, column: Column) -> Bools:
    values = column.numbers
    if values is not None and values.dtype.kind == "b":
        mask: Bools = values
    else:
        codes, levels = column.factor()
        strange = np.array([level not in (0, 1) for level in levels] + [True])[codes]
        if strange.any():
            raise InputError(
                f"Subgroup {shown(name)} is neither true nor false in {column.rows(strange)}. "
                "Give a mask with one truth value for each unit."
            )
        mask = np.array(levels, bool)[codes]
    if not mask.any():
        raise InputError(f"Subgroup {shown(name)} has no units. Check its condition, or drop it.")
    return mask
