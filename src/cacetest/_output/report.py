"""The report: one HTML page that needs no other file and runs no script."""

import base64
import math
from string import Template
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
# The tables need $span em. Their type shrinks to fit, and below $narrow px each row becomes a list.
_STYLE = Template("""
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
  max-width: 1140px; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin-top: 1.8em; break-after: avoid }
table { border-collapse: collapse; margin: 0.8em 0; font-variant-numeric: tabular-nums }
th, td { padding: 0.2em 1.1em 0.2em 0 }
.facts th { white-space: nowrap }
.facts td { overflow-wrap: anywhere }
.cacetest td { vertical-align: top }
.cacetest th, .cacetest td { padding-right: 0.8em }
.cacetest td[style*="left"] { overflow-wrap: anywhere; min-width: 6em }
.cacetest table { border-block: 1.5px solid } thead { border-bottom: 1px solid }
.cautions { border-left: 4px solid #d55e00; background: #fdf3ea; padding: 0.1em 1em }
figure { margin: 1.5em 0; break-inside: avoid } img { max-width: 100% }
figcaption, .cacetest p { color: #555; font-size: 0.92em }
.cacetest table { font-size: min(1em, min(100vw - 50px, 1140px) / $span) }
@media screen and (max-width: ${narrow}px) {
  .cacetest table, .cacetest tbody, .cacetest tr { display: block; font-size: 1em }
  .cacetest thead, .cacetest td:empty { display: none }
  .cacetest tr { padding: 0.4em 0; border-bottom: 1px solid #ccc }
  .cacetest td { display: flex; justify-content: space-between; gap: 1em; padding: 0 }
  .cacetest td[style*="left"] { font-weight: bold }
  .cacetest td::before { content: attr(data-label); color: #555; flex: none; font-weight: normal }
}
""")
_SMALLEST_TYPE, _MARGINS = 10, 50  # px
_LETTER, _PADDING = 0.66, 0.8  # em, in a wide font
_LONGEST_WORD = 18  # characters, beyond which a name is broken


def page(result: "Result", sets: Sets | None) -> str:
    estimates.frame(result, sets)  # works out the sets, so that they are withheld with the rest
    result = privacy.without_units(result)
    table, cautions = estimates.table(result, sets), summary.cautions(result, sets)
    adjustments = _adjustments(result)
    sections = {
        "Trial": summary.html_facts(summary.trial_facts(result)),
        "Before you publish": cautions
        and f'<div class="cautions">{summary.html_facts(cautions)}</div>',
        "Results": table.to_html() + summary.html_facts(summary.findings(result, table, sets)),
        "Figures": _figures(result, sets),
        "Methods": f"<p>{escape.html(methods.paragraph(result, sets))}</p>",
        "Other adjustments": len(result.table) > 1 and adjustments.to_html(),
        "Record": summary.html_facts(_record(result)),
    }
    body = "\n".join(f"<h2>{name}</h2>\n{html}" for name, html in sections.items() if html)
    span = max(_span(table), _span(adjustments))
    style = _STYLE.substitute(span=span, narrow=span * _SMALLEST_TYPE + _MARGINS)
    return _PAGE.format(title=wording.title(result), style=style, sections=body)


def _span(table: Table) -> int:
    """About the width of a table in em, if its cells are broken between words."""
    columns = (" ".join(cells).split() for cells in zip(table.header, *table.rows, strict=True))
    longest = (min(max(map(escape.width, words)), _LONGEST_WORD) for words in columns)
    return math.ceil(sum(_LETTER * letters + _PADDING for letters in longest))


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
