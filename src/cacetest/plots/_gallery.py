"""The figures of the report, drawn without pyplot, so that no window opens and no state changes."""

import io
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from cacetest._analysis.result import Result
from cacetest._output import privacy, wording
from cacetest._output.estimates import Intervals, Sets
from cacetest.plots import _effects, _null, _outcomes
from cacetest.plots._canvas import Size

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS, MOST_NULLS = 200, 6
DPI = 192


class Picture(NamedTuple):
    """One figure of the report."""

    png: bytes | None  # None if it cannot be drawn, and then the caption says why
    caption: str


def pictures(result: Result, sets: Sets | None) -> Iterator[Picture]:
    if len(result.table) <= MOST_ROWS:
        yield _forest(result, sets)
        yield _means(result)
    else:
        yield Picture(None, f"Effects and means are plotted for at most {MOST_ROWS} hypotheses.")
    yield _nulls(result)


def _forest(result: Result, sets: Sets | None) -> Picture:
    kind, effect = sets or (None, "cace")
    points = _effects.points(result, sets, effect)
    figure = _figure(_effects.layout(points).size)
    _effects.effects(
        result, intervals=cast(Intervals, kind), effect=effect, ax=figure.add_subplot()
    )
    caption = "Estimated effects. A filled marker is a rejected hypothesis."
    if points["departed"].notna().any():
        caption += " A cross is the Wald estimate, where the CACE departs from it."
    return Picture(
        _png(figure), f"{caption} {wording.intervals(result, sets)}" if sets else caption
    )


def _means(result: Result) -> Picture:
    if result._study is None:
        return Picture(None, "Mean outcomes are not plotted, since a saved result has no data.")
    means = _outcomes.means_of(result, fewest=2)  # the mean of one unit is its outcome
    figure = _figure(_outcomes.layout(means).size)
    _outcomes.draw(figure.add_subplot(), means)
    if result.trial.noncompliance == "none":
        return Picture(_png(figure), "Mean outcomes by arm.")
    caption = "Mean outcomes by compliance status. Receipt is not randomized: gaps are not effects."
    return Picture(_png(figure), caption)


def _nulls(result: Result) -> Picture:
    if result._draws is None:
        advice = "keep the draws, with keep_draws=True or --null-draws"
        return Picture(None, f"To see the null distributions here, {advice}.")
    order = np.argsort(result._columns["p_nominal"], kind="stable")
    shown = np.sort(order[~np.isin(order, privacy.lone_rows(result))][:MOST_NULLS])
    if not len(shown):
        return Picture(None, "The null distributions are withheld, since an arm has a single unit.")
    columns = min(len(shown), 2)
    rows = -(-len(shown) // columns)
    figure = _figure((4.8 * columns, 3.0 * rows))
    for place, row in enumerate(shown, 1):
        _null.draw(figure.add_subplot(rows, columns, place), result, row)
    which = f" for the {len(shown)} smallest p-values" * (len(shown) < len(result.table))
    return Picture(_png(figure), f"Null distributions of the test statistic{which}.")


def _figure(size: Size) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def _png(figure: "Figure") -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=DPI)
    return stream.getvalue()
