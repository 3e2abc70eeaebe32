"""A trial as two-arm trials: one for each arm that is compared with control."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cacetest._base.arrays import Floats, Ints
from cacetest._base.errors import InputError, shown
from cacetest._base.limits import check_hypotheses
from cacetest._columns.coding import Remarks
from cacetest._columns.column import Column, Columns
from cacetest._data import arm_receipt
from cacetest._data.arms import Arms, encode_arms
from cacetest._data.receipt import Receipt
from cacetest._data.roles import Roles, find_roles
from cacetest._data.trial import TrialData, encode, encode_rest
from cacetest._data.weights import relative_weights
from cacetest.designs import Design
from cacetest.designs._blockwise import observed_design
from cacetest.designs._labels import Labels
from cacetest.designs._layout import layout_of


class ArmComparison(NamedTuple):
    """One arm against control. The other arms' units are not in its trial."""

    arm: Hashable | None  # None without `control`
    trial: TrialData
    units: Ints  # [unit of the trial]: its row of the data


def encode_comparisons(
    columns: Columns,
    *,
    control: object = None,
    received: Any = None,
    subgroups: Any = None,
    design: Design | None = None,
    assigned_level: object = None,
    received_level: object = None,
    **named: Any,
) -> list[ArmComparison]:
    """The arguments are those of `analyze` that describe the data. Without `control` there is one.

    The columns are coded once, on everyone, so all the comparisons have the same outcomes,
    subgroups, `names`, `codings` and `warnings`.
    """
    if control is None:
        if isinstance(received, Mapping):
            raise InputError("A column for each arm in `received` needs `control`. Name that arm.")
        levels = {"assigned_level": assigned_level, "received_level": received_level}
        trial = encode(
            columns, received=received, subgroups=subgroups, design=design, **levels, **named
        )
        return [ArmComparison(None, trial, np.arange(len(trial.assigned)))]
    if assigned_level is not None:
        raise InputError("Pass `control` or `assigned_level`, but not both.")

    roles, remarks = find_roles(columns, **named), Remarks()
    arms = encode_arms(roles.assigned, control, remarks)
    if design is not None and len(arms.treated) > 1:
        raise InputError(
            f"A `design` describes two arms, but there are {len(arms.labels):,}. Name the `blocks` "
            "and `clusters` instead, which holds each arm's number in each block fixed. For a "
            "design that those cannot describe, analyze each arm with control on its own."
        )
    receipts, receipt_names = _receipts(columns, received, received_level, roles, arms, remarks)
    is_treated = arms.of_unit != arms.control
    pooled = encode_rest(
        columns, roles, is_treated, Receipt(is_treated, None), subgroups, design, remarks
    )
    pooled.names.update(receipt_names, control=arms.labels[arms.control])
    check_hypotheses(len(arms.treated) * len(pooled.family))
    _check_clusters(pooled.layout.clusters, arms)

    comparisons = []
    for arm, receipt in zip(arms.treated, receipts, strict=True):
        units = arms.compared(arm)
        with naming_arm(arms.labels[arm]):
            trial = pooled if len(arms.treated) == 1 else _restricted(pooled, roles, units)
        trial = replace(trial, received=receipt.received, receipt_unknown=receipt.unknown)
        comparisons.append(ArmComparison(arms.labels[arm], trial, units))
    return comparisons


@contextmanager
def naming_arm(arm: Hashable | None) -> Iterator[None]:
    """Make an error in one comparison say which."""
    try:
        yield
    except InputError as error:
        if arm is None:
            raise
        raise InputError(f"For arm {shown(arm)}: {error}") from None


def _receipts(
    columns: Columns, given: Any, level: object, roles: Roles, arms: Arms, remarks: Remarks
) -> tuple[list[Receipt], dict[str, Any]]:
    """Each comparison's receipt, and the names of the columns that it came from."""
    if isinstance(given, Mapping):
        by_arm = arm_receipt.columns_by_arm(columns, given, arms)
        roles.check(list(by_arm.values()))
        receipts = arm_receipt.from_columns(by_arm, level, arms, roles.measured, remarks)
        pairs = tuple((arms.labels[arm], column.name) for arm, column in by_arm.items())
        names = tuple(name for _, name in pairs)
        return list(receipts), {"received": names, "received_by_arm": pairs}

    column: Column | None = None if given is None else columns[given]
    roles.check([] if column is None else [column])
    if column is not None and column.name != roles.assigned.name:
        receipts = arm_receipt.from_one_column(column, level, arms, roles.measured, remarks)
    elif level is None:
        receipts = (Receipt(arms.of_unit[arms.compared(arm)] == arm, None) for arm in arms.treated)
    else:
        raise InputError("`received_level` needs `received`, the column that it is a level of.")
    return list(receipts), {"received": None if column is None else column.name}


def _check_clusters(clusters: Labels | None, arms: Arms) -> None:
    """No comparison would see a cluster that is split between two treated arms."""
    if clusters is None:
        return
    differs = arms.of_unit[clusters.first][clusters.codes] != arms.of_unit
    if differs.any():
        raise InputError(
            f"Assignment varies inside cluster {clusters.listing(clusters.codes[differs])}. "
            "A cluster is assigned as a whole: correct the data, or name the column that was "
            "really randomized."
        )


def _restricted(pooled: TrialData, roles: Roles, units: Ints) -> TrialData:
    """Given the other arms, these units were randomized as a two-arm trial in the same blocks."""
    assigned = pooled.assigned[units]
    blocks, clusters = ([c.take(units) for c in role] for role in (roles.blocks, roles.clusters))
    layout = layout_of(observed_design(blocks, clusters, assigned))
    weights = pooled.weights
    if weights is not None:
        assert roles.weights is not None
        weights = relative_weights(roles.weights, weights[units], assigned)
    return replace(
        pooled,
        assigned=assigned,
        outcomes=[values[units] for values in pooled.outcomes],
        groups=pooled.groups.take(units),
        covariates=None if pooled.covariates is None else _varying(pooled.covariates[units]),
        weights=weights,
        layout=layout,
        probabilities=layout.probabilities(),
    )


def _varying(covariates: Floats) -> Floats:
    """Without the terms for categories that only the other arms have."""
    varies = np.ptp(covariates, axis=0) > 0
    kept = covariates[:, varies] if varies.any() else covariates
    if kept.shape[1] > len(kept) - 3:
        raise InputError(
            f"The covariates have {kept.shape[1]:,} terms, but the arm and control have only "
            f"{len(kept):,} units. Use fewer covariates."
        )
    return kept
