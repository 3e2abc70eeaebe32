"""Pools: sets of subjects that are interchangeable in a model's tables.

Subjects share a pool if they have the same receipt, the same chance of being a complier, the same
weights, and members at the same outcome levels. A draw then needs only how many of each pool are
treated and how many of those who changed arms are compliers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cacetest._base.arrays import Bools, Floats, Ints
from cacetest._compliance.subjects import Subjects
from cacetest._core.distinct import distinct, signatures


class Members(NamedTuple):
    """One hypothesis's records, as places among the subjects' records, and their levels."""

    places: Ints | None  # None for all of them
    codes: NDArray[np.int8]
    values: Floats  # [level]
    arm_scale: tuple[float, float]


@dataclass(frozen=True)
class Pools:
    """The pools of all the models, end to end, as `Tables` reads them.

    Item i of a `*_start` or `model_*` array is where i's stretch of another array begins.
    """

    model_pools: Ints
    model_hypotheses: Ints
    level_start: Ints  # [hypothesis] into level_value
    level_value: Floats
    arm_scale: Floats  # [hypothesis, arm], which multiplies the weights
    row_start: Ints  # [pool] into rows, which has one entry for each subject
    rows: NDArray[np.int32]
    member_start: Ints  # [pool] into the levels, numbered within the model, of one subject's units
    member_level: Ints
    member_size: Floats
    size: Floats  # [pool]
    weight: Floats  # [pool, arm]
    received: Bools  # [pool]
    chance: Ints  # [pool] into the imputer's chances, or NEVER_COMPLIES or ALWAYS_COMPLIES


_STARTS = ("model_pools", "model_hypotheses", "level_start", "row_start", "member_start")


def join(models: Sequence[dict[str, Any]]) -> Pools:
    """Put the parts from `pool` end to end, turning lengths into starts."""
    parts = {name: [model[name] for model in models] for name in models[0]}
    for name in _STARTS:
        parts[name].insert(0, [0])
    arrays = {name: np.concatenate(pieces) for name, pieces in parts.items()}
    return Pools(**arrays | {name: np.cumsum(arrays[name]) for name in _STARTS})


def pool(subjects: Subjects, chance: Ints, members: Sequence[Members]) -> dict[str, Any]:
    """The fields of `Pools` for one model, with lengths in place of starts."""
    sample = subjects.subset.sample
    keys: list[Any] = [chance, subjects.d]
    keys += [] if sample.inverse_probability is None else [sample.probability[subjects.rows]]
    if subjects.of is None and len(members) == 1 and members[0].places is None:
        code, first = distinct([*keys, members[0].codes])
        level = members[0].codes[first].astype(np.int64)
        lengths, size = np.ones(len(first), np.int64), np.ones(len(first))
    else:
        code, first, lengths, level, size = _by_contents(subjects, keys, members)

    # NumPy sorts 16-bit keys in linear time.
    order = np.argsort(code.astype(np.uint16) if len(first) <= 2**16 else code, kind="stable")
    listed = np.bincount(code)
    weight = np.ones((len(first), 2))
    if sample.inverse_probability is not None:
        weight = np.column_stack([arm[subjects.rows[first]] for arm in sample.inverse_probability])
    return {
        "model_pools": [len(first)],
        "model_hypotheses": [len(members)],
        "level_start": [len(each.values) for each in members],
        "level_value": np.concatenate([each.values for each in members]),
        "arm_scale": [each.arm_scale for each in members],
        "row_start": listed,
        "rows": subjects.rows[order].astype(np.int32),
        "member_start": lengths,
        "member_level": level,
        "member_size": size,
        "size": listed * 1.0 if subjects.count is None else np.bincount(code, subjects.count),
        "weight": weight,
        "received": subjects.d[first],
        "chance": chance[first],
    }


def _by_contents(
    subjects: Subjects, keys: list[Any], members: Sequence[Members]
) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """Pool subjects that have several units or are in several hypotheses."""
    owners = np.arange(len(subjects.rows)) if subjects.of is None else subjects.of
    offsets = np.cumsum([0, *(len(each.values) for each in members)])
    contents = np.zeros((2, len(subjects.rows)), np.uint64)

    def entries(number: int) -> tuple[Ints, Ints]:
        places, codes = members[number][:2]
        return owners if places is None else owners[places], codes.astype(np.int64) + offsets[
            number
        ]

    for number in range(len(members)):
        signatures(*entries(number), contents)
    code, first = distinct([*keys, *contents])

    slots = []  # pool x levels + level, for the units of each pool's first subject
    for owner, level in map(entries, range(len(members))):
        leading = first[code[owner]] == owner
        slots.append(code[owner[leading]] * offsets[-1] + level[leading])
    occupied, size = np.unique(np.concatenate(slots), return_counts=True)
    lengths = np.bincount(occupied // offsets[-1], minlength=len(first))
    return code, first, lengths, occupied % offsets[-1], size.astype(float)
