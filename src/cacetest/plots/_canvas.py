"""What the plots share: new axes, the palette, and users' names as labels."""

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from cacetest._output import escape

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Size = tuple[float, float]  # inches

INSTALL = "Plots need matplotlib: run `pip install matplotlib`, or install the `plot` extra."
# Told apart with the common kinds of colour blindness; markers do the same in grey print.
BLUE, RED, GREY, PALE = "#0072b2", "#d55e00", "#555555", "#c4c4c4"
COLOURS = (BLUE, RED, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c564b")
MARKERS = "os^Dv<>P"

_MOST_LINES = 4


def axes(ax: "Axes | None", size: Size) -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(INSTALL) from error
    new: Axes = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    return new


def label(name: object, width: int = 36) -> str:
    """Wrap a name to about `width` letters. A very long one loses its middle."""
    text = escape.text(name)
    characters = max(1, width * len(text) // max(1, escape.width(text)))
    lines = textwrap.wrap(text, characters)
    if len(lines) > _MOST_LINES:
        lines[2:-2] = []
        lines[1] += "\N{HORIZONTAL ELLIPSIS}"
    return "\n".join(lines)


def literal(texts: Iterable[str]) -> dict[str, Any]:
    """Text properties that draw `texts` as they are spelled: never as TeX, and in any script."""
    from matplotlib import font_manager, rcParams

    def lacking(characters: set[str], path: str) -> set[str]:
        try:
            font = font_manager.get_font(path)
        except (OSError, RuntimeError):  # removed since matplotlib listed it
            return characters
        return {character for character in characters if not font.get_char_index(ord(character))}

    families = list(rcParams["font.family"])
    default = font_manager.findfont(font_manager.FontProperties())
    missing = lacking(set("".join(texts)) - {"\n"}, default)
    installed = (font for font in font_manager.fontManager.ttflist if font.style == "normal")
    for font in sorted(installed, key=lambda font: ("Sans" not in font.name, font.name)):
        if not missing:
            break
        # The Last Resort font has a box for every character.
        if "Last Resort" not in font.name and (rest := lacking(missing, font.fname)) != missing:
            families.append(font.name)
            missing = rest
    return {"parse_math": False, "usetex": False, "fontfamily": families}


def set_title(ax: "Axes", title: str) -> None:
    ax.set_title(title, loc="left", fontsize="medium", **literal([title]))


def open_frame(ax: "Axes") -> None:
    ax.spines[["top", "right"]].set_visible(False)


def legend_above(ax: "Axes") -> None:
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=2,
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
    )
