"""The tables of `describe`, in each format."""

from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from cacetest._output import digits
from cacetest._output.table import Table, html_block

if TYPE_CHECKING:
    from cacetest._analysis.describe import Description

Cells = dict[str, list[str]]

_BY_ARM = {
    "mean_z0": "Assigned control",
    "mean_z1": "Assigned treatment",
    "mean_d0": "Untreated",
    "mean_d1": "Treated",
}


def to_text(found: "Description") -> str:
    return "\n".join(f"{title}\n\n{table.to_text()}" for title, table in _tables(found).items())


def to_markdown(found: "Description") -> str:
    tables = _tables(found).items()
    return "\n".join(f"**{title}**\n\n{table.to_markdown()}" for title, table in tables)


def to_latex(found: "Description") -> str:
    return "\n".join(
        rf"\par\medskip\noindent\textbf{{{title}}}\par\smallskip\noindent" f"\n{table.to_latex()}"
        for title, table in _tables(found).items()
    )


def to_html(found: "Description") -> str:
    tables = _tables(found).items()
    return html_block(*(f"<p><strong>{title}</strong></p>\n{t.to_html()}" for title, t in tables))


def _tables(found: "Description") -> dict[str, Table]:
    tables = {"Assignment and receipt": _counts(found.strata)}
    noncompliers = found.strata[["n_z0_d1", "n_z1_d0"]].any()
    if noncompliers.any():
        tables["Estimated compliance strata"] = _shares(found.strata)
    if not found.means.empty and not noncompliers.any():
        tables["Means by assignment"] = _means(found.means, dict(list(_BY_ARM.items())[:2]))
    elif not found.means.empty:
        tables["Means by assignment and by receipt"] = _means(found.means, _BY_ARM)
        tables["Means by observed stratum"] = _by_stratum(found.means, *noncompliers)
    title, last = tables.popitem()
    return tables | {title: replace(last, notes=[*last.notes, *found.notes])}


def _counts(strata: pd.DataFrame) -> Table:
    untreated = strata[["n_z0_d0", "n_z1_d0"]].to_numpy().ravel()
    treated = strata[["n_z0_d1", "n_z1_d1"]].to_numpy().ravel()
    counts = {"Untreated": untreated, "Treated": treated, "Total": untreated + treated}
    return _table(
        strata["subgroup"].repeat(2),
        {"Assigned": ["control", "treatment"] * len(strata)},
        {name: list(map(digits.count, column)) for name, column in counts.items()},
    )


def _shares(strata: pd.DataFrame) -> Table:
    names = ["compliers", "never_takers", "always_takers"]
    shares = {n.replace("_", "-").capitalize(): list(map(digits.percent, strata[n])) for n in names}
    table = _table(strata["subgroup"], {}, shares)
    if not (strata["compliers"] < 0).any():
        return table
    note = "A negative share of compliers means that take-up was lower in the treatment arm."
    return replace(table, notes=[note])


def _by_stratum(means: pd.DataFrame, always_takers: bool, never_takers: bool) -> Table:
    """Units who did as assigned may be compliers, or may be those who would have done so anyway."""
    headers = {
        "mean_z0_d0": "Control, untreated" if never_takers else "Untreated compliers",
        "mean_z1_d1": "Treatment, treated" if always_takers else "Treated compliers",
    }
    notes = []
    if never_takers:
        headers["mean_z1_d0"] = "Never-takers"
        notes += [
            "Never-takers: assigned to treatment but untreated.",
            "Untreated controls are a mixture of compliers and never-takers.",
        ]
    if always_takers:
        headers["mean_z0_d1"] = "Always-takers"
        notes += [
            "Always-takers: assigned to control but treated.",
            "The treated in the treatment arm are a mixture of compliers and always-takers.",
        ]
    notes.append("Only the comparison by assignment is randomized.")
    return replace(_means(means, headers, counted=False), notes=[" ".join(notes)])


def _means(means: pd.DataFrame, headers: dict[str, str], counted: bool = True) -> Table:
    numbers = {"N": list(map(digits.count, means["n"]))} if counted else {}
    if counted and means["n_missing"].any():
        numbers["Missing"] = list(map(digits.count, means["n_missing"]))
    outcomes = list(map(str, means["outcome"]))
    places = {name: _decimals(rows) for name, rows in means.groupby(pd.Index(outcomes))}
    for name, header in headers.items():
        numbers[header] = list(map(digits.estimate, means[name], map(places.__getitem__, outcomes)))
    return _table(means["subgroup"], {"Outcome": outcomes}, numbers)


def _decimals(rows: pd.DataFrame) -> int:
    """Enough for three digits of an outcome's means, and for two of how much they differ."""
    means = rows.filter(like="mean_")
    spread = (means.max(axis=1) - means.min(axis=1)).tolist()
    size = digits.decimals_for(means.to_numpy().flat)
    return min(max(size, digits.decimals_for(spread) - 1), size + 3)


def _table(subgroups: "pd.Series[str]", labels: Cells, numbers: Cells) -> Table:
    if set(subgroups) != {"all"}:
        labels = {"Subgroup": list(subgroups)} | labels
    columns = labels | numbers
    rows = list(zip(*columns.values(), strict=True))
    return Table(list(columns), rows, len(labels), spare=["Missing", "N"])
