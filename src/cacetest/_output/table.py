"""One table of formatted cells, written as text, Markdown, LaTeX or HTML; and a frame as CSV."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, zip_longest

import pandas as pd

from cacetest._output import escape

PAGE_WIDTH = 100
_LATEX_WIDTH = 70  # about the characters in a line of the article class
_SMALL_LATEX_WIDTH = 92  # and in small type, with narrow gaps
_BREAK = re.compile(r" (?=\(|to |or )")  # where a number's cell may go on to another line
_SHORT_NAME = 16
_GAP = "  "

Row = Sequence[str]


@dataclass(frozen=True)
class Table:
    """Cells are plain text; each format escapes them. Every format ends with a newline.

    The first `labels` columns hold names and are aligned left; the others are aligned right.
    `notes` are paragraphs that go underneath. `spare` names the columns that may move to a second
    panel, in that order, if the table is too wide for its page.
    """

    header: Row
    rows: Sequence[Row]
    labels: int = 1
    notes: Sequence[str] = ()
    spare: Sequence[str] = ()

    def to_text(self) -> str:
        lines: list[str] = []
        for panel in self._panels(PAGE_WIDTH, fold_at=PAGE_WIDTH, indent="  "):
            cells = panel._with_long_names_apart()._padded(escape.text)
            cells.insert(1, ["-" * escape.width(cell) for cell in cells[0]])
            lines += ["", *(_within_page(_GAP.join(row).rstrip()) for row in cells)]
        if self.notes:
            lines += ["", *map(wrap, self.notes)]
        return _joined(lines[1:])

    def to_markdown(self) -> str:
        cells = self._padded(escape.markdown)
        rules = ["-" * max(escape.width(cell) - 1, 2) for cell in cells[0]]
        cells.insert(1, [f":{r}" if i < self.labels else f"{r}:" for i, r in enumerate(rules)])
        lines = [f"| {' | '.join(row)} |" for row in cells]
        return _joined(lines + [f"\n{escape.markdown(note)}" for note in self.notes])

    def to_latex(self) -> str:
        """A `tabular`, which needs the package booktabs, and the notes in small type."""
        panels = self._panels(_SMALL_LATEX_WIDTH, fold_at=_LATEX_WIDTH, indent="\N{EM SPACE}")
        lines = ["\n\\par\\smallskip\n".join(panel._tabular() for panel in panels)]
        if self.notes:
            notes = " ".join(map(escape.latex, self.notes))
            lines += [r"\par\smallskip", rf"{{\footnotesize {notes}\par}}"]
        return _joined(lines)

    def to_html(self) -> str:
        """A fragment that needs no style sheet."""

        def cell(tag: str, column: int, text: str) -> str:
            side = "left" if column < self.labels else "right"
            # A narrow screen shows each row as a list, and takes the names from this attribute.
            name = f' data-label="{escape.html(self.header[column])}"' * (tag == "td")
            return f'<{tag} style="text-align: {side}"{name}>{escape.html(text)}</{tag}>'

        def line(row: Row, tag: str) -> str:
            return f"<tr>{''.join(cell(tag, *numbered) for numbered in enumerate(row))}</tr>"

        return html_block(
            "<table>",
            f"<thead>{line(self.header, 'th')}</thead>",
            "<tbody>",
            *(line(row, "td") for row in self.rows),
            "</tbody>",
            "</table>",
            *(f"<p>{escape.html(note)}</p>" for note in self.notes),
        )

    def _tabular(self) -> str:
        columns = len(self.header)

        def line(row: Row, labels: int) -> str:
            cells = [escape.latex(cell).replace("\N{EM SPACE}", r"\quad ") for cell in row]
            if len(cells) < columns:
                return rf"\multicolumn{{{columns}}}{{l}}{{{cells[0]}}} \\"
            return " & ".join([*cells[:labels], *map(_latex_signs, cells[labels:])]) + r" \\"

        lines = [
            rf"\begin{{tabular}}{{{'l' * self.labels}{'r' * (columns - self.labels)}}}",
            r"\toprule",
            line(self.header, columns),
            r"\midrule",
            *(line(row, self.labels) for row in self.rows),
            r"\bottomrule",
            r"\end{tabular}",
        ]
        if self._width() > _LATEX_WIDTH:
            lines = [r"{\footnotesize\setlength{\tabcolsep}{3pt}%", *lines[:-1], lines[-1] + "}"]
        return "\n".join(lines)

    def _padded(self, escaped: Callable[[str], str]) -> list[list[str]]:
        """The header and the rows, with each column's cells equally wide."""
        rows = [[escaped(cell) for cell in row] for row in (self.header, *self.rows)]
        full = [row for row in rows if len(row) == len(self.header)]
        for column in range(len(self.header)):
            widest = max(escape.width(row[column]) for row in full)
            for row in full:
                padding = " " * (widest - escape.width(row[column]))
                left = column < self.labels
                row[column] = row[column] + padding if left else padding + row[column]
        return rows

    def _width(self, first_column: int = 0) -> int:
        return escape.width(_GAP.join(self._padded(escape.text)[0][first_column:]))

    def _panels(self, room: int, fold_at: int, indent: str) -> list["Table"]:
        """The table in parts that fit: with stacked cells, then with spare columns set apart."""
        spare = [name for name in self.spare if name in self.header]
        for moved in (spare[:count] for count in range(len(spare) + 1)):
            main = self._with({*self.header} - {*moved})._folded(fold_at, indent)
            main = main if main._fits(room) else main._stacked()
            if main._fits(room):
                break
        if not moved:
            return [main]
        rest = self._with({*moved})._folded(fold_at, indent)
        return [main, rest if rest._fits(room) else rest._stacked()]

    def _fits(self, room: int) -> bool:
        """A long name does not count, since it can have a line of its own."""
        return min(self._width(), self._width(1) + len(_GAP) + _SHORT_NAME) <= room

    def _with(self, wanted: set[str]) -> "Table":
        """The names, and the wanted columns of numbers."""
        kept = [i for i, name in enumerate(self.header) if i < self.labels or name in wanted]
        header, *rows = ([row[i] for i in kept] for row in (self.header, *self.rows))
        return replace(self, header=header, rows=rows)

    def _stacked(self) -> "Table":
        """With standard errors under their estimates, and an interval's ends one under another."""
        rows: list[Row] = []
        for row in self.rows:
            cells = [[name] for name in row[: self.labels]] + [
                *map(_BREAK.split, row[self.labels :])
            ]
            rows += zip_longest(*cells, fillvalue="")
        return replace(self, rows=rows)

    def _with_long_names_apart(self) -> "Table":
        """A name that would push the table off the page goes on a line above its numbers."""
        room = max(PAGE_WIDTH - self._width(1) - len(_GAP), _SHORT_NAME)
        rows: list[Row] = []
        for name, *rest in self.rows:
            is_long = rest and escape.width(escape.text(name)) > room
            rows += [[name], ["", *rest]] if is_long else [[name, *rest]]
        return replace(self, rows=rows)

    def _folded(self, room: int, indent: str, depth: int = 1) -> "Table":
        """While the table is too wide, turn its first column into headings: rows of one cell."""
        if self.labels < 2 or self._width() <= room:
            return self

        def folded() -> Iterator[Row]:
            for heading, rows in groupby(self.rows, key=lambda row: row[0]):
                yield [heading]
                yield from ([indent * depth + row[1], *row[2:]] for row in rows if row[1:])

        table = replace(self, header=self.header[1:], rows=list(folded()), labels=self.labels - 1)
        return table._folded(room, indent, depth + 1)


