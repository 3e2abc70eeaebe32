"""The report: one HTML page that needs no other file and runs no script."""

import base64
from typing import TYPE_CHECKING

from cacetest._multiplicity.adjustments import ADJUSTMENTS
from cacetest._output import escape, estimates, methods, privacy, summary, wording
from cacetest._output.digits import p_value
from cacetest._output.estimates import Sets
from cacetest._output.table import Table
from cacetest.plots._canvas import INSTALL
from cacetest.plots._gallery import pictures

if TYPE_CHECKING:
    from cacetest._analysis.result import Result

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
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
  max-width: 62em; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin-top: 1.8em; break-after: avoid }
table { border-collapse: collapse; margin: 0.8em 0; font-variant-numeric: tabular-nums }
th, td { padding: 0.2em 1.1em 0.2em 0 }
.facts td { overflow-wrap: anywhere }
.cacetest td { vertical-align: top }
.cacetest th, .cacetest td { padding-right: 0.8em }
.cacetest td[style*="left"] { overflow-wrap: anywhere; min-width: 6em }
.cacetest table { border-block: 1.5px solid } thead { border-bottom: 1px solid }
.cautions { border-left: 4px solid #d55e00; background: #fdf3ea; padding: 0.1em 1em }
figure { margin: 1.5em 0; break-inside: avoid } img { max-width: 100% }
figcaption, .cacetest p { color: #555; font-size: 0.92em }
@media print { .cacetest table { font-size: 0.7em } }
@media screen and (max-width: 1000px) { .cacetest table { font-size: 0.8em } }
@media screen and (max-width: 820px) {
  .cacetest table, .cacetest tbody, .cacetest tr { display: block; font-size: 1em }
  .cacetest thead, .cacetest td:empty { display: none }
  .cacetest tr { padding: 0.4em 0; border-bottom: 1px solid #ccc }
  .cacetest td { display: flex; justify-content: space-between; gap: 1em; padding: 0 }
  .cacetest td[style*="left"] { font-weight: bold }
  .cacetest td::before { content: attr(data-label); color: #555; flex: none; font-weight: normal }
}
"""


def page(result: "Result", sets: Sets | None) -> str:
    estimates.frame(result, sets)  # works out the sets, so that they are withheld with the rest
    result = privacy.without_units(result)
    table, cautions = estimates.table(result, sets), summary.cautions(result, sets)
    sections = {
        "Trial": summary.html_facts(summary.trial_facts(result)),
        "Before you publish": cautions
        and f'<div class="cautions">{summary.html_facts(cautions)}</div>',
        "Results": table.to_html() + summary.html_facts(summary.findings(result, table, sets)),
        "Figures": _figures(result, sets),
        "Methods": f"<p>{escape.html(methods.paragraph(result, sets))}</p>",
        "Other adjustments": len(result.table) > 1 and _adjustments(result).to_html(),
        "Record": summary.html_facts(_record(result)),
    }
    body = "\n".join(f"<h2>{name}</h2>\n{html}" for name, html in sections.items() if html)
    return _PAGE.format(title=wording.title(result), style=_STYLE, sections=body)


def _figures(result: "Result", sets: Sets | None) -> str:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        return f"<p>{escape.html(INSTALL)} Then write the report again.</p>"
    parts = []
    for png, caption in pictures(result, sets):
        if png is None:
            parts.append(f"<p>{escape.html(caption)}</p>")
            continue
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        # The pictures have twice the screen's resolution, to stay sharp in print.
        width = int.from_bytes(png[16:20]) // 2
        image = f'<img src="{source}" width="{width}" alt="{escape.html(caption.split(".")[0])}">'
        parts.append(f"<figure>{image}<figcaption>{escape.html(caption)}</figcaption></figure>")
    return "\n".join(parts)


def _adjustments(result: "Result") -> Table:
    columns = [
        [p_value(p, result.options.alpha) for p in result._columns[each.column]]
        for each in ADJUSTMENTS.values()
    ]
    rows = list(zip(estimates.names(result), *columns, strict=True))
    note = "For comparison only: the decisions above are those of min-p."
    return Table(["Hypothesis", *(each.title for each in ADJUSTMENTS.values())], rows, notes=[note])


def _record(result: "Result") -> summary.Facts:
    options = vars(result.options)
    given = [f"{name}={value!r}" for name, value in options.items() if value not in (None, ())]
    return [
        ("Software", f"cacetest {result.version}"),
        ("Options", ", ".join(given)),
        ("Data hash", f"{result.data_hash} (SHA-256 of the analyzed values)"),
    ]
