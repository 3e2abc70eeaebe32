"""Power along a curve."""

from itertools import cycle
from typing import TYPE_CHECKING

import pandas as pd

from cacetest._base.errors import InputError
from cacetest.plots import _canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AXES = {"n": "Units", "effect": "Effect on compliers", "compliance": "Share of compliers"}
_EVENTS = {"any": "at least one hypothesis", "all": "all hypotheses"}


def power_curve(
    curve: pd.DataFrame, *, target: float | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot a power curve, with a line for each procedure.

    The bars reach two Monte Carlo standard errors each way.

    Parameters
    ----------
    curve : pandas.DataFrame
        What `cacetest.power_curve` returned, or the same frame read back from a file.
    target : float, optional
        A power to mark with a dotted line.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If `curve` lacks the columns of a power curve.
    ImportError
        If matplotlib is not installed.

    Examples
    --------
    >>> import cacetest
    >>> from cacetest.simulation import Outcome, Trial
    >>> trial = Trial(100, outcomes=Outcome.normal(effect=0.5), compliance=0.8)
    >>> quick = {"n_replications": 10, "n_workers": 1, "rng": 1}
    >>> curve = cacetest.power_curve(trial, n=[100, 200, 400], procedures="itt", **quick)
    >>> cacetest.plots.power_curve(curve, target=0.8).get_xlabel()
    'Units'
    """
    needed = {"procedure", "power", "mc_error", *_AXES}
    if not isinstance(curve, pd.DataFrame) or not needed <= set(curve.columns):
        raise InputError("`curve` must be the frame that cacetest.power_curve returns.")
    # A frame that has been through a file has lost its attrs.
    varies = curve.attrs.get("varies") or max(_AXES, key=lambda name: curve[name].nunique())

    ax = _canvas.axes(ax, (6.4, 4.0))
    styles = cycle(zip(_canvas.COLOURS, _canvas.MARKERS, strict=True))
    for (name, rows), (colour, marker) in zip(
        curve.groupby("procedure", sort=False), styles, strict=False
    ):
        x, power, error = rows.sort_values(varies)[[varies, "power", "mc_error"]].to_numpy().T
        ax.errorbar(x, power, 2 * error, color=colour, marker=marker, elinewidth=0.8, label=name)
    if target is not None:
        ax.axhline(target, color=_canvas.GREY, linestyle=":", label=f"target {target:g}")
    if "rejects" in curve.attrs:
        event = _EVENTS.get(curve.attrs["rejects"], curve.attrs["rejects"])
        _canvas.set_title(ax, _canvas.label(f"Chance of rejecting {event}", 70))
    if varies == "n":
        ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set(xlabel=_AXES[varies], ylabel="Power", ylim=(0, 1.02))
    ax.grid(axis="y", color="#eeeeee")
    ax.legend(frameon=False)
    _canvas.open_frame(ax)
    return ax
