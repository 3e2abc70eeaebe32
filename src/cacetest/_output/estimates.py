"""The table of a result: which columns are worth showing, and to how many digits."""

import math
from collections import defaultdict
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from cacetest._base.checks import choice
from cacetest._output import digits
from cacetest._output.table import Table

if TYPE_CHECKING:
    from cacetest._analysis.result import Result

Intervals = Literal["pointwise", "simultaneous"] | None


def frame(result: "Result", intervals: Intervals) -> pd.DataFrame:
    """`result.table` as it was computed, with the columns of `conf_int` if they are wanted."""
    table = pd.DataFrame(result._columns)
    if intervals is None:
        return table
    kind = choice("kind of intervals", intervals, ("pointwise", "simultaneous"))
    sets = result.conf_int(simultaneous=kind == "simultaneous")
    return table.join(sets.drop(columns=["outcome", "subgroup"]))


def table(result: "Result", intervals: Intervals) -> Table:
    """The estimates and p-values, without the columns that would tell the reader nothing."""
    rows, alpha = frame(result, intervals), result.options.alpha
    decimals = _decimals(rows)

    def estimates(name: str) -> list[str]:
        return list(map(digits.estimate, rows[name], decimals))

    columns = {"Subgroup": list(rows["subgroup"])} if has_subgroups(result) else {}
    columns["Outcome"] = list(map(str, rows["outcome"]))
    labels = len(columns)
    columns["N"] = list(map(digits.count, rows["n"]))
    if rows["n_missing"].any():
        columns["Missing"] = list(map(digits.count, rows["n_missing"]))
    if result.trial.noncompliance == "none":
        columns["Effect"] = estimates("itt")
    else:
        compliance = list(map(digits.percent, rows["compliance"]))
        if set(compliance) != {digits.percent(result.trial.compliance)}:
            columns["Compliance"] = compliance
        columns["ITT"], columns["CACE"] = estimates("itt"), estimates("cace")
        # Intervals lie around the Wald estimate, which is news only where it is not the MLE.
        if result.options.statistic == "wald" or (
            intervals and estimates("wald") != columns["CACE"]
        ):
            columns["Wald"] = estimates("wald")
    if intervals:
        columns[f"{confidence(result)} CI"] = list(map(_set, rows.itertuples(), decimals))
    columns["p"] = [digits.p_value(p, alpha) for p in rows["p_nominal"]]
    if len(rows) > 1:
        columns["Adjusted p"] = [digits.p_value(p, alpha) for p in rows["p_adjusted"]]
    columns["Rejected"] = ["yes" if p <= alpha else "no" for p in rows["p_adjusted"]]
    return Table(list(columns), list(zip(*columns.values(), strict=True)), labels)


def has_subgroups(result: "Result") -> bool:
    return set(result._columns["subgroup"]) != {"all"}


def names(result: "Result") -> list[str]:
    """Each hypothesis, as "earnings" or "earnings (sex=female)"."""
    outcomes, subgroups = result._columns["outcome"], result._columns["subgroup"]
    if not has_subgroups(result):
        return list(map(str, outcomes))
    return [f"{outcome} ({group})" for outcome, group in zip(outcomes, subgroups, strict=True)]


def confidence(result: "Result") -> str:
    return f"{digits.plain(100 * (1 - result.options.alpha))}%"


def pieces(row: Any) -> list[tuple[float, float]]:
    """The stretches that make up the confidence set in a row of `frame`."""
    if row.shape in ("empty", "undefined"):
        return []
    if math.isnan(row.gap_lower):
        return [(row.lower, row.upper)]
    return [(row.lower, row.gap_lower), (row.gap_upper, row.upper)]


def _set(row: Any, decimals: int) -> str:
    stretches = (" to ".join(digits.bound(end, decimals) for end in s) for s in pieces(row))
    return " or ".join(stretches) or ("empty" if row.shape == "empty" else digits.UNDEFINED)


def _decimals(rows: pd.DataFrame) -> list[int]:
    """An outcome has its own scale, and keeps its digits from one subgroup to the next."""
    effects: dict[Hashable, list[float]] = defaultdict(list)
    others: dict[Hashable, list[float]] = defaultdict(list)
    sizes = rows.filter(["cace", "lower", "upper"]).to_numpy().tolist()
    for outcome, itt, rest in zip(rows["outcome"], rows["itt"], sizes, strict=True):
        effects[outcome] += [itt] if abs(itt) > 0 else []
        others[outcome] += rest
    # The ITT is the steadiest guide, since a weak first stage inflates the others.
    places = {name: digits.decimals_for(effects[name] or others[name]) for name in effects}
    return [places[outcome] for outcome in rows["outcome"]]
