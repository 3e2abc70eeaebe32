"""Receipt of treatment, which may be unknown for units that were lost to follow-up."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cacetest._base.arrays import Bools, Ints
from cacetest._base.errors import InputError
from cacetest._columns.coding import Remarks, binary, complete, numeric
from cacetest._columns.column import Column
from cacetest._columns.levels import factor_with_gaps


class Receipt(NamedTuple):
    """Who took the treatment, and for whom that is not known."""

    # Where it is unknown this equals assignment, which implies no never-taker or always-taker.
    received: Bools
    unknown: Bools | None  # None if it is known for every unit

    def take(self, units: Ints) -> "Receipt":
        if self.unknown is None or not self.unknown[units].any():
            return Receipt(self.received[units], None)
        return Receipt(self.received[units], self.unknown[units])


def encode_receipt(
    column: Column, level: object, assigned: Bools, outcomes: list[Column], remarks: Remarks
) -> Receipt:
    """From a column that says yes or no."""
    unknown = unknown_receipt(column, outcomes, remarks)
    if unknown is None:
        return Receipt(binary(column, "receipt", "received_level", level, remarks), None)
    known = replace(column, values=column.values[~unknown])
    received = assigned.copy()
    received[~unknown] = binary(known, "receipt", "received_level", level, remarks)
    return Receipt(received, unknown)


def unknown_receipt(column: Column, outcomes: list[Column], remarks: Remarks) -> Bools | None:
    """A unit without any outcome is in no hypothesis, so no test depends on its receipt."""
    values = column.numbers
    unknown: Bools = factor_with_gaps(column)[0] < 0 if values is None else np.isnan(values)
    if not unknown.any():
        return None
    if not outcomes or unknown.all():
        complete(column, "receipt")  # which refuses it

    is_lost = np.ones(len(column), bool)
    for outcome in outcomes:
        is_lost &= np.isnan(numeric(outcome, Remarks()))
    if (needed := unknown & ~is_lost).any():
        raise InputError(
            f"{column} is missing in {column.rows(needed)}, but every unit that has an outcome "
            "needs its receipt. Fill the values in, or make those units' outcomes missing too."
        )
    remarks.warnings.append(
        f"{column} is missing for {np.count_nonzero(unknown):,} of {len(column):,} units, none of "
        "which has an outcome. They are kept as randomized and lost to follow-up."
    )
    return unknown
