"""The figures of the report, drawn without pyplot, so that no window opens and no state changes."""

import io
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
import pandas as pd

from cacetest._analysis.checks import Checks
from cacetest._analysis.result import Result
from cacetest._output import privacy, wording
from cacetest._output.estimates import Intervals, Sets, headings
from cacetest.plots import _canvas, _checks, _effects, _null, _outcomes
from cacetest.plots._rows import Rows, chosen

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_ROWS, MOST_OUTCOMES, MOST_TERMS, MOST_NULLS = 200, 30, 30, 6
DPI = 192
_WIDTH, _TALLEST = 6.4, 8.0  # inches, so that a figure fits on a page
_ROW, _LINE, _PANEL, _MARGIN = 0.26, 0.17, 0.75, 0.4  # inches of height


class Picture(NamedTuple):
    """One figure of the report."""

    png: bytes | None  # None if there is only the caption, which may say why
    caption: str


def forest(result: Result, sets: Sets | None) -> Iterator[Picture]:
    if _is_too_large(result):
        limits = f"{MOST_ROWS} hypotheses and {MOST_OUTCOMES} outcomes"
        yield Picture(None, f"Effects and means are plotted for at most {limits}.")
        return
    kind, effect = sets or (None, "cace")
    points = _effects.points(result, sets, effect)

    def draw(ax: "Axes", rows: pd.DataFrame) -> Rows:
        outcomes, intervals = [rows["outcome"].iloc[0]], cast(Intervals, kind)
        _effects.effects(result, outcomes=outcomes, intervals=intervals, effect=effect, ax=ax)
        return _effects.layout(rows)

    caption = (
        "Estimated effects. Each outcome has its own axis, and a filled marker is a rejection."
    )
    if points["departed"].notna().any():
        caption += " A cross is the Wald estimate, where the CACE departs from it."
    if sets:
        caption += f" {wording.intervals(result, sets)}"
    yield from _panels(points, draw, caption)


def means(result: Result) -> Iterator[Picture]:
    if _is_too_large(result):
        return
    if result._study is None:
        yield Picture(None, "Mean outcomes are not plotted, since a saved result has no data.")
        return

    def draw(ax: "Axes", rows: pd.DataFrame) -> Rows:
        _outcomes.draw(ax, rows)
        return _outcomes.layout(rows)

    caption = "Mean outcomes by compliance status. Receipt is not randomized: gaps are not effects."
    if result.trial.noncompliance == "none":
        caption = "Mean outcomes by arm."
    # The mean of one unit is its outcome.
    yield from _panels(_outcomes.means_of(result, fewest=2), draw, caption)


def nulls(result: Result) -> Iterator[Picture]:
    if result._draws is None:
        advice = "keep the draws, with keep_draws=True or --null-draws"
        yield Picture(None, f"To see the null distributions here, {advice}.")
        return
    order = np.argsort(result._columns["p_nominal"], kind="stable")
    shown = order[~np.isin(order, privacy.lone_rows(result))][:MOST_NULLS]
    if not len(shown):
        yield Picture(None, "The null distributions are withheld, since an arm has a single unit.")
        return
    caption = "The test statistic in the draws under the null hypothesis"
    if len(shown) < len(result.table):
        caption += f", for {len(shown)} of the {len(result.table):,} hypotheses"
    yield Picture(None, f"{caption}{', from the smallest p-value up' * (len(shown) > 1)}.")
    for row in shown:
        figure = _figure((4.3, 2.9))
        _null.draw(figure.add_subplot(), result, row)
        yield Picture(_png(figure), "")


def balance(checks: Checks) -> Iterator[Picture]:
    rows = _checks.balance_layout(checks.balance)
    if len(checks.balance) > 1 and len(rows.y) <= MOST_TERMS:
        figure = _figure((_WIDTH, rows.size[1]))
        _checks.draw_balance(figure.add_subplot(), checks.balance)
        caption = "Standardized differences. The dotted lines at 0.1 are a convention, not a test."
        yield Picture(_png(figure), caption)


def profiles(checks: Checks) -> Iterator[Picture]:
    if 1 < len(checks.profiles) <= MOST_TERMS:
        height = 1.25 * _checks.profiles_layout(checks.profiles).size[1]  # a row has three marks
        figure = _figure((_WIDTH, min(height, _TALLEST + 2)))
        _checks.draw_profiles(figure.add_subplot(), checks.profiles)
        caption = "The strata at baseline. Bars are 95% confidence intervals for their means."
        yield Picture(_png(figure), caption)


def _is_too_large(result: Result) -> bool:
    return len(result.table) > MOST_ROWS or len(result.options.outcomes) > MOST_OUTCOMES


def _panels(
    table: pd.DataFrame, draw: Callable[["Axes", pd.DataFrame], Rows], caption: str
) -> Iterator[Picture]:
    """A panel for each outcome, since their scales may differ, in as many figures as that takes."""
    parts = [chosen(table, "outcome", [outcome]) for outcome in dict.fromkeys(table["outcome"])]
    labels = [_canvas.label(heading, 28) for heading in headings(parts[0])]
    height = _PANEL + len(labels) * (_ROW + _LINE * max(label.count("\n") for label in labels))
    at_most = max(1, int((_TALLEST - _MARGIN) // height))
    for numbers in np.array_split(np.arange(len(parts)), -(-len(parts) // at_most)):
        figure = _figure((_WIDTH, _MARGIN + height * len(numbers)))
        axes = list(
            figure.subplots(len(numbers), squeeze=False, gridspec_kw={"hspace": 0.12})[:, 0]
        )
        for ax, rows in zip(axes, (parts[number] for number in numbers), strict=True):
            y = draw(ax, rows).y
            # The outcome becomes the title, which leaves the rows to its arms and subgroups.
            ax.set_yticks(y, labels, fontweight="normal", **_canvas.literal(labels))
            ax.set_ylim(y[-1] + 2 * _ROW / 3, min(Rows.top, y[0] - 2 * _ROW / 3))
            title = _canvas.label(rows["outcome"].iloc[0], 50)
            ax.set_title(
                title, loc="left", size="medium", weight="bold", **_canvas.literal([title])
            )
        for ax in axes[:-1]:
            ax.set_xlabel("")
        _share_legend(figure, axes)
        yield Picture(_png(figure), caption if numbers[0] == 0 else "The same, continued.")


def _share_legend(figure: "Figure", axes: list["Axes"]) -> None:
    entries: dict[str, Artist] = {}
    for ax in axes:
        handles, names = ax.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
        if (legend := ax.get_legend()) is not None:
            legend.remove()
    if entries:
        figure.legend(
            entries.values(),
            entries,
            loc="outside upper right",
            ncols=2,
            frameon=False,
            fontsize="small",
        )


def _figure(size: _canvas.Size) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def _png(figure: "Figure") -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=DPI)
    return stream.getvalue()
