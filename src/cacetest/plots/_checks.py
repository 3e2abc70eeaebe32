"""Baseline covariates: their balance, and their means in each compliance stratum."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cacetest._analysis.checks import Checks
from cacetest._analysis.description import Description
from cacetest._analysis.result import Result
from cacetest._analysis.result_checks import checks_of
from cacetest._base.errors import InputError
from cacetest._data.family import EVERYONE
from cacetest._output.checks import STRATA, term_names
from cacetest._output.estimates import headings
from cacetest.plots import _canvas
from cacetest.plots._rows import Rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOTABLE = 0.1  # the standardized difference at which guides are drawn, by convention
_APART = 0.06  # inches between the strata in a row
_REACH = 1.96  # standard errors


def balance(source: Result | Description, *, ax: "Axes | None" = None) -> "Axes":
    """Plot each covariate's standardized difference between the arms (a Love plot).

    Each arm and subgroup has its own marker. The dotted lines at 0.1 are a convention, not a test.

    Parameters
    ----------
    source : Result or Description
        What `analyze` or `describe` returned, given covariates.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If `source` has no covariates, or is a loaded result, which has no data.
    ImportError
        If matplotlib is not installed.

    Examples
    --------
    >>> import cacetest
    >>> data = cacetest.load_example("jtpa-periods")  # synthetic
    >>> found = cacetest.describe(data, assigned="Z", received="D", covariates="sex")
    >>> ax = cacetest.plots.balance(found)
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['sex: female', 'sex: male']
    """
    return draw_balance(ax, _checks(source).balance)


def profiles(source: Result | Description, *, ax: "Axes | None" = None) -> "Axes":
    """Plot how compliers, never-takers and always-takers differ from the whole trial at baseline.

    Each mean is drawn as its distance from everyone's, in standard deviations of the covariate.
    The bars are 95% confidence intervals for the mean, not for that distance.

    Parameters
    ----------
    source : Result or Description
        What `analyze` or `describe` returned, given covariates.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If `source` has no covariates, or is a loaded result, which has no data.
    ImportError
        If matplotlib is not installed.

    Examples
    --------
    >>> import cacetest
    >>> data = cacetest.load_example("jtpa-periods")  # synthetic
    >>> found = cacetest.describe(data, assigned="Z", received="D", covariates="sex")
    >>> ax = cacetest.plots.profiles(found)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['Compliers', 'Never-takers']
    """
    return draw_profiles(ax, _checks(source).profiles)


def _checks(source: Result | Description) -> Checks:
    """The plots show no p-value, so one draw will do."""
    checks = source._checks if isinstance(source, Description) else checks_of(source, most_draws=1)
    if checks.balance.empty:
        raise InputError("There is nothing to plot. Name one or more columns in `covariates`.")
    return checks


def balance_layout(table: pd.DataFrame) -> Rows:
    names = list(dict.fromkeys(term_names(table)))
    return Rows(pd.DataFrame({"outcome": names, "subgroup": EVERYONE}), np.ones(len(names)))


def profiles_layout(table: pd.DataFrame) -> Rows:
    return Rows(table.assign(outcome=term_names(table)), np.ones(len(table)))


def draw_balance(ax: "Axes | None", table: pd.DataFrame) -> "Axes":
    rows, names = balance_layout(table), term_names(table)
    ax = _canvas.axes(ax, rows.size)
    place = dict(zip(dict.fromkeys(names), rows.y, strict=True))
    points = table.assign(y=[place[name] for name in names], group=headings(table))
    groups = points.groupby("group", sort=False)
    is_told_apart = len(groups) <= len(_canvas.MARKERS)
    marks = []
    for number, (_, part) in enumerate(groups):
        style = number * is_told_apart
        marker, colour = _canvas.MARKERS[style], _canvas.COLOURS[style]
        marks += ax.plot(part["std_difference"], part["y"], marker, color=colour, ms=5, alpha=0.85)
    ax.axvline(0, color="black", linewidth=0.8, zorder=1)
    for guide in (-_NOTABLE, _NOTABLE):
        ax.axvline(guide, color=_canvas.GREY, linewidth=0.8, linestyle=":", zorder=1)
    reach = 1.05 * max(map(abs, ax.get_xlim()))
    ax.set_xlim(-reach, reach)
    rows.draw(ax, "Standardized difference, treatment less control")
    if len(groups) > 1 and is_told_apart:
        labels = [_canvas.label(name, 24) for name, _ in groups]
        for number, mark in enumerate(marks):
            mark.set_label(str(number))  # matplotlib would skip a name that starts with _
        _canvas.legend_above(ax)
        legend = ax.get_legend()
        for text, label in zip(legend.get_texts() if legend else (), labels, strict=True):
            text.set(text=label, **_canvas.literal(labels))
    return ax


def draw_profiles(ax: "Axes | None", table: pd.DataFrame) -> "Axes":
    rows, sd = profiles_layout(table), table["sd"].where(table["sd"] > 0)
    ax = _canvas.axes(ax, rows.size)
    seen = [name for name in STRATA if table[name].notna().any()]
    for number, name in enumerate(seen):
        x, reach = (table[name] - table["everyone"]) / sd, _REACH * table[f"{name}_se"] / sd
        y = rows.y + _APART * (number - (len(seen) - 1) / 2)
        style = list(STRATA).index(name)
        colour = _canvas.COLOURS[style]
        ax.hlines(y, x - reach, x + reach, color=colour, linewidth=1)
        ax.plot(x, y, _canvas.MARKERS[style], color=colour, ms=4, label=STRATA[name])
    ax.axvline(0, color="black", linewidth=0.8, zorder=1)
    rows.draw(ax, "Distance from everyone's mean, in standard deviations")
    if seen:
        _canvas.legend_above(ax)
    return ax
