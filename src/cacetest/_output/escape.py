"""Keep users' text as text in each format, and measure it for a terminal."""

import html as _html
import re
import unicodedata

from cacetest._base.errors import printable

# An underscore inside a word is no emphasis, and column names are full of them.
_MARKDOWN = re.compile(r"[\\`*\[\]|~$^]|(?<![^\W_])_|_(?![^\W_])")
_FORMULA = re.compile(r"[\t\r\n]|\s*(?![+-]\d+(\.\d+)?\Z)[=+\-@\uff1d\uff0b\uff0d\uff20]")
_LATEX = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    # After the \\ that ends a row, TeX would take these for its arguments.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
        "\N{LESS-THAN OR EQUAL TO}": r"$\leq$",
        "\N{GREATER-THAN OR EQUAL TO}": r"$\geq$",
    }
)
_LIGATURE = re.compile(r"([-',])(?=\1)")


def text(value: object) -> str:
    """Spell out characters that would break a line or steer a terminal, as Python does."""
    return printable(str(value))


def html(value: object) -> str:
    return _html.escape(text(value))


def markdown(value: object) -> str:
    return _html.escape(_MARKDOWN.sub(r"\\\g<0>", text(value)), quote=False)


def latex(value: object) -> str:
    return _LIGATURE.sub(r"\1{}", text(value).translate(_LATEX))


def spreadsheet(value: object) -> object:
    """Keep a cell from running as a formula, or from steering a terminal that shows the file.

    Tabs and line ends stay, since a quoted cell can hold them.
    """
    if not isinstance(value, str):
        return value
    cell = printable(value, keep="\t\r\n")
    return f"'{cell}" if _FORMULA.match(cell) else cell


def width(line: str) -> int:
    """The columns of a terminal that `line` takes up."""
    return sum(
        2 if unicodedata.east_asian_width(character) in "WF" else 1
        for character in line
        if unicodedata.category(character) not in ("Mn", "Me", "Cf")
    )
