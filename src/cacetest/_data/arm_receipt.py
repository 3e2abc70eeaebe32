"""Receipt in a trial with several arms, in any of its three forms."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cacetest._base.arrays import Bools, Ints
from cacetest._base.errors import InputError, listing, shown, unknown
from cacetest._columns.coding import Remarks, binary
from cacetest._columns.column import Column, Columns, plain_word
from cacetest._columns.levels import ANSWERS_AND_BITS, ARMS, factor_with_gaps
from cacetest._data.arms import Arms
from cacetest._data.receipt import Receipt, encode_receipt, unknown_receipt

_NO_TREATMENT = {"none", "nothing", "neither"} | {word for word, yes in ARMS.items() if not yes}
_MIXES = (
    "A complier effect then compares an arm's treatment with a mixture of no treatment and other "
    "treatments. The ITT effects stand."
)


def columns_by_arm(columns: Columns, given: Mapping[Any, Any], arms: Arms) -> dict[int, Column]:
    """Look up `received` in the form ``{arm: column}``."""
    by_arm: dict[int, Column] = {}
    for level, name in given.items():
        arm = arms.find(level)
        if arm is None:
            raise InputError(f"In `received`: {unknown('arm', level, arms.labels)}")
        if arm == arms.control:
            raise InputError(f"`received` has a column for control, {shown(level)}. Leave it out.")
        if arm in by_arm:
            raise InputError(f"`received` has arm {shown(level)} twice. Give it once.")
        by_arm[arm] = columns[name]
    if absent := [arms.labels[arm] for arm in arms.treated if arm not in by_arm]:
        raise InputError(
            f"`received` has no column for arm {listing(absent)}. Give each but control one."
        )
    return {arm: by_arm[arm] for arm in arms.treated}


def from_one_column(
    column: Column, level: object, arms: Arms, outcomes: list[Column], remarks: Remarks
) -> Iterator[Receipt]:
    """Each comparison's receipt, from yes or no, or from the name of the treatment taken."""
    codes, levels = factor_with_gaps(column)
    words = [plain_word(column.spell(each)) for each in levels]
    is_yes_or_no = level is not None or set(words) <= ANSWERS_AND_BITS.keys()
    names_an_arm = any(arms.numbers.get(word, arms.control) != arms.control for word in words)
    if is_yes_or_no or (len(words) <= 2 and not names_an_arm):
        return _from_yes_or_no(column, level, arms, outcomes, remarks)

    named = [
        arms.numbers.get(word, arms.control if word in _NO_TREATMENT else -1) for word in words
    ]
    if -1 in named:
        stray = named.index(-1)
        raise InputError(
            f"{column} holds {shown(column.spell(levels[stray]))} in "
            f"{column.rows(codes == stray)}, which is none of the arms {listing(arms.labels)}. "
            "Name the arm whose treatment each unit took, with 'none' or the control arm for no "
            "treatment, or code it as yes or no for the unit's own arm."
        )
    is_unknown = unknown_receipt(column, outcomes, remarks)
    remarks.codings.append(f"{column.name}: the arm whose treatment was taken")
    taken = np.where(codes < 0, arms.of_unit, np.array([*named, -1])[codes])
    return _from_names(taken, is_unknown, arms, remarks)


def _from_yes_or_no(
    column: Column, level: object, arms: Arms, outcomes: list[Column], remarks: Remarks
) -> Iterator[Receipt]:
    is_control = arms.of_unit == arms.control
    receipt = encode_receipt(column, level, ~is_control, outcomes, remarks)
    if len(arms.treated) > 1:
        remarks.codings.append(f"{column.name}: whether the unit took its own arm's treatment")
        if n_treated := np.count_nonzero(receipt.received & is_control):
            remarks.warnings.append(
                f"{column} says that {n_treated:,} of the controls took a treatment, but not "
                "which, so they count as having taken each arm's. If some took another arm's "
                "treatment, the complier effects mix treatments. Say which they took, by the "
                "arm's name or with a column for each arm in `received`; a placebo counts as none."
            )
    return (receipt.take(arms.compared(arm)) for arm in arms.treated)


def _from_names(
    taken: Ints, is_unknown: Bools | None, arms: Arms, remarks: Remarks
) -> Iterator[Receipt]:
    crossed = (taken != arms.of_unit) & (taken != arms.control)
    _warn_of_crossing(crossed, arms, remarks)
    for arm in arms.treated:
        yield Receipt(taken == arm, is_unknown).take(arms.compared(arm))


def from_columns(
    by_arm: dict[int, Column], level: object, arms: Arms, outcomes: list[Column], remarks: Remarks
) -> Iterator[Receipt]:
    """Each comparison's receipt, from its own column, which may be blank in the other arms."""
    receipts, own_remarks = [], Remarks()
    took_own = np.zeros(len(arms.of_unit), bool)
    for arm, column in by_arm.items():
        units = arms.compared(arm)
        assigned, measured = arms.of_unit[units] == arm, [each.take(units) for each in outcomes]
        receipts.append(encode_receipt(column.take(units), level, assigned, measured, own_remarks))
        took_own[units[assigned]] = receipts[-1].received[assigned]
    remarks.add_new(own_remarks)

    # Arms that share a column encourage the same treatment, so no one can cross between them.
    distinct = {column.name: column for column in by_arm.values()}
    if len(distinct) > 1:
        took_any = np.zeros(len(took_own), bool)
        for column in distinct.values():
            known = factor_with_gaps(column)[0] >= 0
            answers = replace(column, values=column.values[known])
            took_any[known] |= binary(answers, "receipt", "received_level", level, Remarks())
        _warn_of_crossing(took_any & ~took_own, arms, remarks)
    return iter(receipts)


def _warn_of_crossing(crossed: Bools, arms: Arms, remarks: Remarks) -> None:
    """`crossed` marks the units that took a treatment in place of what they were assigned."""
    if len(arms.treated) == 1:
        return
    counts = np.bincount(arms.of_unit[crossed], minlength=len(arms.labels))
    if counts[arms.control]:
        remarks.warnings.append(
            f"Some controls, {counts[arms.control]:,} in all, took an arm's treatment, which for "
            f"the other comparisons is another arm's. {_MIXES}"
        )
    if crossing := [arms.labels[arm] for arm in arms.treated if counts[arm]]:
        remarks.warnings.append(
            f"Some units of arm {listing(crossing)}, {counts.sum() - counts[arms.control]:,} in "
            "all, took another arm's treatment in place of their own, and count as untreated. "
            f"{_MIXES}"
        )
