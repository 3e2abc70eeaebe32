"""Mean outcomes by assignment and receipt."""

from collections.abc import Hashable, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cacetest._analysis.description import Description
from cacetest._analysis.means import arm_weights, cell_means
from cacetest._analysis.result import Result
from cacetest._base.errors import InputError
from cacetest._estimation.sample import Sample
from cacetest.plots import _canvas
from cacetest.plots._rows import Rows, chosen

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The arm sets the colour, and receipt the shape.
_CELLS = {
    "mean_z0_d0": ("Control, untreated", _canvas.RED, "o", "none"),
    "mean_z0_d1": ("Control, treated (always-takers)", _canvas.RED, "D", "none"),
    "mean_z1_d0": ("Assigned, untreated (never-takers)", _canvas.BLUE, "o", _canvas.BLUE),
    "mean_z1_d1": ("Assigned, treated", _canvas.BLUE, "D", _canvas.BLUE),
}


def outcome_means(
    source: Result | Description,
    *,
    outcomes: Hashable | Iterable[Hashable] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the outcomes' means by assignment and receipt.

    This shows how never-takers and always-takers differ from the other units. Receipt is not
    randomized, so the gaps between these means are not effects. They are not adjusted for
    covariates. With `control`, each arm's rows show that arm beside the control arm.

    Parameters
    ----------
    source : Result or Description
        What `analyze` or `describe` returned.
    outcomes : name or iterable of names, optional
        The outcomes to show. By default all are shown.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If `source` has no outcomes or lacks one that is named, or is a loaded result, which has no
        data.
    ImportError
        If matplotlib is not installed.

    Examples
    --------
    >>> import cacetest
    >>> data = cacetest.load_example("heart")
    >>> roles = {"assigned": "Z", "received": "D", "outcomes": ["year1", "year2"]}
    >>> ax = cacetest.plots.outcome_means(cacetest.describe(data, **roles))
    >>> ax.get_xlabel()
    'Mean outcome'
    """
    means = source.means if isinstance(source, Description) else means_of(source)
    if means.empty:
        raise InputError("There is nothing to plot. Give `describe` one or more outcomes.")
    return draw(ax, chosen(means, "outcome", outcomes))


def draw(ax: "Axes | None", table: pd.DataFrame) -> "Axes":
    rows = layout(table)
    ax = _canvas.axes(ax, rows.size)
    for column, (name, colour, marker, fill) in _CELLS.items():
        if table[column].notna().any():
            x, size = table[column] / rows.units, 8 if fill == "none" else 5
            ax.plot(x, rows.y, marker, mec=colour, mfc=fill, ms=size, label=name)
    rows.draw(ax, "Mean outcome")
    if ax.lines:
        _canvas.legend_above(ax)
    return ax


def means_of(result: Result, fewest: int = 1) -> pd.DataFrame:
    """What `describe` would give as `means`, without the cells of under `fewest` units."""
    comparisons = result._data("outcomes' means").comparisons
    means = [row for each in comparisons for row in _means(each.sample, fewest)]
    return result._labelled({}).join(pd.DataFrame(means))


def _means(sample: Sample, fewest: int) -> Iterator[dict[str, float]]:
    records = sample.source[sample.source >= 0]
    for row in sample.family:
        units = records[np.isin(records, sample.members(row.group))]
        rows = units if sample.row is None else sample.row[units]
        z, d = sample.assigned[rows], sample.received[units]
        weights = arm_weights(z, sample.probability[rows], sample.weights, units)
        y = sample.outcomes[row.column][units]
        sizes = np.bincount((2 * z + d)[(weights > 0) & ~np.isnan(y)], minlength=len(_CELLS))
        small = {cell: np.nan for cell, size in zip(_CELLS, sizes, strict=True) if size < fewest}
        yield cell_means(z, d, y, weights) | small


def layout(table: pd.DataFrame) -> Rows:
    return Rows(table, table[list(_CELLS)].abs().max(axis=1))
