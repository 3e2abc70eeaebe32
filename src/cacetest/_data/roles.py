"""The columns that an analysis names, each in its role."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from cacetest._base.errors import InputError
from cacetest._base.limits import check_units
from cacetest._columns.column import Column, Columns
from cacetest._data.indices import Index, find_indices


@dataclass(frozen=True)
class Roles:
    """The user's columns, looked up but not yet coded. Receipt, which has forms, is apart."""

    assigned: Column
    outcomes: list[Column]
    indices: list[Index]
    by: list[Column]
    covariates: list[Column]
    blocks: list[Column]
    clusters: list[Column]
    weights: Column | None

    @property
    def measured(self) -> list[Column]:
        """The outcomes, and the components of the indices."""
        return self.outcomes + [column for index in self.indices for column in index.components]

    def names(self) -> dict[str, Any]:
        """As the data spell them. The indices come last among the outcomes."""
        lists = ("outcomes", "by", "covariates", "blocks", "clusters")
        names: dict[str, Any] = {
            role: tuple(column.name for column in getattr(self, role)) for role in lists
        }
        names["outcomes"] += tuple(index.name for index in self.indices)
        names["indices"] = tuple(index.record() for index in self.indices)
        names["assigned"] = self.assigned.name
        names["weights"] = None if self.weights is None else self.weights.name
        return names

    def check(self, received: list[Column]) -> None:
        """What is held fixed in the draws cannot be something that assignment changes."""
        changed = [column.name for column in (self.assigned, *received)]
        fixed = {"by": self.by, "covariates": self.covariates, "blocks": self.blocks}
        fixed["weights"] = [] if self.weights is None else [self.weights]
        for role, columns in fixed.items():
            for column in columns:
                if column.name in changed:
                    raise InputError(
                        f"{column} is assignment or receipt, so it cannot be in `{role}`. Use only "
                        "what was known before assignment."
                    )
        role_of = {column.name: "indices" for column in self.measured}
        role_of |= {column.name: "outcomes" for column in self.outcomes}
        for column in self.covariates:
            if column.name in role_of:
                raise InputError(
                    f"{column} is in both `{role_of[column.name]}` and `covariates`. Choose one."
                )


def find_roles(
    columns: Columns,
    *,
    assigned: Hashable,
    outcomes: Any = None,
    indices: Any = None,
    by: Any = None,
    covariates: Any = None,
    weights: Hashable | None = None,
    blocks: Any = None,
    clusters: Any = None,
) -> Roles:
    """The arguments are those of `analyze`."""
    assignment = columns[assigned]
    check_units(len(assignment))
    plain_outcomes = columns.several("outcomes", outcomes)
    return Roles(
        assigned=assignment,
        outcomes=plain_outcomes,
        indices=find_indices(columns, indices, plain_outcomes),
        by=columns.several("by", by),
        covariates=columns.several("covariates", covariates),
        blocks=columns.several("blocks", blocks),
        clusters=columns.several("clusters", clusters),
        weights=None if weights is None else columns[weights],
    )
