"""What was asked for: the options of an analysis, and the checks that do not involve the data."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

from cacetest._base.checks import choice, finite, probability, seed_from, whole
from cacetest._base.errors import InputError, unknown
from cacetest._columns.column import folded
from cacetest._data.indices import IndexRecord
from cacetest._spec.statistics import ADAPTIVE, CUSTOM, JOINER, STATISTICS, names_in, spec_of

METHODS = ("stepdown", "paper")
SIDES = {"two-sided": 0, "greater": 1, "less": -1}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `analyze` as plain values, with column names spelled as in the data.

    The fields' names are part of the saved format. One that is added needs a default, which is
    what older files get.
    """

    assigned: Hashable
    received: Hashable | None  # a tuple, if there is a column for each arm
    outcomes: tuple[Hashable, ...]  # with the names of the indices last
    by: tuple[Hashable, ...]
    subgroups: tuple[str, ...]  # their names
    covariates: tuple[Hashable, ...]
    blocks: tuple[Hashable, ...]
    clusters: tuple[Hashable, ...]
    design: str | None  # the name of its class, if one was passed
    assigned_level: Hashable | None
    received_level: Hashable | None
    statistic: str  # a list's names are joined by "+", and a callable is "custom"
    method: str
    alternative: str
    null_effect: tuple[float, ...]  # for each outcome
    alpha: float
    n_draws: int
    seed: int
    weights: Hashable | None = None
    control: Hashable | None = None  # the arm that the others were compared with, if it was named
    received_by_arm: tuple[tuple[Hashable, Hashable], ...] = ()  # (arm, column)
    indices: tuple[IndexRecord, ...] = ()


def options_from(arguments: Mapping[str, Any], names: Mapping[str, Any]) -> Options:
    """Check the arguments of `analyze`. `names` has those that name columns, already resolved."""
    alternative = choice("alternative", arguments["alternative"], list(SIDES))
    design = arguments["design"]
    return Options(
        **names,
        design=None if design is None else type(design).__name__,
        assigned_level=arguments["assigned_level"],
        received_level=arguments["received_level"],
        statistic=_statistic(arguments["statistic"], alternative),
        method=choice("method", arguments["method"], METHODS),
        alternative=alternative,
        null_effect=_null_effects(arguments["null_effect"], names["outcomes"]),
        alpha=probability("alpha", arguments["alpha"]),
        n_draws=whole("n_draws", arguments["n_draws"]),
        seed=seed_from(arguments["rng"]),
    )


def arguments_from(options: Options) -> dict[str, Any]:
    """The arguments that repeat an analysis, but for the masks and design, which are not kept."""
    arguments = dict(vars(options))
    del arguments["subgroups"], arguments["design"]
    arguments["outcomes"] = options.outcomes[: len(options.outcomes) - len(options.indices)]
    arguments["indices"] = {name: dict(signs) for name, signs in options.indices} or None
    arguments["received"] = dict(arguments.pop("received_by_arm")) or options.received
    for name in ("outcomes", "by", "covariates", "blocks", "clusters"):
        arguments[name] = list(arguments[name]) or None
    arguments["null_effect"] = dict(zip(options.outcomes, options.null_effect, strict=False))
    arguments["rng"] = arguments.pop("seed")
    return arguments


def _statistic(value: object, alternative: str) -> str:
    if callable(value):
        return CUSTOM
    is_list = isinstance(value, list | tuple)
    parts = (
        value.split(JOINER) if isinstance(value, str) else cast(Any, value) if is_list else [value]
    )
    if not parts or any(map(callable, parts)):
        raise InputError(
            "A list as `statistic` must hold one name or more. A function can only be used alone."
        )
    names = dict.fromkeys(choice("statistic", part, [*STATISTICS, ADAPTIVE]) for part in parts)
    statistic = JOINER.join(names)
    for spec in map(spec_of, names_in(statistic, one_sided=True)):
        if not spec.has_direction and SIDES[alternative]:
            raise InputError(
                f"The {spec.label.lower()} has no direction. Leave `alternative` two-sided."
            )
    return statistic


def _null_effects(value: object, outcomes: Sequence[Hashable]) -> tuple[float, ...]:
    """One effect for each outcome, from a number or from a mapping in which the rest are zero."""
    if not hasattr(value, "items"):
        return (finite("null_effect", value),) * len(outcomes)
    effects = dict.fromkeys(outcomes, 0.0)
    by_spelling = {folded(name): name for name in outcomes}
    for name, effect in value.items():
        if name not in effects and folded(name) not in by_spelling:
            raise InputError(f"In `null_effect`: {unknown('outcome', name, outcomes)}")
        outcome = name if name in effects else by_spelling[folded(name)]
        effects[outcome] = finite("null_effect", effect)
    return tuple(effects.values())
