"""What `analyze` returns."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import NDArray

from cacetest._base.arrays import Floats
from cacetest._base.checks import probability
from cacetest._base.errors import InputError
from cacetest._spec.options import Options
from cacetest._spec.plan import Plan

# Output is imported when it is first asked for, which keeps importing the package quick.
if TYPE_CHECKING:
    from cacetest._analysis.kept import KeptData
    from cacetest._io.write import StrPath
    from cacetest._output.estimates import Intervals
    from cacetest._output.table import Table


@dataclass(frozen=True, kw_only=True)
class TrialFacts:
    """The trial as it was analyzed."""

    n: int
    counts: tuple[tuple[int, int], tuple[int, int]]  # [assigned][received]
    design: str
    noncompliance: str  # "none", "one-sided" or "two-sided"
    compliance: float  # the first stage in the whole trial
    codings: tuple[str, ...]  # how words and labels were turned into numbers


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The estimates and p-values of one analysis. Print it for a summary.

    Attributes
    ----------
    options
        What was asked for, with the seed that was used.
    trial
        The size, design and compliance of the trial.
    n_draws
        The number of draws or, if `exact`, of assignments.
    exact
        Whether every assignment was enumerated, so that there is no Monte Carlo error.
    imputed
        Whether compliance was imputed. If so the p-values are posterior predictive; if not they
        are randomization p-values, which hold their level in any sample.
    cutoff
        The paper's family-wise cutoff, just below the alpha quantile of the smallest nominal
        p-value. Single-step min-p rejects the nominal p-values that are at most this.
    warnings
        Everything that deserves a look before the result is published.
    version
        The release of cacetest that ran the analysis.
    """

    __module__ = "cacetest"

    options: Options
    trial: TrialFacts
    n_draws: int
    exact: bool
    imputed: bool
    cutoff: float
    warnings: tuple[str, ...]
    version: str

    _plan: Plan
    _columns: dict[str, NDArray[Any]]
    _diagnostics: dict[str, NDArray[Any]]
    _draws: Floats | None  # [hypothesis, draw]
    # What is costly and seldom wanted is worked out from `_study` on demand, and then kept in
    # `_kept`. A loaded result has no study, only what was kept.
    _study: "KeptData | None"
    _kept: dict[Hashable, Any] = field(default_factory=dict)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Estimates and p-values, with one row for each subgroup and outcome."""
        return pd.DataFrame(self._columns)

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """The observed statistics and checks on the draws and chains, in the rows of `table`."""
        return self._labelled(self._diagnostics)

    @property
    def seed(self) -> int:
        """Pass this as `rng` to repeat the analysis."""
        return self.options.seed

    @property
    def null_draws(self) -> pd.DataFrame | None:
        """With `keep_draws`, each hypothesis's statistic in every draw. Row 0 is the observed."""
        return None if self._draws is None else self._by_hypothesis(self._draws.T, None)

    @property
    def complier_probability(self) -> pd.DataFrame | None:
        """Each unit's posterior probability of being a complier, under each null hypothesis.

        It is missing for units outside the hypothesis, and None if nothing was `imputed`.
        """
        if not self.imputed:
            return None
        if "compliers" not in self._kept:
            study = self._data("complier probabilities")
            self._kept["compliers"] = study.complier_probability(), study.index
        return self._by_hypothesis(*self._kept["compliers"])

    @property
    def data_hash(self) -> str:
        """A SHA-256 hash of the analyzed values, whatever kind of file or frame held them."""
        if "hash" not in self._kept:
            self._kept["hash"] = self._data("hash").sample.digest()
        return str(self._kept["hash"])

    def conf_int(self, *, alpha: float | None = None, simultaneous: bool = False) -> pd.DataFrame:
        """Confidence sets for the complier effect, by inverting the Wald-type test.

        A set runs from `lower` to `upper`, without what lies between `gap_lower` and `gap_upper`.
        Its `shape` is "interval", "ray", "two rays", "whole line", "union", "empty" or, where
        nothing could be tested, "undefined". With `simultaneous`, all the sets cover at once with
        probability about 1 - `alpha`, which is the analysis's own unless given.
        """
        level = self.options.alpha if alpha is None else probability("alpha", alpha)
        key = ("intervals", level, bool(simultaneous))
        if key not in self._kept:
            study = self._data(f"intervals at alpha = {level:g}")
            self._kept[key] = study.intervals(level, bool(simultaneous))
        return self._labelled(self._kept[key])

    def to_text(self, *, intervals: "Intervals" = None) -> str:
        """The summary that `print` shows. `intervals` is "pointwise" or "simultaneous"."""
        from cacetest._output import summary

        return summary.to_text(self, intervals)

    def to_csv(self, *, intervals: "Intervals" = None) -> str:
        """`table` with every digit. Text that looks like a formula gets a leading apostrophe."""
        from cacetest._output import estimates, to_csv

        return to_csv(estimates.frame(self, intervals))

    def to_markdown(self, *, intervals: "Intervals" = None) -> str:
        """The summary's table and its notes, as a pipe table."""
        return self._annotated(intervals).to_markdown()

    def to_latex(self, *, intervals: "Intervals" = None) -> str:
        """The summary's table and its notes, as a `tabular` that needs the package booktabs."""
        return self._annotated(intervals).to_latex()

    def to_html(self, *, intervals: "Intervals" = None) -> str:
        """The summary's table and its notes, as a fragment of a page. See also `report`."""
        return self._annotated(intervals).to_html()

    def report(self, path: "StrPath | None" = None, *, intervals: "Intervals" = "pointwise") -> str:
        """One self-contained HTML page with the plots and a methods paragraph.

        It is returned, and also written to `path` if there is one.
        """
        from cacetest._output.report import page

        html = page(self, intervals)
        if path is not None:
            self._write(path, html)
        return html

    def to_json(self) -> str:
        """What `save` writes. The rows of `table` are under "table"."""
        from cacetest._output.saving.document import to_json

        return to_json(self)

    def save(self, path: "StrPath") -> None:
        """Write the whole result, but not the data, as JSON for `load` and `rerun`."""
        self._write(path, self.to_json())

    def __repr__(self) -> str:
        return self.to_text().rstrip("\n")

    def _repr_html_(self) -> str:
        from cacetest._output import summary

        return summary.to_html(self, None)

    def _annotated(self, intervals: "Intervals") -> "Table":
        from cacetest._output import summary

        return summary.annotated(self, intervals)

    def _write(self, path: "StrPath", text: str) -> None:
        from cacetest._io import write_atomic

        write_atomic(path, text, inputs=[self._kept.get("source")])

    def _data(self, wanted: str) -> "KeptData":
        if self._study is None:
            raise InputError(
                f"A saved result holds neither the data nor the {wanted}. Analyze the data again."
            )
        return self._study

    def _labelled(self, columns: dict[str, NDArray[Any]]) -> pd.DataFrame:
        names = {name: self._columns[name] for name in ("outcome", "subgroup")}
        return pd.DataFrame(names | columns)

    def _by_hypothesis(self, values: Floats, index: "pd.Index[Any] | None") -> pd.DataFrame:
        names = ["subgroup", "outcome"]
        columns = pd.MultiIndex.from_arrays([self._columns[name] for name in names], names=names)
        return pd.DataFrame(values, index=index, columns=columns, copy=True)
