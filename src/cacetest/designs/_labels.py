"""The blocks or clusters that units belong to."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cacetest._base.arrays import Floats, Ints
from cacetest._base.checks import finite
from cacetest._base.errors import InputError, listing, shown, unknown
from cacetest._columns.coding import complete
from cacetest._columns.column import Column, plain_word, spelling, vector
from cacetest._core.distinct import distinct


class Labels(NamedTuple):
    """Codes follow the order of appearance, so a design does not depend on how it is labelled."""

    codes: Ints
    first: Ints  # the first unit of each
    names: list[Any]
    aliases: Mapping[Any, Any]  # value labels
    rows: Any  # the pandas index that they came with, or None

    def listing(self, codes: Ints) -> str:
        names = (self.names[code] for code in np.unique(codes))
        return listing(self.aliases.get(name, name) for name in names)

    def lookalikes(self) -> tuple[Any, Any] | None:
        """Two names that differ only in case, spacing or a final ".0", if there are any."""
        if not any(issubclass(kind, str | tuple) for kind in set(map(type, self.names))):
            return None
        seen: dict[Any, Any] = {}
        for name in self.names:
            key = tuple(map(plain_word, name)) if isinstance(name, tuple) else plain_word(name)
            if seen.setdefault(key, name) is not name:
                return seen[key], name
        return None

    def look_up(self, what: str, given: Any) -> Floats:
        """One number for each block, from a single number or from a mapping by name."""
        if not hasattr(given, "items"):
            if np.ndim(given):
                raise InputError(f"`{what}` must map each block's name to a number, or be one.")
            return np.full(len(self.names), finite(what, given))
        codes = {spelling(self.aliases.get(name, name)): i for i, name in enumerate(self.names)}
        codes |= {spelling(name): i for i, name in enumerate(self.names)}
        codes |= {name: i for i, name in enumerate(self.names)}
        values = np.full(len(self.names), np.nan)
        for name, value in given.items():
            if name not in codes:
                raise unknown("block", name, self.names)
            if not np.isnan(values[codes[name]]):
                raise InputError(f"`{what}` has block {shown(name)} twice. Give it once.")
            values[codes[name]] = finite(what, value)
        if np.isnan(values).any():
            absent = self.listing(np.flatnonzero(np.isnan(values)))
            raise InputError(f"`{what}` has no entry for block {absent}. Give one for each.")
        return values


def labels(what: str, raw: Any) -> Labels:
    """From a vector, or from columns whose combinations are the labels."""
    is_columns = isinstance(raw, list) and raw and isinstance(raw[0], Column)
    columns = raw if is_columns else [vector(f"{what}s", raw)]
    if len(columns[0]) == 0:
        raise InputError(f"There are no {what} labels. Give one for each unit.")
    factors = [complete(column, what) for column in columns]
    if len(factors) == 1:
        codes, names = factors[0]
        first = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
        return Labels(codes, first, names, dict(columns[0].labels), columns[0].index)
    codes, first = distinct([own for own, _ in factors])
    parts = [[names[code] for code in own[first]] for own, names in factors]
    return Labels(codes, first, list(zip(*parts, strict=True)), {}, columns[0].index)
