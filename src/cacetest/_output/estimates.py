"""The table of a result: which columns are worth showing, and to how many digits."""

import math
from collections import defaultdict
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import pandas as pd

from cacetest._base.checks import choice
from cacetest._data.family import EVERYONE
from cacetest._engine.intervals import EFFECTS
from cacetest._estimation.estimates import mle_departs
from cacetest._multiplicity.adjustments import Q_VALUES
from cacetest._output import digits
from cacetest._output.table import Table

if TYPE_CHECKING:
    from cacetest._analysis.result import Result

Intervals = Literal["pointwise", "simultaneous"] | None
DEPARTS, DISAGREES = "a", "b"  # the marks in the column "Note"


class Sets(NamedTuple):
    """The confidence sets that are to be shown."""

    kind: str  # "pointwise" or "simultaneous"
    effect: str  # "cace" or "itt"


def sets_for(intervals: Intervals, effect: str) -> Sets | None:
    """From the arguments of the output methods. Asking for the ITT's sets is asking for sets."""
    effect = choice("effect", effect, EFFECTS)
    if intervals is None and effect == "cace":
        return None
    kind = "pointwise" if intervals is None else intervals
    return Sets(choice("kind of intervals", kind, ("pointwise", "simultaneous")), effect)


def frame(result: "Result", sets: Sets | None) -> pd.DataFrame:
    """`result.table` as it was computed, with the columns of `conf_int` if they are wanted."""
    table = pd.DataFrame(result._columns)
    if sets is None:
        return table
    bounds = result.conf_int(simultaneous=sets.kind == "simultaneous", effect=sets.effect)
    return table.join(bounds.drop(columns=list(result._labels)))


def table(result: "Result", sets: Sets | None, *, q_values: bool = False) -> Table:
    """The estimates and p-values, without the columns that would tell the reader nothing."""
    rows, alpha = frame(result, sets), result.options.alpha
    columns = {"Arm": list(map(str, rows["arm"]))} if "arm" in rows else {}
    if has_subgroups(result):
        columns["Subgroup"] = list(rows["subgroup"])
    columns["Outcome"] = list(map(str, rows["outcome"]))
    labels = len(columns)
    columns["N"] = list(map(digits.count, rows["n"]))
    if rows["n_missing"].any():
        columns["Missing"] = list(map(digits.count, rows["n_missing"]))
    compliance = list(map(digits.percent, rows["compliance"]))
    is_informative = set(compliance) != {digits.percent(result.trial.compliance)}
    if result.trial.noncompliance != "none" and is_informative:
        columns["Compliance"] = compliance
    columns |= _effects(result, rows, sets)
    columns["p"] = [digits.p_value(p, alpha) for p in rows["p_nominal"]]
    if len(rows) > 1:
        columns["Adjusted p"] = [digits.p_value(p, alpha) for p in rows["p_adjusted"]]
    columns["Rejected"] = ["yes" if p <= alpha else "no" for p in rows["p_adjusted"]]
    for each in Q_VALUES if q_values else ():
        columns[each.title] = [digits.p_value(q, alpha) for q in rows[each.column]]
    if len(result._plan.statistics) > 1:
        columns["Decided by"] = list(map(str, result._diagnostics["decided_by"]))
    if any(letters := marks(result, sets)):
        columns["Note"] = letters
    interval = [name for name in columns if name.endswith(" CI")]
    spare = ["Decided by", "Missing", "Compliance", *interval, "N", "Control mean"]
    spare += [*(each.title for each in Q_VALUES), "Rejected"]
    return Table(list(columns), list(zip(*columns.values(), strict=True)), labels, spare=spare)


