"""The tables of `describe`, in each format."""

from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from cacetest._output import checks, digits
from cacetest._output.labelled import Cells, labelled_table
from cacetest._output.saving.values import dumps, plain
from cacetest._output.table import Table, html_block
from cacetest._output.table import to_csv as frame_to_csv

if TYPE_CHECKING:
    from cacetest._analysis.description import Description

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


def to_csv(found: "Description") -> str:
    rows = found.strata if found.means.empty else found.means.merge(found.strata, "left")
    if not found._checks.incomplete.empty:
        rows = rows.join(found.attrition.drop(columns=rows.columns, errors="ignore"))
    if found.balance.empty:
        return frame_to_csv(rows)
    parts = {
        "strata" if found.means.empty else "means": rows,
        "balance": found.balance.assign(balance_p=found.balance_p),
        "profiles": found.profiles,
    }
    # As objects, counts stay whole numbers beside the blanks.
    stacked = pd.concat(
        {name: part.astype(object) for name, part in parts.items()}, names=["table"]
    )
    return frame_to_csv(stacked.where(stacked.notna(), "").reset_index("table"))


def to_json(found: "Description") -> str:
    rows = {name: frame.to_dict("records") for name, frame in frames(found).items()}
    notes = {"notes": found.notes, "check_notes": check_notes(found)}
    return dumps(plain({**rows, "balance_p": found.balance_p, **notes}))


def frames(found: "Description") -> dict[str, pd.DataFrame]:
    names = "strata", "means", "balance", "attrition", "profiles"
    return {name: getattr(found, name) for name in names}


def check_notes(found: "Description") -> list[str]:
    """The notes under the printed checks, for the formats that have only their numbers."""
    return [note for table in checks.tables(found._checks).values() for note in table.notes]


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
    tables[title] = replace(last, notes=[*last.notes, *found.notes])
    return tables | checks.tables(found._checks)


def _counts(strata: pd.DataFrame) -> Table:
    untreated = strata[["n_z0_d0", "n_z1_d0"]].to_numpy().ravel()
    treated = strata[["n_z0_d1", "n_z1_d1"]].to_numpy().ravel()
    counts = {"Untreated": untreated, "Treated": treated, "Total": untreated + treated}
    return _table(
        strata.loc[strata.index.repeat(2)],
        {"Assigned": ["control", "treatment"] * len(strata)},
        {name: list(map(digits.count, column)) for name, column in counts.items()},
    )


def _shares(strata: pd.DataFrame) -> Table:
    names = ["compliers", "never_takers", "always_takers"]
    shares = {n.replace("_", "-").capitalize(): list(map(digits.percent, strata[n])) for n in names}
    table = _table(strata, {}, shares)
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
    return _table(means, {"Outcome": outcomes}, numbers)


def _decimals(rows: pd.DataFrame) -> int:
    """Enough for three digits of an outcome's means, and for two of how much they differ."""
    means = rows.filter(like="mean_")
    spread = (means.max(axis=1) - means.min(axis=1)).tolist()
    size = digits.decimals_for(means.to_numpy().flat)
    return min(max(size, digits.decimals_for(spread) - 1), size + 3)


def _table(rows: pd.DataFrame, labels: Cells, numbers: Cells) -> Table:
    return labelled_table(rows, labels, numbers, spare=["Missing", "N"])
