"""Sampling weights."""

import numpy as np

from cacetest._base.arrays import Bools, Floats
from cacetest._base.errors import InputError
from cacetest._columns.coding import Remarks, numeric
from cacetest._columns.column import Column

_BITS = 36  # that are kept of a weight


def encode_weights(column: Column, assigned: Bools, remarks: Remarks) -> Floats | None:
    """Weights of at most 1, or None if they are all equal and so change nothing."""
    weights = numeric(column, remarks)
    for fault, rows in (("missing", np.isnan(weights)), ("negative", weights < 0)):
        if rows.any():
            raise InputError(
                f"{column} is {fault} in {column.rows(rows)}, but every unit needs a weight of "
                "zero or more. Give weight 0 to a unit that should not count."
            )
    if zeros := np.count_nonzero(weights == 0):
        remarks.codings.append(
            f"{column.name}: zero for {zeros:,} of {len(column):,} units, which are randomized "
            "but not analyzed"
        )
    return relative_weights(column, weights, assigned)


def relative_weights(column: Column, weights: Floats, assigned: Bools) -> Floats | None:
    for arm, members in (("treatment", assigned), ("control", ~assigned)):
        if not weights[members].any():
            raise InputError(
                f"{column} is zero for the whole {arm} arm. Both arms need units with weight."
            )
    # Rounding removes the last bits, in which a constant multiple of the weights would differ.
    fraction, exponent = np.frexp(weights / weights.max())
    relative: Floats = np.ldexp(np.round(fraction * 2.0**_BITS), exponent - _BITS)
    return None if relative.min() == 1 else relative