def _effects(result: "Result", rows: pd.DataFrame, sets: Sets | None) -> dict[str, list[str]]:
    """The control mean, then each effect with its standard error and any interval."""
    decimals, columns = _decimals(rows), {}

    def add(header: str, name: str, error: str | None = None) -> None:
        cells = list(map(digits.estimate, rows[name], decimals))
        if error is not None and rows[error].notna().any():
            header += " (SE)"
            errors = map(digits.bound, rows[error], decimals)
            pairs = zip(cells, errors, strict=True)
            cells = [c if c == digits.UNDEFINED else f"{c} ({se})" for c, se in pairs]
        columns[header] = cells

    def add_interval(effect: str) -> None:
        if sets is not None and sets.effect == effect:
            columns[f"{confidence(result)} CI"] = list(map(_set, rows.itertuples(), decimals))

    if rows["control_mean"].notna().any():
        sizes = _largest(rows, "control_mean")
        places = map(digits.mean_decimals, sizes, decimals)
        columns["Control mean"] = list(map(digits.estimate, rows["control_mean"], places))
    has_compliers = result.trial.noncompliance != "none"
    add("ITT" if has_compliers else "Effect", "itt", "itt_se")
    add_interval("itt")
    # The standard error and the interval are the Wald estimate's, which is usually the MLE too.
    lacks_mle = (rows["cace"].isna() & rows["wald"].notna()).any()
    shows_both = lacks_mle or any(departures(rows)) or result.options.statistic == "wald"
    if has_compliers and shows_both:
        add("CACE", "cace")
        add("Wald", "wald", "wald_se")
    elif has_compliers:
        add("CACE", "cace", "wald_se")
    add_interval("cace")
    return columns


def marks(result: "Result", sets: Sets | None) -> list[str]:
    """The letters of each row's notes."""
    rows = frame(result, sets)
    disagreements = [False] * len(rows) if sets is None else _disagreements(result, rows, sets)
    return [
        ",".join([DEPARTS] * departs + [DISAGREES] * disagrees)
        for departs, disagrees in zip(departures(rows), disagreements, strict=True)
    ]


def departures(rows: pd.DataFrame) -> list[bool]:
    """Whether each row's MLE differs from its Wald estimate."""
    return list(map(mle_departs, rows["cace"], rows["wald"], rows["itt"]))


def _disagreements(result: "Result", rows: pd.DataFrame, sets: Sets) -> list[bool]:
    """Whether a null is rejected though its effect is in the set, or the other way round."""
    nulls = dict(zip(result.options.outcomes, result.options.null_effect, strict=True))
    p_values = rows["p_adjusted" if sets.kind == "simultaneous" else "p_nominal"]

    def disagrees(row: Any, p: float) -> bool:
        null = nulls[row.outcome]
        if row.shape == "undefined" or (null and sets.effect == "itt"):
            return False
        # A discrete statistic can put an end right on the null, to within the search's precision.
        ends = [end for piece in pieces(row) for end in piece if math.isfinite(end)]
        if any(abs(end - null) <= 1e-6 * max(abs(other - null) for other in ends) for end in ends):
            return False
        is_inside = any(low <= null <= high for low, high in pieces(row))
        return is_inside == (p <= result.options.alpha)

    return list(map(disagrees, rows.itertuples(), p_values))


def has_subgroups(result: "Result") -> bool:
    return set(result._columns["subgroup"]) != {EVERYONE}


def names(result: "Result") -> list[str]:
    """Each hypothesis, as "earnings", "earnings (sex=female)" or "earnings (cash; sex=female)"."""
    outcomes, places = result._columns["outcome"], headings(result._labelled({}))
    pairs = zip(outcomes, places, strict=True)
    return [f"{outcome} ({place})" if place else str(outcome) for outcome, place in pairs]


def headings(rows: pd.DataFrame) -> list[str]:
    """Each row's arm and subgroup, so far as the table has any."""
    parts = [rows["arm"]] if "arm" in rows else []
    if set(rows["subgroup"]) != {EVERYONE}:
        parts.append(rows["subgroup"])
    return ["; ".join(map(str, each)) for each in zip(*parts, strict=True)] or [""] * len(rows)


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
    # The ITT and its error are the steadiest guide, since a weak first stage inflates the others.
    steady, others = _largest(rows, "itt", "itt_se"), _largest(rows, "cace", "lower", "upper")
    return [digits.decimals_for([a or b]) for a, b in zip(steady, others, strict=True)]


def _largest(rows: pd.DataFrame, *columns: str) -> list[float]:
    """For each row, the largest finite size in these columns among the rows of its outcome."""
    largest: dict[Hashable, float] = defaultdict(float)
    for outcome, sizes in zip(rows["outcome"], abs(rows.filter(columns).to_numpy()), strict=True):
        largest[outcome] = max(largest[outcome], 0.0, *filter(math.isfinite, sizes))
    return [largest[outcome] for outcome in rows["outcome"]]
