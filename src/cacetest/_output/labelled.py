"""Tables whose rows are named by arm and subgroup, where a trial has those."""

from collections.abc import Sequence

import pandas as pd

from cacetest._data.family import EVERYONE
from cacetest._output.table import Table

Cells = dict[str, list[str]]


def labelled_table(
    rows: pd.DataFrame,
    labels: Cells,
    numbers: Cells,
    *,
    notes: Sequence[str] = (),
    spare: Sequence[str] = (),
) -> Table:
    """`labels` and `numbers` are by header. The arms and subgroups of `rows` go before them."""
    columns = {"Arm": list(map(str, rows["arm"]))} if "arm" in rows else {}
    if set(rows["subgroup"]) != {EVERYONE}:
        columns["Subgroup"] = list(rows["subgroup"])
    columns |= labels | numbers
    cells = list(zip(*columns.values(), strict=True))
    return Table(list(columns), cells, len(columns) - len(numbers), notes=notes, spare=spare)
