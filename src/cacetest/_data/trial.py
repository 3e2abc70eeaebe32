"""Validate the columns of a trial against each other and against its design."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cacetest._base.arrays import Bools, Floats
from cacetest._base.errors import InputError, shown
from cacetest._columns.coding import Remarks, binary, numeric
from cacetest._columns.column import Column, Columns
from cacetest._data.covariates import encode_covariates
from cacetest._data.family import TableRow, table_rows
from cacetest._data.groups import Groups, encode_groups
from cacetest._data.indices import encode_index
from cacetest._data.receipt import Receipt, encode_receipt
from cacetest._data.roles import Roles, find_roles
from cacetest._data.weights import encode_weights
from cacetest.designs import Design
from cacetest.designs._blockwise import observed_design
from cacetest.designs._layout import Layout, checked_layout, layout_of


@dataclass(frozen=True)
class TrialData:
    """A trial as validated arrays, with one entry for each unit."""

    assigned: Bools
    received: Bools  # equal to `assigned` where it is unknown
    receipt_unknown: Bools | None  # units with no receipt and no outcome, or None if there are none
    outcomes: list[Floats]  # with the indices last
    groups: Groups
    covariates: Floats | None
    weights: Floats | None  # sampling weights, or None if they are equal
    layout: Layout
    design: str  # in words, and of the whole trial if this is one of several comparisons
    probabilities: Floats  # of being assigned to treatment
    family: list[TableRow]
    names: dict[str, Any]  # the columns in each role, as the data spell them
    codings: list[str]
    warnings: list[str]


def encode(
    columns: Columns,
    *,
    received: Hashable | None = None,
    subgroups: Any = None,
    design: Design | None = None,
    assigned_level: object = None,
    received_level: object = None,
    **named: Any,
) -> TrialData:
    """A trial with two arms. The arguments are those of `analyze`."""
    roles, remarks = find_roles(columns, **named), Remarks()
    d_column = None if received is None else columns[received]
    roles.check([] if d_column is None else [d_column])

    z = binary(roles.assigned, "assignment", "assigned_level", assigned_level, remarks)
    if np.count_nonzero(z) in (0, len(z)):
        raise InputError(
            f"The {'control' if z[0] else 'treatment'} arm is empty: column "
            f"{shown(roles.assigned.name)} is the same for every unit. Both arms are needed."
        )
    if d_column is not None:
        receipt = encode_receipt(d_column, received_level, z, roles.measured, remarks)
    elif received_level is None:
        receipt = Receipt(z, None)
    else:
        raise InputError("`received_level` needs `received`, the column that it is a level of.")
    trial = encode_rest(columns, roles, z, receipt, subgroups, design, remarks)
    trial.names["received"] = None if d_column is None else d_column.name
    return trial


def encode_rest(
    columns: Columns,
    roles: Roles,
    z: Bools,
    receipt: Receipt,
    subgroups: Any,
    design: Design | None,
    remarks: Remarks,
) -> TrialData:
    """All that follows once assignment and receipt are coded."""
    groups = encode_groups(columns, roles.by, subgroups, remarks)
    names = roles.names()
    names["subgroups"] = tuple(groups.labels[len(groups.labels) - len(groups.masks) :])
    family = table_rows(names["outcomes"], groups.labels)
    layout = _layout(design, roles.blocks, roles.clusters, z, columns.index)
    for what, labels in (("blocks", layout.blocks), ("clusters", layout.clusters)):
        if labels is not None and (pair := labels.lookalikes()):
            remarks.warnings.append(
                f"{shown(pair[0])} and {shown(pair[1])} were taken to be different {what}. If "
                "labels that differ only in case or spacing mean the same, spell them alike."
            )
    outcomes = [numeric(column, remarks) for column in roles.outcomes]
    covariates = encode_covariates(roles.covariates, remarks)
    weights = None if roles.weights is None else encode_weights(roles.weights, z, remarks)
    outcomes += [encode_index(index, weights, remarks) for index in roles.indices]
    return TrialData(
        assigned=z,
        received=receipt.received,
        receipt_unknown=receipt.unknown,
        outcomes=outcomes,
        groups=groups,
        covariates=covariates,
        weights=weights,
        layout=layout,
        design=layout.description,
        probabilities=layout.probabilities(),
        family=family,
        names=names,
        codings=remarks.codings,
        warnings=remarks.warnings,
    )


def _layout(
    given: object, blocks: list[Column], clusters: list[Column], z: Bools, index: Any
) -> Layout:
    if given is None:
        return layout_of(observed_design(blocks, clusters, z))
    if not isinstance(given, Design):
        raise InputError(f"`design` must be an object from cacetest.designs, not {given!r}.")
    if blocks or clusters:
        raise InputError("Pass `design`, or `blocks` and `clusters`, but not both.")
    return checked_layout(given, z, index)
