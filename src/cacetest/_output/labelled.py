"""Tables whose rows are named by arm and subgroup, where a trial has those."""

from collections.abc import Sequence

import pandas as pd

from cacetest._data.family import EVERYONE
from cacetest._output.table import Table

Cells = dict[str, list[str]]


def group_labels(rows: pd.DataFrame) -> Cells:
    """One column at most, so that a table that is too wide can turn it into headings."""
    has_subgroups = set(rows["subgroup"]) != {EVERYONE}
    if "arm" not in rows:
        return {"Subgroup": list(rows["subgroup"])} if has_subgroups else {}
    if not has_subgroups:
        return {"Arm": list(map(str, rows["arm"]))}
    pairs = zip(rows["arm"], rows["subgroup"], strict=True)
    return {"Arm, subgroup": [f"{arm}, {subgroup}" for arm, subgroup in pairs]}


def group_names(rows: pd.DataFrame) -> list[str]:
    """Each row's arm and subgroup, or "all" if there are neither."""
    return next(iter(group_labels(rows).values()), [EVERYONE] * len(rows))


def labelled_table(
    rows: pd.DataFrame,
    labels: Cells,
    numbers: Cells,
    *,
    notes: Sequence[str] = (),
    spare: Sequence[str] = (),
) -> Table:
    labels = group_labels(rows) | labels
    columns = labels | numbers
    cells = list(zip(*columns.values(), strict=True))
    return Table(list(columns), cells, len(labels), notes=notes, spare=spare)
