"""The null distribution of one hypothesis's statistic."""

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cacetest._analysis.result import Result
from cacetest._base.arrays import Bools, Floats
from cacetest._base.errors import InputError
from cacetest._multiplicity.tail import Tail
from cacetest._output import digits, estimates, wording
from cacetest.plots import _canvas
from cacetest.plots._rows import chosen

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS = 45


def null_distribution(
    result: Result,
    *,
    outcome: Hashable | None = None,
    subgroup: str | None = None,
    arm: Hashable | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a histogram of one statistic under the null, with its observed value.

    The draws that are at least as extreme as the observed one are coloured. Of the hypotheses that
    match `outcome`, `subgroup` and `arm`, the one with the smallest p-value is shown.

    Parameters
    ----------
    result : Result
        What `analyze` returned with ``keep_draws=True``.
    outcome : name, optional
        The hypothesis's outcome.
    subgroup : str, optional
        Its subgroup, as the result's table spells it.
    arm : name, optional
        Its arm, in an analysis with `control`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the result holds no draws, or has no such outcome, subgroup or arm.
    ImportError
        If matplotlib is not installed.

    Examples
    --------
    >>> import cacetest
    >>> data = cacetest.load_example("heart")
    >>> roles = {"assigned": "Z", "received": "D", "outcomes": ["year1", "year2"]}
    >>> result = cacetest.analyze(data, **roles, n_draws=999, rng=1, keep_draws=True)
    >>> ax = cacetest.plots.null_distribution(result, outcome="year2")
    >>> ax.get_ylabel()
    'Share of draws'
    """
    if result._draws is None:
        raise InputError("This result holds no draws. Analyze the data with keep_draws=True.")
    table = chosen(chosen(estimates.frame(result, None), "outcome", outcome), "subgroup", subgroup)
    if arm is not None and "arm" not in table:
        raise InputError("This analysis had no `control`, so it has no arms. Leave out `arm`.")
    row = chosen(table, "arm", arm).sort_values("p_nominal", kind="stable").index[0]
    return draw(_canvas.axes(ax, (6.0, 3.4)), result, row)


def draw(ax: "Axes", result: Result, row: int) -> "Axes":
    assert result._draws is not None
    draws, p = result._draws[row], result._columns["p_nominal"][row]
    if result._comparisons:  # each has its own plan and number of draws
        own = result._comparisons[row * len(result._comparisons) // len(result._draws)]
        result, draws = (
            replace(result, _plan=own.plan, exact=own.exact),
            draws[: own.n_draws + (not own.exact)],
        )
    title = _canvas.label(estimates.names(result)[row], 50)
    title += f"\nunadjusted p = {digits.p_value(p, result.options.alpha)}"
    _canvas.set_title(ax, title)
    if np.isnan(draws).all():
        reason = f"Not tested: {result._columns['note'][row]}"
        ax.text(0.5, 0.5, reason, transform=ax.transAxes, ha="center", color=_canvas.GREY)
        ax.set_axis_off()
        return ax

    extreme = _extreme(result, draws, result._diagnostics["centre"][row]) | (p == 1)
    if result.exact and not np.isclose(extreme.mean(), p):
        _canvas.set_title(ax, f"{title}, weighting each assignment by its probability")
    edges = _edges(draws)
    for part, colour, name in (
        (draws, _canvas.PALE, "all draws"),
        (draws[extreme], _canvas.BLUE, "as extreme"),
    ):
        ax.stairs(
            np.histogram(part, edges)[0] / len(draws), edges, fill=True, color=colour, label=name
        )
    if not (p == 1 and draws[0] == 0 and result._columns["note"][row]):  # as when undefined
        ax.axvline(draws[0], ymax=0.85, color=_canvas.RED, label="observed")
    # Leave the legend a strip of its own, since the observed value can fall anywhere.
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
    ax.legend(loc="upper center", ncols=3, fontsize="small", edgecolor="none", framealpha=1)
    ax.locator_params(axis="x", nbins=6)
    ax.set_xlabel(wording.axis(result))
    ax.set_ylabel("Share of assignments" if result.exact else "Share of draws")
    _canvas.open_frame(ax)
    return ax


def _extreme(result: Result, draws: Floats, centre: float) -> Bools:
    plan = result._plan
    tail = Tail(plan.side_of_draws, plan.centred, result.exact)
    distance = tail.extremeness(draws, centre)
    return np.asarray(distance >= distance[0] - 1e-9 * np.ptp(draws))


def _edges(draws: Floats) -> Floats:
    """A discrete outcome puts its draws on a lattice, and bins out of step with it show ripples."""
    low, high = float(draws.min()), float(draws.max())
    width, origin = ((high - low) or max(abs(low), 1)) / _BINS, low
    _, first, counts = np.unique(
        np.round((draws - low) / width, 6), return_index=True, return_counts=True
    )
    common = draws[first[counts >= max(3, len(draws) / 200)]]
    if len(common) >= 5:
        step = float(np.median(np.diff(common)))
        width = step * max(1, round(width / step))
        origin = float(common[len(common) // 2]) - step / 2
    start, stop = (low - origin) // width - 1, (high - origin) // width + 2
    return origin + width * np.arange(start, stop + 1, dtype=float)
