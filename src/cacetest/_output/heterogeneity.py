"""The tests that subgroups differ, as a table with its notes."""

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cacetest._analysis.notes import SEPARATOR
from cacetest._base.arrays import ColumnArrays
from cacetest._output import digits, wording
from cacetest._output.table import Table

if TYPE_CHECKING:
    from cacetest._analysis.result import Result

TITLE = "Differences between subgroups"


def names(tests: ColumnArrays) -> list[str]:
    """Each test, as "earnings" or "earnings (cash)"."""
    if "arm" not in tests:
        return list(map(str, tests["outcome"]))
    return [f"{name} ({arm})" for name, arm in zip(tests["outcome"], tests["arm"], strict=True)]


def table(result: "Result") -> Table:
    tests, alpha = result._heterogeneity(), result.options.alpha
    columns = {"Arm": list(map(str, tests["arm"]))} if "arm" in tests else {}
    columns["Outcome"] = list(map(str, tests["outcome"]))
    labels = len(columns)
    columns["Groups"] = list(map(digits.count, tests["n_groups"]))
    columns["Statistic"] = [digits.estimate(value, 2) for value in tests["statistic"]]
    columns["p"] = [digits.p_value(p, alpha) for p in tests["p_nominal"]]
    if len(tests["outcome"]) > 1:
        columns["Adjusted p"] = [digits.p_value(p, alpha) for p in tests["p_adjusted"]]

    effect = "effect" if result.trial.noncompliance == "none" else "effect on compliers"
    legend = (
        f"{TITLE}: a large-sample test, not an exact one, that the average {effect} is the same "
        f"in all the groups of {wording.series(result.options.by)}."
    )
    if (n_tests := np.count_nonzero(~np.isnan(tests["p_nominal"]))) > 1:
        legend += f" Adjusted for these {n_tests:,} tests by Holm's method."
    noted = defaultdict(list)
    for name, note in zip(names(tests), tests["note"], strict=True):
        for reason in filter(None, note.split(SEPARATOR)):
            noted[reason].append(name)
    notes = [f"Note: For {wording.series(which)}, {note}." for note, which in noted.items()]
    rows = list(zip(*columns.values(), strict=True))
    return Table(list(columns), rows, labels, notes=[legend, *notes])


def beside_rows(result: "Result", frame: pd.DataFrame) -> pd.DataFrame:
    """The result's table, with each outcome's test in the rows of the groups that it compares."""
    tests, options = result._heterogeneity(), result.options
    shape = max(len(result._comparisons), 1), -1, len(options.outcomes)
    is_compared = ~frame["subgroup"].isin(options.subgroups).to_numpy().reshape(shape)
    return frame.assign(
        **{
            f"heterogeneity_{name}": np.where(
                is_compared, tests[name].reshape(shape), blank
            ).ravel()
            for name, blank in (("p_nominal", np.nan), ("p_adjusted", np.nan), ("method", ""))
        }
    )
