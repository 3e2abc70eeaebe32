"""A result without what concerns single units, for the report and for a file that is shared."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cacetest._analysis.result import Result
from cacetest._base.arrays import ColumnArrays
from cacetest._data.family import EVERYONE
from cacetest._estimation.hypotheses import hypotheses

WITHHELD = "the estimates are withheld, since an arm has a single unit"
FEWEST = 4  # units, for two in each arm
_ESTIMATES = (
    *("compliance", "itt", "wald", "cace", "control_mean", "complier_control_mean"),
    *("itt_se", "wald_se", "statistic", "first_stage_f"),
    *("lower", "upper", "gap_lower", "gap_upper"),
)
# A block or a cluster may be one person. Release 0.1.0 also named rows.
_LABELS = {
    r"(is missing|was certain) in rows? .*(?=\. Those units, )": r"\1 for some units",
    r"only one arm in block .*(?=\. Those units, )": "only one arm in some blocks",
    r"^.* (were taken to be different (?:blocks|clusters)\.)": r"Two similar labels \1",
}


def lone_rows(result: Result) -> tuple[int, ...]:
    """The rows of the table in which an arm's mean is one unit's value."""
    if "lone" not in result._kept:
        if result._study is None:  # from a file that does not say; its sizes are all there is
            is_lone = [0 < n < FEWEST for n in result._columns["n"]]
        else:
            samples = (each.sample for each in result._study.comparisons)
            subsets = (each.subset for sample in samples for each in hypotheses(sample))
            is_lone = [1 in (each.n_treated, each.n - each.n_treated) for each in subsets]
        result._kept["lone"] = tuple(np.flatnonzero(is_lone).tolist())
    return tuple(result._kept["lone"])


def is_unit_level(result: Result) -> bool:
    return bool(result._kept.get("unit_level", True))


def without_labels(warning: str) -> str:
    """The same warning, naming no row, block or cluster."""
    for pattern, replacement in _LABELS.items():
        warning = re.sub(pattern, replacement, warning, flags=re.DOTALL)
    return warning


def without_units(result: Result, rows: Sequence[int] | None = None) -> Result:
    """Drop units' labels and probabilities, and the figures in `rows`, by default the lone ones.

    Only the intervals and the tests that subgroups differ that are already worked out are
    covered, so ask for those first.
    """
    lone = list(lone_rows(result) if rows is None else rows)
    aliases = _aliases(result)

    def anonymous(warning: str) -> str:
        for label, alias in aliases.items():
            warning = re.sub(rf"(?<=['\"(]){re.escape(label)}(?=['\")])", alias, warning)
        return without_labels(warning)

    columns = _blanked(result._columns, lone)
    columns["subgroup"] = np.array([aliases.get(s, s) for s in columns["subgroup"]], object)
    columns["note"][lone] = WITHHELD
    kept: dict[Hashable, Any] = {
        key: _blanked(value, lone) if isinstance(key, tuple) else value
        for key, value in result._kept.items()
        if key != "compliers"
    }
    if tests := kept.get("heterogeneity"):
        notes = np.array(list(map(anonymous, tests["note"])), object)
        kept["heterogeneity"] = tests | {"note": notes}
    draws = result._draws
    if draws is not None and lone:
        draws = draws.copy()
        draws[lone] = np.nan
    return replace(
        result,
        warnings=tuple(map(anonymous, result.warnings)),
        _columns=columns,
        _diagnostics=_blanked(result._diagnostics, lone),
        _draws=draws,
        _kept=kept | {"unit_level": False, "lone": tuple(lone)},
    )


def _aliases(result: Result) -> dict[str, str]:
    """New names for the levels of `by` that only one unit has."""
    table, chosen = result._columns, {EVERYONE, *result.options.subgroups}
    sizes: dict[str, int] = {}  # in the comparison that has the most
    for label, size in zip(table["subgroup"], table["n"] + table["n_missing"], strict=True):
        sizes[label] = max(size, sizes.get(label, 0))
    labels = [label for label, size in sizes.items() if size == 1 and label not in chosen]
    return {label: f"single unit {number}" for number, label in enumerate(labels, 1)}


def _blanked(table: ColumnArrays, rows: list[int]) -> ColumnArrays:
    blanked = {name: column.copy() for name, column in table.items()}
    for name in blanked.keys() & _ESTIMATES:
        blanked[name][rows] = np.nan
    if "shape" in blanked:
        is_blank = np.isin(np.arange(len(table["shape"])), rows)
        blanked["shape"] = np.where(is_blank, "undefined", table["shape"])
    return blanked
