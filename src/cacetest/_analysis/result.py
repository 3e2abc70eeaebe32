"""What `analyze` returns."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import NDArray

from cacetest._base.arrays import ColumnArrays, Floats
from cacetest._base.checks import choice, probability
from cacetest._base.errors import InputError
from cacetest._engine.intervals import EFFECTS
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
    receipt_unknown: tuple[int, int] = (0, 0)  # [assigned]: lost units, which `counts` lacks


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

    Examples
    --------
    >>> import cacetest
    >>> data = cacetest.load_example("heart")  # synthetic
    >>> result = cacetest.analyze(data, assigned="Z", received="D", outcomes="year2", rng=1)
    >>> row = result.table.iloc[0]
    >>> print(f"{row['wald']:.2f} ({row['wald_se']:.2f})")
    -0.54 (0.14)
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

    def conf_int(
        self, *, alpha: float | None = None, simultaneous: bool = False, effect: str = "cace"
    ) -> pd.DataFrame:
        """Confidence sets for the average effect, by inverting a randomization test.

        For the complier effect these are Anderson-Rubin sets, which lie around the Wald estimate
        and keep their coverage however weak the first stage is.

        Parameters
        ----------
        alpha
            One minus the coverage. By default the analysis's own.
        simultaneous
            Whether all the sets should cover at once, with probability about 1 - `alpha`.
        effect
            "cace" for the effect on compliers, or "itt" for the effect of assignment.

        Returns
        -------
        pandas.DataFrame
            In the rows of `table`. A set runs from `lower` to `upper`, without what lies between
            `gap_lower` and `gap_upper`. Its `shape` is "interval", "ray", "two rays", "whole line",
            "union", "empty" or, where nothing could be tested, "undefined".

        Raises
        ------
        InputError
            If the result was loaded from a file that does not hold these sets.

        Examples
        --------
        >>> import cacetest
        >>> data = cacetest.load_example("heart")  # synthetic
        >>> result = cacetest.analyze(data, assigned="Z", received="D", outcomes="year2", rng=1)
        >>> sets = result.conf_int(effect="itt")
        >>> print(f"{sets['lower'][0]:.2f} to {sets['upper'][0]:.2f}")
        -0.25 to -0.06
        """
        level = self.options.alpha if alpha is None else probability("alpha", alpha)
        (sets,) = self._intervals(choice("effect", effect, EFFECTS), level, [bool(simultaneous)])
        return self._labelled(sets)

    def to_text(self, *, intervals: "Intervals" = None, effect: str = "cace") -> str:
        """The summary that `print` shows.

        Parameters
        ----------
        intervals
            The confidence sets to add: "pointwise", "simultaneous" or None.
        effect
            What they are for: "cace" or "itt". The second adds pointwise sets unless others are
            asked for.

        Returns
        -------
        str
            Lines of at most 100 characters.

        Examples
        --------
        >>> import cacetest
        >>> data = cacetest.load_example("heart")  # synthetic
        >>> result = cacetest.analyze(data, assigned="Z", received="D", outcomes="year2", rng=1)
        >>> "95% CI" in result.to_text(intervals="pointwise")
        True
        """
        from cacetest._output import estimates, summary

        return summary.to_text(self, estimates.sets_for(intervals, effect))

    def to_csv(self, *, intervals: "Intervals" = None, effect: str = "cace") -> str:
        """`table` with every digit.

        Parameters
        ----------
        intervals, effect
            The confidence sets to add, as in `to_text`.

        Returns
        -------
        str
            CSV in which text that looks like a formula has a leading apostrophe.

        Examples
        --------
        >>> import cacetest
        >>> data = cacetest.load_example("heart")  # synthetic
        >>> result = cacetest.analyze(data, assigned="Z", received="D", outcomes="year2", rng=1)
        >>> print(result.to_csv())
        outcome,subgroup,n,compliance,itt,wald,cace,...
        """
        from cacetest._output import estimates, to_csv

        return to_csv(estimates.frame(self, estimates.sets_for(intervals, effect)))

    def to_markdown(self, *, intervals: "Intervals" = None, effect: str = "cace") -> str:
        """The summary's table and its notes, as Markdown.

        Parameters
        ----------
        intervals, effect
            The confidence sets to add, as in `to_text`.

        Returns
        -------
        str
            A pipe table, and paragraphs.

        Examples
        --------
        >>> import cacetest
        >>> data = cacetest.load_example("heart")  # synthetic
        >>> result = cacetest.analyze(data, assigned="Z", received="D", outcomes="year2", rng=1)
        >>> print(result.to_markdown())
        | Outcome |     N | Control mean | ...
        """
        return self._annotated(intervals, effect).to_markdown()

    def to_latex(self, *, intervals: "Intervals" = None, effect: str = "cace") -> str:
        """The summary's table and its notes, as LaTeX.

        Parameters
        ----------
        intervals, effect
            The confidence sets to add, as in `to_text`.

        Returns
        -------
        str
            A `tabular` that needs the package booktabs, or two if one would be too wide.

        Examples
        --------
        >>> import cacetest
        >>> data = cacetest.load_example("heart")  # synthetic
        >>> result = cacetest.analyze(data, assigned="Z", received="D", outcomes="year2", rng=1)
        >>> "toprule" in result.to_latex(effect="itt")
        True
        """
        return self._annotated(intervals, effect).to_latex()

    def to_html(self, *, intervals: "Intervals" = None, effect: str = "cace") -> str:
        """The summary's table and its notes, as HTML. See also `report`.

        Parameters
        ----------
        intervals, effect
            The confidence sets to add, as in `to_text`.

        Returns
        -------
        str
            A fragment of a page, which needs no style sheet.

        Examples
        --------
        >>> import cacetest
        >>> data = cacetest.load_example("heart")  # synthetic
        >>> result = cacetest.analyze(data, assigned="Z", received="D", outcomes="year2", rng=1)
        >>> "<table>" in result.to_html()
        True
        """
        return self._annotated(intervals, effect).to_html()

    def report(
        self,
        path: "StrPath | None" = None,
        *,
        intervals: "Intervals" = "pointwise",
        effect: str = "cace",
    ) -> str:
        """One self-contained HTML page with the results, the plots and a methods paragraph.

        It names no unit, and withholds any mean that is a single unit's value.

        Parameters
        ----------
        path
            Where to write it, if anywhere.
        intervals, effect
            The confidence sets to show, as in `to_text`.

        Returns
        -------
        str
            The page.

        Examples
        --------
        >>> import cacetest
        >>> data = cacetest.load_example("heart")  # synthetic
        >>> result = cacetest.analyze(data, assigned="Z", received="D", outcomes="year2", rng=1)
        >>> page = result.report("report.html")
        """
        from cacetest._output import estimates, report

        html = report.page(self, estimates.sets_for(intervals, effect))
        if path is not None:
            self._write(path, html)
        return html

    def to_json(self, *, unit_level: bool = True) -> str:
        """What `save` writes.

        Parameters
        ----------
        unit_level
            Whether to keep what concerns single units, as in `save`.

        Returns
        -------
        str
            Strict JSON, with the rows of `table` under "table".

        Examples
        --------
        >>> import cacetest
        >>> data = cacetest.load_example("heart")  # synthetic
        >>> result = cacetest.analyze(data, assigned="Z", received="D", outcomes="year2", rng=1)
        >>> import json
        >>> json.loads(result.to_json())["table"][0]["n"]
        1000
        """
        from cacetest._output.saving.document import to_json

        return to_json(self, unit_level=unit_level)

    def save(self, path: "StrPath", *, unit_level: bool = True) -> None:
        """Write the whole result, but not the data, as JSON for `load` and `rerun`.

        Parameters
        ----------
        path
            The file to write. The one that the data were read from is refused.
        unit_level
            Whether to keep what concerns single units. `complier_probability` gives away who took
            the treatment and can give away outcomes, under each row's label. Pass False for a file
            that you will share: it has no such probabilities, no null draws, no labels of units,
            and no estimates where an arm has one unit. It still prints and reruns.

        Examples
        --------
        >>> import cacetest
        >>> data = cacetest.load_example("heart")  # synthetic
        >>> result = cacetest.analyze(data, assigned="Z", received="D", outcomes="year2", rng=1)
        >>> result.save("public.json", unit_level=False)
        >>> cacetest.load("public.json").n_draws
        9999
        """
        self._write(path, self.to_json(unit_level=unit_level))

    def __repr__(self) -> str:
        return self.to_text().rstrip("\n")

    def _repr_html_(self) -> str:
        from cacetest._output import summary

        return summary.to_html(self, None)

    def _intervals(self, effect: str, alpha: float, kinds: list[bool]) -> list[ColumnArrays]:
        """A kind is True if simultaneous. Those that are not yet known share one pass of draws."""
        if self.trial.noncompliance == "none":
            effect = "cace"  # the two are the same
        keys = {kind: ("intervals", effect, alpha, kind) for kind in kinds}
        if unknown := [kind for kind in kinds if keys[kind] not in self._kept]:
            study = self._data(f"{'ITT ' * (effect == 'itt')}intervals at alpha = {alpha:g}")
            for kind, sets in study.intervals(effect, alpha, unknown).items():
                self._kept[keys[kind]] = sets
        return [self._kept[key] for key in keys.values()]

    def _annotated(self, intervals: "Intervals", effect: str) -> "Table":
        from cacetest._output import estimates, summary

        return summary.annotated(self, estimates.sets_for(intervals, effect))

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
