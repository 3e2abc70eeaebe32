"""The arms of a trial that names its control arm."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from cacetest._base.arrays import Ints
from cacetest._base.errors import InputError, listing, shown
from cacetest._columns.coding import Remarks, categories, complete
from cacetest._columns.column import Column, plain_word


@dataclass(frozen=True)
class Arms:
    """The levels of assignment, numbered in their natural order."""

    of_unit: Ints
    labels: list[Hashable]  # each one's value in the data or, if it has one, its value label
    numbers: dict[str, int]  # by the plain word of a value or of a label
    control: int

    @property
    def treated(self) -> list[int]:
        return [arm for arm in range(len(self.labels)) if arm != self.control]

    def find(self, level: object) -> int | None:
        return self.numbers.get(plain_word(level))

    def compared(self, arm: int) -> Ints:
        """The units of one arm and of control."""
        return np.flatnonzero((self.of_unit == arm) | (self.of_unit == self.control))


def encode_arms(column: Column, control: object, remarks: Remarks) -> Arms:
    codes, levels = complete(column, "assignment")
    of_unit, names = categories(column, remarks)
    _, first, sizes = np.unique(of_unit, return_index=True, return_counts=True)
    values = [levels[code] for code in codes[first]]
    labels = [
        _label(name, value, is_labelled=value in column.labels)
        for name, value in zip(names, values, strict=True)
    ]
    numbers = {
        plain_word(word): arm for words in (values, labels) for arm, word in enumerate(words)
    }
    if plain_word(control) not in numbers:
        raise InputError(
            f"{column} holds {listing(labels)}, but `control` is {shown(control)}. Name one of "
            "its levels."
        )
    if len(labels) == 1:
        raise InputError(f"{column} is {shown(labels[0])} for every unit. Another arm is needed.")
    if lone := [label for label, size in zip(labels, sizes, strict=True) if size == 1]:
        remarks.warnings.append(
            f"{column} has only one unit in arm {listing(lone)}, which is too few for a standard "
            "error. If that is a misspelling of another arm, correct it."
        )
    return Arms(of_unit, labels, numbers, numbers[plain_word(control)])


def _label(name: str, value: object, *, is_labelled: bool) -> Hashable:
    """A number stays a number, so that the table can be matched with the data."""
    if is_labelled or not isinstance(value, int | float):
        return name
    return int(value) if isinstance(value, float) and value.is_integer() else value
