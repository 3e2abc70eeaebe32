"""ITT against CACE p-values."""

from typing import TYPE_CHECKING

import numpy as np

from cacetest._analysis.result import Result
from cacetest._base.errors import InputError
from cacetest._output import estimates
from cacetest.plots import _canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def p_values(
    result: Result, *, itt: Result, adjusted: bool = True, ax: "Axes | None" = None
) -> "Axes":
    """Plot the p-values of an analysis against those of the intention-to-treat test.

    Below the diagonal, `result` has the stronger evidence. The eight hypotheses with the smallest
    p-values are named.

    Parameters
    ----------
    result : Result
        The analysis for the vertical axis.
    itt : Result
        The same analysis with ``statistic="itt"``, for the horizontal axis.
    adjusted : bool, default True
        Whether to plot the family-wise p-values or the unadjusted ones.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If `itt` used another statistic, or the two results have different hypotheses.
    ImportError
        If matplotlib is not installed.

    Examples
    --------
    >>> import cacetest
    >>> data = cacetest.load_example("heart")
    >>> roles = {"assigned": "Z", "received": "D", "outcomes": ["year1", "year2"]}
    >>> result = cacetest.analyze(data, **roles, n_draws=999, rng=1)
    >>> itt = cacetest.analyze(data, **roles, statistic="itt", n_draws=999, rng=1)
    >>> cacetest.plots.p_values(result, itt=itt).get_xlabel()
    'ITT p-value, adjusted'
    """
    names = estimates.names(result)
    if not isinstance(itt, Result) or itt.options.statistic != "itt":
        raise InputError("`itt` must be the result of an analysis with statistic='itt'.")
    if estimates.names(itt) != names:
        raise InputError("Both results must have the same outcomes and subgroups, in one order.")
    column, kind = ("p_adjusted", "adjusted") if adjusted else ("p_nominal", "unadjusted")
    x, y = itt._columns[column], result._columns[column]
    tested = np.flatnonzero(~np.isnan(x + y))
    order = tested[np.argsort(np.minimum(x, y)[tested], kind="stable")]
    named, others = order[: len(_canvas.MARKERS)], order[len(_canvas.MARKERS) :]

    names = [_canvas.label(name, 40) for name in names]
    lines = sum(names[i].count("\n") + 1 for i in named)
    ax = _canvas.axes(ax, (8.0, max(5.0, 1.6 + 0.16 * lines)))
    alpha = result.options.alpha
    limits = (0.6 * np.min([alpha / 5, *x[tested], *y[tested]]), 1.3)
    ax.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
    ax.plot(limits, limits, color=_canvas.PALE, linewidth=1, zorder=0)
    ax.axvline(alpha, color=_canvas.GREY, linewidth=0.8, linestyle=":")
    threshold = ax.axhline(alpha, color=_canvas.GREY, linewidth=0.8, linestyle=":")
    # Open markers, because hypotheses often share a p-value.
    entries = [
        (ax.plot(x[i], y[i], marker, mec=colour, mfc="none", mew=1.5, ms=8)[0], names[i])
        for i, marker, colour in zip(named, _canvas.MARKERS, _canvas.COLOURS, strict=False)
    ]
    if len(others):
        [rest] = ax.plot(x[others], y[others], ".", color=_canvas.GREY, zorder=1)
        entries.append((rest, f"{len(others):,} more"))
    entries.append((threshold, f"alpha = {alpha:g}"))
    # A legend skips labels that start with an underscore, so the names go in afterwards.
    legend = ax.legend(
        [handle for handle, _ in entries],
        ["name"] * len(entries),
        loc="upper left",
        bbox_to_anchor=(1.02, 1),
        frameon=False,
        fontsize="small",
    )
    properties = _canvas.literal(name for _, name in entries)
    for text, (_, name) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=name, **properties)
    for axis, each in (ax.xaxis, itt), (ax.yaxis, result):
        statistic = each.options.statistic
        spelled = statistic.upper() if statistic in ("cace", "itt", "lr") else statistic.title()
        axis.set_label_text(f"{spelled} p-value, {kind}")
        axis.set_major_formatter("{x:g}")
    _canvas.open_frame(ax)
    return ax
