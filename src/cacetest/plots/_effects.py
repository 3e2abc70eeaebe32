"""The forest plot."""

import math
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cacetest._analysis.result import Result
from cacetest._base.checks import choice
from cacetest._engine.intervals import EFFECTS
from cacetest._output import digits, estimates
from cacetest._output.estimates import Intervals
from cacetest.plots import _canvas
from cacetest.plots._rows import Rows, chosen

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_QUANTITIES = {"cace": "Effect on compliers (CACE)", "itt": "Effect of assignment (ITT)"}


def effects(
    result: Result,
    *,
    outcomes: Hashable | Iterable[Hashable] | None = None,
    intervals: Intervals = "pointwise",
    effect: str = "cace",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a forest plot: each estimate with its confidence set and adjusted p-value.

    A filled marker is a rejected hypothesis, and an arrow is a set that has no bound on that side.
    A cross is the Wald estimate, around which the set lies, wherever the CACE departs from it.
    Outcomes on very different scales are divided by powers of ten, which their labels state.

    Parameters
    ----------
    result : Result
        What `analyze` returned.
    outcomes : name or iterable of names, optional
        The outcomes to show. By default all are shown.
    intervals : {"pointwise", "simultaneous", None}, default "pointwise"
        Sets that each cover their own effect, sets that cover all at once, or none.
    effect : {"cace", "itt"}, default "cace"
        The effect on compliers, or the effect of assignment.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If an outcome is not in the result, or the sets need data that a loaded result lacks.
    ImportError
        If matplotlib is not installed.

    Examples
    --------
    >>> import cacetest
    >>> data = cacetest.load_example("heart")
    >>> roles = {"assigned": "Z", "received": "D", "outcomes": ["year1", "year2"]}
    >>> result = cacetest.analyze(data, **roles, n_draws=999, rng=1)
    >>> ax = cacetest.plots.effects(result)
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['year1', 'year2']
    >>> ax.figure.savefig("effects.png")
    """
    effect = choice("effect", effect, EFFECTS)
    sets = None if intervals is None else estimates.sets_for(intervals, effect)
    table = chosen(points(result, sets, effect), "outcome", outcomes)
    rows, alpha = layout(table), result.options.alpha
    ax = _canvas.axes(ax, rows.size)
    x = table["estimate"].to_numpy() / rows.units
    rejected = table["p_adjusted"].to_numpy() <= alpha
    colours = np.where(rejected, _canvas.BLUE, _canvas.GREY)

    ax.axvline(0, color="black", linewidth=0.8)
    ax.scatter(x, rows.y, facecolors=np.where(rejected, colours, "white"), ec=colours, zorder=3)
    nulls = dict(zip(result.options.outcomes, result.options.null_effect, strict=True))
    if any(nulls.values()) and effect == "cace":
        tested = np.array([nulls[outcome] for outcome in table["outcome"]]) / rows.units
        ax.scatter(tested, rows.y, marker="|", s=150, color=_canvas.RED, label="null effect")
    if table["departed"].notna().any():
        wald = table["departed"].to_numpy() / rows.units
        ax.scatter(wald, rows.y, marker="x", color="black", zorder=4, label="Wald estimate")
    if ax.get_legend_handles_labels()[0]:
        _canvas.legend_above(ax)
    if intervals:
        _sets(ax, table, rows, colours)
    for y in rows.y[np.isnan(x) & table["departed"].isna().to_numpy()]:
        _remark(ax, y, "no estimate")

    quantity = "Effect" if result.trial.noncompliance == "none" else _QUANTITIES[effect]
    suffix = f", {estimates.confidence(result)} {intervals} intervals" if intervals else ""
    rows.draw(ax, quantity + suffix)
    _in_margin(ax, rows.top, "Adjusted p" if len(result.table) > 1 else "p", va="bottom")
    for y, p, bold in zip(rows.y, table["p_adjusted"], rejected, strict=True):
        weight = "bold" if bold else "normal"
        _in_margin(ax, y, digits.p_value(p, alpha), va="center", fontweight=weight)
    return ax


def points(result: Result, sets: estimates.Sets | None, effect: str) -> pd.DataFrame:
    """The table with the `estimate` to draw, and as `departed` any Wald estimate that differs."""
    table = estimates.frame(result, sets)
    differs = (table["cace"].isna() | np.array(estimates.departures(table))) & (effect == "cace")
    return table.assign(estimate=table[effect], departed=table["wald"].where(differs))


def layout(table: pd.DataFrame) -> Rows:
    shown = table.filter(["estimate", "departed", "lower", "upper", "gap_lower", "gap_upper"]).abs()
    return Rows(table, shown.replace(math.inf, math.nan).max(axis=1))


def _sets(ax: "Axes", table: pd.DataFrame, rows: Rows, colours: Iterable[str]) -> None:
    stretches = []
    for row, y, unit, colour in zip(table.itertuples(), rows.y, rows.units, colours, strict=True):
        stretches += [(low / unit, high / unit, y, colour) for low, high in estimates.pieces(row)]
        if row.shape == "empty" and pd.notna(row.estimate):
            _remark(ax, y, "empty set")
    # Unbounded stretches run to the edges, so the finite ends must fix those first.
    ends = [(end, y) for *both, y, _ in stretches for end in both if math.isfinite(end)]
    ax.update_datalim([(0, 0), *ends])
    ax.margins(x=0.08)
    left, right = ax.set_xlim(ax.get_xlim())
    for low, high, y, colour in stretches:
        ax.plot([max(low, left), min(high, right)], [y, y], color=colour, solid_capstyle="butt")
        for end, edge, arrow in (low, left, "<"), (high, right, ">"):
            if math.isinf(end):
                ax.plot(edge, y, marker=arrow, color=colour, clip_on=False)


def _remark(ax: "Axes", y: float, text: str) -> None:
    place, backing = ax.get_yaxis_transform(), {"color": "white", "pad": 1}
    ax.text(0.96, y, text, transform=place, ha="right", va="center", style="italic", bbox=backing)


def _in_margin(ax: "Axes", y: float, text: str, **style: Any) -> None:
    place = ax.get_yaxis_transform()
    ax.annotate(text, (1, y), (8, 0), place, "offset points", annotation_clip=False, **style)