def to_csv(frame: pd.DataFrame) -> str:
    """Every digit of `frame`, without its index. Text cannot be taken for a formula."""
    safe = frame.astype(object).map(escape.spreadsheet).rename(columns=escape.spreadsheet)
    # Some releases of Python leave a carriage return unquoted, which would start a new row.
    returns = any("\r" in str(cell) for cell in (*safe.columns, *safe.to_numpy().flat))
    if returns:
        return safe.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    return safe.to_csv(index=False, lineterminator="\n")


def wrap(paragraph: str, lead: str = "") -> str:
    """Break a paragraph between words to fit the page, hanging from `lead`."""
    room = PAGE_WIDTH - len(lead)
    first, *words = (part for w in escape.text(paragraph).split(" ") for part in _split(w, room))
    lines = [lead + first]
    for word in words:
        if escape.width(f"{lines[-1]} {word}") <= PAGE_WIDTH:
            lines[-1] += f" {word}"
        else:
            lines.append(" " * len(lead) + word)
    return "\n".join(lines)


def _within_page(line: str) -> str:
    """Only a name on a line of its own can be too long."""
    name = line.lstrip(" ")
    return line if escape.width(line) <= PAGE_WIDTH else wrap(name, line.removesuffix(name))


def _split(word: str, room: int) -> Iterator[str]:
    """A word that is wider than `room`, in pieces that are not."""
    start = used = 0
    for end, character in enumerate(word):
        if (used := used + escape.width(character)) > room:
            yield word[start:end]
            start, used = end, escape.width(character)
    yield word[start:]


def html_block(*lines: str) -> str:
    """The classes keep MathJax, which notebooks run, from typesetting a name such as $x$."""
    return _joined(['<div class="cacetest tex2jax_ignore mathjax_ignore">', *lines, "</div>"])


def _latex_signs(cell: str) -> str:
    return re.sub(r"\binf\b", r"$\\infty$", re.sub(r"-(?=\d|inf)", "$-$", cell)).replace("$$", "")


def _joined(lines: Sequence[str]) -> str:
    return "".join(line.rstrip("\n") + "\n" for line in lines)
