"""The report: a trial's statistical appendix, as one HTML page that needs no file and no script."""

import base64
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from cacetest._analysis.checks import Checks
from cacetest._analysis.result import Result
from cacetest._analysis.result_checks import checks_of
from cacetest._multiplicity.adjustments import ADJUSTMENTS
from cacetest._output import (
    escape,
    estimates,
    flow,
    heterogeneity,
    methods,
    privacy,
    references,
    summary,
    wording,
)
from cacetest._output.checks import ATTRITION, BALANCE, PROFILES, WITHHELD
from cacetest._output.checks import tables as check_tables
from cacetest._output.digits import p_value
from cacetest._output.estimates import Sets
from cacetest._output.report_style import fitted, style_sheet
from cacetest._output.table import Table
from cacetest.plots import _gallery
from cacetest.plots._canvas import INSTALL

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
<h1>{title}</h1>
{sections}
</body>
</html>
"""
_NEEDS_DATA = "This needs the data, which a saved result does not hold. Analyze them again."


def page(result: Result, sets: Sets | None) -> str:
    # These are worked out first, so that they are withheld with the rest.
    estimates.frame(result, sets)
    if result.options.by and result._study is not None:
        result._heterogeneity()
    report = _Report(privacy.without_units(result), sets)
    body = "\n".join(f"<h2>{name}</h2>\n{html}" for name, html in report.sections().items() if html)
    return _PAGE.format(
        title=wording.title(result), style=style_sheet(report.tables), sections=body
    )


class _Report:
    """Writes the sections for a result without its units, and keeps the `tables` in them."""

    def __init__(self, result: Result, sets: Sets | None) -> None:
        self._result, self._sets = result, sets
        self._checks = None if result._study is None else _checks(result)
        self._check_tables = {} if self._checks is None else check_tables(self._checks)
        self._can_draw = _has_matplotlib()
        self.tables: list[Table] = []

    def sections(self) -> dict[str, str]:
        """By heading. One that does not apply is empty."""
        result = self._result
        cautions = summary.cautions(result, self._sets)
        paragraphs = methods.paragraphs(result, self._sets, self._checks)
        sources = references.cited_in(" ".join(paragraphs.values()))
        items = "".join(f"<li>{escape.html(source)}</li>\n" for source in sources)
        return {
            "Trial": summary.html_facts(summary.trial_facts(result)),
            "Before you publish": f'<div class="cautions">{summary.html_facts(cautions)}</div>'
            * bool(cautions),
            "Flow of units": self._table(flow.table(result)),
            BALANCE: self._balance(),
            "Results": self._results(),
            heterogeneity.TITLE: self._heterogeneity(),
            ATTRITION: self._attrition(),
            PROFILES: self._profiles(),
            "Methods": "\n".join(
                f"<h3>{heading}</h3>\n{_paragraph(text)}" for heading, text in paragraphs.items()
            ),
            "References": f'<ul class="references">\n{items}</ul>' * bool(sources),
            "Other adjustments": self._table(_adjustments(result)) * (len(result.table) > 1),
            "Mean outcomes": self._figures(_gallery.means(result)),
            "Null distributions": self._figures(_gallery.nulls(result), tiled=True),
            "Record": summary.html_facts(_record(result)),
        }

    def _balance(self) -> str:
        if not self._result.options.covariates:
            return _paragraph("The analysis has no covariates, so there is no balance to show.")
        if self._checks is None:
            return _paragraph(_NEEDS_DATA)
        if BALANCE not in self._check_tables:
            return _paragraph(WITHHELD)
        return self._table(self._check_tables[BALANCE]) + self._figures(
            _gallery.balance(self._checks)
        )

    def _results(self) -> str:
        result, sets = self._result, self._sets
        table = estimates.table(result, sets)
        parts = [
            self._table(table),
            summary.html_facts(summary.findings(result, table, sets)),
            self._figures(_gallery.forest(result, sets)),
        ]
        if not self._can_draw:
            parts.append(_paragraph(f"{INSTALL} Then write the report again."))
        return "\n".join(parts)

    def _heterogeneity(self) -> str:
        if "heterogeneity" in self._result._kept:
            return self._table(heterogeneity.table(self._result))
        return _paragraph(_NEEDS_DATA) * bool(self._result.options.by)

    def _attrition(self) -> str:
        if ATTRITION in self._check_tables:
            return self._table(self._check_tables[ATTRITION])
        is_lacking = self._checks is None and self._result._columns["n_missing"].any()
        return _paragraph(_NEEDS_DATA) if is_lacking else ""

    def _profiles(self) -> str:
        result = self._result
        if self._checks is None:
            applies = result.options.covariates and result.trial.noncompliance != "none"
            return _paragraph(_NEEDS_DATA) if applies else ""
        if PROFILES not in self._check_tables:
            return ""
        table = self._table(self._check_tables[PROFILES])
        return table + self._figures(_gallery.profiles(self._checks))

    def _table(self, table: Table) -> str:
        self.tables.append(table)
        return fitted(table)

    def _figures(self, pictures: Iterator[_gallery.Picture], *, tiled: bool = False) -> str:
        """The pictures are drawn only as they are asked for."""
        html = "\n".join(map(_figure, pictures)) if self._can_draw else ""
        return f'<div class="tiles">\n{html}</div>' if html and tiled else html


def _checks(result: Result) -> Checks:
    """Without the subgroups of a single unit, whose labels the result no longer has."""
    checks, labels = checks_of(result, withhold=True), set(result._columns["subgroup"])

    def shared(rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows["subgroup"].isin(labels)]

    return replace(
        checks,
        balance=shared(checks.balance),
        attrition=shared(checks.attrition),
        profiles=shared(checks.profiles),
    )


def _has_matplotlib() -> bool:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        return False
    return True


def _paragraph(text: str) -> str:
    return f"<p>{escape.html(text)}</p>"


def _figure(picture: _gallery.Picture) -> str:
    png, caption = picture
    if png is None:
        return _paragraph(caption)
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    # The pictures have twice the screen's resolution, to stay sharp in print.
    width = int.from_bytes(png[16:20]) // 2
    alternative = escape.html(caption.split(".")[0] or "A null distribution")
    below = f"<figcaption>{escape.html(caption)}</figcaption>" * bool(caption)
    return f'<figure><img src="{source}" width="{width}" alt="{alternative}">{below}</figure>'


def _adjustments(result: Result) -> Table:
    columns = [
        [p_value(p, result.options.alpha) for p in result._columns[each.column]]
        for each in ADJUSTMENTS.values()
    ]
    rows = list(zip(estimates.names(result), *columns, strict=True))
    note = f"For comparison only: the decisions above are those of min-p. {wording.Q_VALUES}"
    return Table(["Hypothesis", *(each.title for each in ADJUSTMENTS.values())], rows, notes=[note])


def _record(result: Result) -> summary.Facts:
    options = vars(result.options)
    given = [f"{name}={value!r}" for name, value in options.items() if value not in (None, ())]
    return [
        ("Software", f"cacetest {result.version}"),
        ("Options", ", ".join(given)),
        ("Data hash", f"{result.data_hash} (SHA-256 of the analyzed values)"),
    ]
