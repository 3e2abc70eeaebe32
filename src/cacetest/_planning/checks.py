"""Checks on the numbers that describe a trial."""

from cacetest._base.checks import finite
from cacetest._base.errors import InputError, shown


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"`{name}` must be above 0, not {shown(value)}.")
    return number


def share(name: str, value: object) -> float:
    number = finite(name, value)
    if not 0 <= number <= 1:
        hint = f" For {number:g}%, write {number / 100:g}." if 1 < number <= 100 else ""
        raise InputError(f"`{name}` must be a proportion from 0 to 1, not {shown(value)}.{hint}")
    return number


def settle(instance: object, **fields: object) -> None:
    """Store checked values on a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)
