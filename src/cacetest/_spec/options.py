"""The options of an analysis, and the checks on those that do not involve the data."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from cacetest._base.checks import finite
from cacetest._base.errors import InputError, unknown
from cacetest._columns.column import folded

METHODS = ("stepdown", "paper")
SIDES = {"two-sided": 0, "greater": 1, "less": -1}
CUSTOM = "custom"


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `analyze` as plain values, with column names spelled as in the data."""

    assigned: Hashable
    received: Hashable | None
    outcomes: tuple[Hashable, ...]
    by: tuple[Hashable, ...]
    subgroups: tuple[str, ...]  # their names
    covariates: tuple[Hashable, ...]
    blocks: tuple[Hashable, ...]
    clusters: tuple[Hashable, ...]
    design: str | None  # the name of its class, if one was passed
    assigned_level: Hashable | None
    received_level: Hashable | None
    statistic: str  # "custom" for a callable
    method: str
    alternative: str
    null_effect: tuple[float, ...]  # for each outcome
    alpha: float
    n_draws: int
    seed: int


def null_effects(value: object, outcomes: Sequence[Hashable]) -> tuple[float, ...]:
    """One effect for each outcome, from a number or from a mapping in which the rest are zero."""
    if not hasattr(value, "items"):
        return (finite("null_effect", value),) * len(outcomes)
    effects = dict.fromkeys(outcomes, 0.0)
    by_spelling = {folded(name): name for name in outcomes}
    for name, effect in value.items():
        if name not in effects and folded(name) not in by_spelling:
            raise InputError(f"In `null_effect`: {unknown('outcome', name, outcomes)}")
        effects[name if name in effects else by_spelling[folded(name)]] = finite(
            "null_effect", effect
        )
    return tuple(effects.values())
