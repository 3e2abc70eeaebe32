"""Plots with a row for each hypothesis, under a heading for each arm and subgroup."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cacetest._base.errors import InputError, unknown
from cacetest._output.estimates import headings
from cacetest.plots import _canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROW, _LINE = 0.28, 0.17  # inches for a row, and for each further line of its name


def chosen(table: pd.DataFrame, column: str, wanted: Any) -> pd.DataFrame:
    """The rows whose `column` is `wanted`, or in it if it is a list. None keeps them all."""
    if wanted is None:
        return table
    known = list(dict.fromkeys(table[column]))
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    if isinstance(wanted, tuple) and wanted in known:
        several = False
    names = list(wanted) if several else [wanted]
    if not names:
        raise InputError(f"Name at least one {column} to plot.")
    for name in names:
        if name not in known:
            raise unknown(column, name, known)
    return table.loc[[name in names for name in table[column]]]


class Rows:
    """The layout of the rows, in inches from the top, and the units of each.

    Earnings and a proportion cannot share an axis as they are. Where the outcomes' `magnitudes`
    lie far apart, each is divided by a power of ten, which its label states.
    """

    top = -_ROW / 4

    def __init__(self, table: pd.DataFrame, magnitudes: Iterable[float]) -> None:
        unit = _units(table["outcome"], magnitudes)
        self.units = np.array([unit[outcome] for outcome in table["outcome"]])
        self._labels: dict[float, str] = {}
        self._headings: set[float] = set()
        self.height, positions, current = 0.0, [], None
        for outcome, heading in zip(table["outcome"], headings(table), strict=True):
            if heading and heading != current:
                self._headings.add(self._add(_canvas.label(heading)))
                current = heading
            scale = f" (units of {unit[outcome]:,.9g})" * (unit[outcome] != 1)
            positions.append(self._add(_canvas.label(f"{outcome}{scale}")))
        self.y = np.array(positions)

    @property
    def size(self) -> _canvas.Size:
        longest = max(len(line) for text in self._labels.values() for line in text.split("\n"))
        return 6.0 + 0.07 * longest, 1.3 + self.height

    def draw(self, ax: "Axes", quantity: str) -> None:
        texts = list(self._labels.values())
        ax.set_yticks(list(self._labels), texts, **_canvas.literal(texts))
        for y, text in zip(self._labels, ax.get_yticklabels(), strict=True):
            text.set_fontweight("bold" if y in self._headings else "normal")
        ax.set_ylim(self.height + _ROW / 4, self.top)
        ax.hlines(self.y, 0, 1, transform=ax.get_yaxis_transform(), color="#eeeeee", zorder=0)
        ax.tick_params(axis="y", length=0, pad=8)
        ax.spines[["top", "left", "right"]].set_visible(False)
        ax.set_xlabel(quantity, usetex=False)

    def _add(self, text: str) -> float:
        height = _ROW + _LINE * text.count("\n")
        middle = self.height + height / 2
        self._labels[middle] = text
        self.height += height
        return middle


def _units(outcomes: Iterable[Hashable], magnitudes: Iterable[float]) -> Mapping[Hashable, float]:
    largest: dict[Hashable, float] = {}
    for outcome, magnitude in zip(outcomes, magnitudes, strict=True):
        largest[outcome] = max(largest.get(outcome, 0), 0 if math.isnan(magnitude) else magnitude)
    sizes = [size for size in largest.values() if size]
    if not sizes or max(sizes) < 25 * min(sizes):
        return dict.fromkeys(largest, 1.0)
    return {
        outcome: 10.0 ** math.floor(math.log10(size)) if size else 1.0
        for outcome, size in largest.items()
    }
