"""The report's style sheet, which fits each table to a screen or to paper."""

import math
from collections.abc import Iterable
from string import Template

from cacetest._output import escape
from cacetest._output.table import Table

_SHEET = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
  max-width: 1140px; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.5em; line-height: 1.25 }
h2 { font-size: 1.2em; margin-top: 2em; border-bottom: 1px solid #ccc }
h3 { font-size: 1em; margin: 1.4em 0 0.3em }
h2, h3 { break-after: avoid }
h3 + p { margin-top: 0 }
p, ul, figcaption, .facts { max-width: 800px }
table { border-collapse: collapse; margin: 0.8em 0; font-variant-numeric: tabular-nums }
th, td { padding: 0.2em 1.1em 0.2em 0 }
tr, .facts { break-inside: avoid }
.facts th { white-space: nowrap }
.facts td { overflow-wrap: anywhere }
.cacetest th { vertical-align: bottom } .cacetest td { vertical-align: top }
.cacetest th, .cacetest td { padding-right: 0.8em }
.long-names td[style*="left"] { overflow-wrap: anywhere; min-width: 6em }
.cacetest table { border-block: 1.5px solid } thead { border-bottom: 1px solid }
.cacetest tbody tr:nth-child(even) { background: #f6f6f6 }
.cautions { border-left: 4px solid #d55e00; background: #fdf3ea; padding: 0.1em 1em;
  max-width: 800px; box-sizing: border-box }
figure { margin: 1.5em 0; break-inside: avoid } img { max-width: 100% }
.tiles { orphans: 1; widows: 1 } .tiles p { break-after: avoid }
.tiles figure { display: inline-block; margin: 0.5em 0; max-width: 100% }
figcaption, .cacetest p { color: #555; font-size: 0.92em }
.cacetest p { margin: 0.4em 0 }
.references { list-style: none; padding-left: 1.5em; text-indent: -1.5em }
.references li { margin: 0.3em 0 }
@media screen and (max-width: 480px) { .facts th, .facts td { display: block; padding: 0 }
  .facts td { margin-bottom: 0.4em } }
@page { margin: 18mm 15mm }
@media print { body { font-size: 12.5px; margin: 0; padding: 0 } img { zoom: 0.85 }
  .tiles figure { max-width: 49% } }
"""
# A table needs $span em. Its type shrinks to fit, and below $narrow px each row becomes a list.
_FITTED = Template("""
.span$span table { font-size: min(0.92em, min(100vw - 50px, 1140px) / $span) }
@media print { .span$span table { font-size: min(0.92em, 680px / $span) } }
@media screen and (max-width: ${narrow}px) {
  .span$span table, .span$span tbody, .span$span tr { display: block; font-size: 1em }
  .span$span thead, .span$span td:empty { display: none }
  .span$span tbody tr:nth-child(n) { background: none }
  .span$span tr { padding: 0.4em 0; border-bottom: 1px solid #ccc }
  .span$span td { display: flex; justify-content: space-between; gap: 1em; padding: 0 }
  .span$span td[style*="left"] { font-weight: bold; overflow-wrap: anywhere }
  .span$span td::before { content: attr(data-label); color: #555; flex: none; font-weight: normal }
}
""")
_SMALLEST_TYPE, _MARGINS = 10, 50  # px
_LETTER, _PADDING = 0.66, 0.8  # em, in a wide font
_LONGEST_WORD = 24  # characters, beyond which a name is broken


def fitted(table: Table) -> str:
    """The table as HTML, in an element whose classes the style sheet knows."""
    words = (word for row in table.rows for name in row[: table.labels] for word in name.split())
    is_long = any(escape.width(word) > _LONGEST_WORD for word in words)
    return f'<div class="span{_span(table)}{" long-names" * is_long}">\n{table.to_html()}</div>\n'


def style_sheet(tables: Iterable[Table]) -> str:
    """For a page that has these tables."""
    return _SHEET + "".join(
        _FITTED.substitute(span=span, narrow=span * _SMALLEST_TYPE + _MARGINS)
        for span in sorted(set(map(_span, tables)))
    )


def _span(table: Table) -> int:
    """About the width of a table in em, if its cells are broken between words."""
    columns = (" ".join(cells).split() for cells in zip(table.header, *table.rows, strict=True))
    longest = (min(max(map(escape.width, words)), _LONGEST_WORD) for words in columns)
    return math.ceil(sum(_LETTER * letters + _PADDING for letters in longest))
