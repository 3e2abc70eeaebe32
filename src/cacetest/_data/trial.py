"""Validate the columns of a trial against each other and against its design."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cacetest._base.arrays import Bools, Floats
from cacetest._base.errors import InputError, shown
from cacetest._base.limits import check_units
from cacetest._columns.coding import Remarks, binary, numeric
from cacetest._columns.column import Column, Columns
from cacetest._data.covariates import encode_covariates
from cacetest._data.family import TableRow, table_rows
from cacetest._data.groups import Groups, encode_groups
from cacetest._data.receipt import encode_receipt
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
    outcomes: list[Floats]
    groups: Groups
    covariates: Floats | None
    weights: Floats | None  # sampling weights, or None if they are equal
    layout: Layout
    probabilities: Floats  # of being assigned to treatment
    family: list[TableRow]
    names: dict[str, Any]  # the columns in each role, as the data spell them
    codings: list[str]
    warnings: list[str]


def encode(
    columns: Columns,
    *,
    assigned: Hashable,
    received: Hashable | None = None,
    outcomes: Any = None,
    by: Any = None,
    subgroups: Any = None,
    covariates: Any = None,
    weights: Hashable | None = None,
    blocks: Any = None,
    clusters: Any = None,
    design: Design | None = None,
    assigned_level: object = None,
    received_level: object = None,
) -> TrialData:
    """The arguments are those of `analyze`."""
    z_column = columns[assigned]
    check_units(len(z_column))
    d_column = z_column if received is None else columns[received]
    lists = {"outcomes": outcomes, "by": by, "covariates": covariates}
    lists |= {"blocks": blocks, "clusters": clusters}
    named = {what: columns.several(what, names) for what, names in lists.items()}
    w_column = None if weights is None else columns[weights]
    _check_roles(z_column, d_column, named | {"weights": [w_column] if w_column else []})

    remarks = Remarks()
    z = binary(z_column, "assignment", "assigned_level", assigned_level, remarks)
    if np.count_nonzero(z) in (0, len(z)):
        raise InputError(
            f"The {'control' if z[0] else 'treatment'} arm is empty: column "
            f"{shown(z_column.name)} is the same for every unit. Both arms are needed."
        )
    if d_column is not z_column:
        d, unknown = encode_receipt(d_column, received_level, z, named["outcomes"], remarks)
    elif received_level is None:
        d, unknown = z, None
    else:
        raise InputError("`received_level` needs `received`, the column that it is a level of.")

    groups = encode_groups(columns, named["by"], subgroups, remarks)
    names: dict[str, Any] = {what: tuple(c.name for c in found) for what, found in named.items()}
    names["assigned"] = z_column.name
    names["received"] = None if received is None else d_column.name
    names["weights"] = None if w_column is None else w_column.name
    names["subgroups"] = tuple(groups.labels[len(groups.labels) - len(groups.masks) :])
    family = table_rows(names["outcomes"], groups.labels)
    layout = _layout(design, named["blocks"], named["clusters"], z, columns.index)
    for what, labels in (("blocks", layout.blocks), ("clusters", layout.clusters)):
        if labels is not None and (pair := labels.lookalikes()):
            remarks.warnings.append(
                f"{shown(pair[0])} and {shown(pair[1])} were taken to be different {what}. If "
                "labels that differ only in case or spacing mean the same, spell them alike."
            )
    return TrialData(
        assigned=z,
        received=d,
        receipt_unknown=unknown,
        outcomes=[numeric(column, remarks) for column in named["outcomes"]],
        groups=groups,
        covariates=encode_covariates(named["covariates"], remarks),
        weights=None if w_column is None else encode_weights(w_column, z, remarks),
        layout=layout,
        probabilities=layout.probabilities(),
        family=family,
        names=names,
        codings=remarks.codings,
        warnings=remarks.warnings,
    )


def _check_roles(assigned: Column, received: Column, named: dict[str, list[Column]]) -> None:
    """What is held fixed in the draws cannot be something that assignment changes."""
    for what in ("by", "covariates", "blocks", "weights"):
        for column in named[what]:
            if column.name in (assigned.name, received.name):
                raise InputError(
                    f"{column} is assignment or receipt, so it cannot be in `{what}`. Use only "
                    "what was known before assignment."
                )
    outcomes = {column.name for column in named["outcomes"]}
    for column in named["covariates"]:
        if column.name in outcomes:
            raise InputError(f"{column} is in both `outcomes` and `covariates`. Choose one.")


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
