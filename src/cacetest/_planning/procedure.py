"""Ways to analyze a trial, named like "cace", "itt/holm" or "cace/paper/bonferroni"."""

from collections.abc import Iterable
from typing import NamedTuple

from cacetest._analyze import DEFAULTS
from cacetest._base.errors import InputError, shown, unknown
from cacetest._multiplicity.adjustments import ADJUSTMENTS
from cacetest._spec.options import METHODS

DEFAULT = ("cace", "cace/paper", "itt", "itt/bonferroni")
# An adjustment may also be named as its column in a result's table is.
_BY_COLUMN = {each.column: name for name, each in ADJUSTMENTS.items()}


class Procedure(NamedTuple):
    """One way to analyze a simulated trial."""

    name: str
    statistic: str
    method: str
    adjustment: str


def parse(names: str | Iterable[str]) -> tuple[Procedure, ...]:
    """Read the names. `analyze` is the judge of the statistic."""
    procedures = tuple(_parse(name) for name in ([names] if isinstance(names, str) else names))
    if not procedures:
        raise InputError("Name at least one procedure, such as 'cace'.")
    return tuple(dict.fromkeys(procedures))


def _parse(name: str) -> Procedure:
    if not isinstance(name, str):
        raise InputError(f"A procedure is a name such as 'itt/holm', not {shown(name)}.")
    statistic, *parts = name.split("/")
    parts = [_BY_COLUMN.get(part, part) for part in parts]
    for part in parts:
        if part not in (*METHODS, *ADJUSTMENTS):
            raise unknown("method or adjustment", part, [*METHODS, *ADJUSTMENTS])
    methods = [part for part in parts if part in METHODS] or [DEFAULTS["method"]]
    adjustments = [part for part in parts if part in ADJUSTMENTS] or ["min-p"]
    if len(methods) > 1 or len(adjustments) > 1:
        raise InputError(f"{shown(name)} names two methods or adjustments. List them separately.")
    return Procedure(name, statistic, methods[0], adjustments[0])
