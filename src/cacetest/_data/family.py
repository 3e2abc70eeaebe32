"""The family of hypotheses: the one list of the rows of a result's table."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from cacetest._base.limits import check_hypotheses

EVERYONE = "all"  # the label of the only group, where there are no subgroups


class TableRow(NamedTuple):
    """One outcome in one subgroup, by name and by number."""

    outcome: Hashable
    subgroup: str
    column: int  # among the trial's outcomes
    group: int  # among its groups

    @property
    def name(self) -> str:
        """For example "earnings" or "earnings (sex=female)"."""
        suffix = "" if self.subgroup == EVERYONE else f" ({self.subgroup})"
        return f"{self.outcome}{suffix}"


def table_rows(outcomes: Sequence[Hashable], subgroups: Sequence[str]) -> list[TableRow]:
    """Every outcome in the first subgroup, then every outcome in the second, and so on."""
    check_hypotheses(len(outcomes) * len(subgroups))
    return [
        TableRow(outcome, subgroup, column, group)
        for group, subgroup in enumerate(subgroups)
        for column, outcome in enumerate(outcomes)
    ]
