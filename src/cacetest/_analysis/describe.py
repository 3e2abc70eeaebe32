"""Who took the treatment, and the outcomes' means, before anything is tested."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cacetest._base.arrays import Bools, Floats, Ints
from cacetest._columns.column import Columns
from cacetest._data.trial import TrialData, encode
from cacetest.designs import Design

Names = Hashable | Sequence[Hashable] | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Description:
    """Counts, strata and means. In column names, z0 and z1 are the arms, and d0 and d1 receipt.

    Attributes
    ----------
    strata
        For each subgroup, the counts `n_z0_d0` to `n_z1_d1`, and the estimated shares of
        `compliers`, `never_takers` and `always_takers`.
    means
        For each subgroup and outcome, `n`, `n_missing`, and the means by assignment (`mean_z0`,
        `mean_z1`), by receipt (`mean_d0`, `mean_d1`) and by both (`mean_z0_d0` to `mean_z1_d1`).
    notes
        How the data were read and weighted.

    Examples
    --------
    >>> import cacetest
    >>> found = cacetest.describe(cacetest.load_example("heart"), assigned="Z", received="D")
    >>> int(found.strata["n_z1_d1"][0])
    145
    """

    __module__ = "cacetest"

    strata: pd.DataFrame
    means: pd.DataFrame
    notes: tuple[str, ...]

    def to_text(self) -> str:
        """The tables that `print` shows.

        Returns
        -------
        str
            Lines of at most 100 characters.

        Examples
        --------
        >>> import cacetest
        >>> found = cacetest.describe(cacetest.load_example("heart"), assigned="Z", received="D")
        >>> print(found.to_text())
        Assignment and receipt
        ...
        """
        from cacetest._output import description

        return description.to_text(self)

    def to_csv(self) -> str:
        """`means` with each subgroup's `strata` alongside, or just `strata` without outcomes.

        Returns
        -------
        str
            CSV in which text that looks like a formula has a leading apostrophe.

        Examples
        --------
        >>> import cacetest
        >>> found = cacetest.describe(cacetest.load_example("heart"), assigned="Z", received="D")
        >>> print(found.to_csv())
        subgroup,n_z0_d0,...
        all,500,0,355,145,...
        """
        from cacetest._output import to_csv

        return to_csv(self.strata if self.means.empty else self.means.merge(self.strata, "left"))

    def to_json(self) -> str:
        """`strata` and `means` as lists of rows, and `notes`. An undefined number is null.

        Returns
        -------
        str
            Strict JSON.

        Examples
        --------
        >>> import cacetest
        >>> found = cacetest.describe(cacetest.load_example("heart"), assigned="Z", received="D")
        >>> import json
        >>> json.loads(found.to_json())["strata"][0]["n_z1_d1"]
        145
        """
        from cacetest._output.saving.values import dumps, plain

        tables = {"strata": self.strata, "means": self.means}
        rows = {name: table.to_dict("records") for name, table in tables.items()}
        return dumps(plain({**rows, "notes": self.notes}))

    def to_markdown(self) -> str:
        """The printed tables, as pipe tables.

        Returns
        -------
        str
            Markdown, with a bold title above each table.

        Examples
        --------
        >>> import cacetest
        >>> found = cacetest.describe(cacetest.load_example("heart"), assigned="Z", received="D")
        >>> print(found.to_markdown())
        **Assignment and receipt**
        ...
        """
        from cacetest._output import description

        return description.to_markdown(self)

    def to_latex(self) -> str:
        """The printed tables, each a `tabular` that needs the package booktabs.

        Returns
        -------
        str
            LaTeX, with a bold title above each table.

        Examples
        --------
        >>> import cacetest
        >>> found = cacetest.describe(cacetest.load_example("heart"), assigned="Z", received="D")
        >>> found.to_latex().count("toprule")
        2
        """
        from cacetest._output import description

        return description.to_latex(self)

    def to_html(self) -> str:
        """The printed tables, as a fragment of a page.

        Returns
        -------
        str
            HTML that needs no style sheet.

        Examples
        --------
        >>> import cacetest
        >>> found = cacetest.describe(cacetest.load_example("heart"), assigned="Z", received="D")
        >>> found.to_html().count("<table>")
        2
        """
        from cacetest._output import description

        return description.to_html(self)

    def __repr__(self) -> str:
        return self.to_text().rstrip("\n")

    def _repr_html_(self) -> str:
        return self.to_html()


def describe(
    data: Any,
    *,
    assigned: Hashable,
    received: Hashable | None = None,
    outcomes: Names = None,
    by: Names = None,
    subgroups: Mapping[str, Any] | None = None,
    weights: Hashable | None = None,
    blocks: Names = None,
    clusters: Names = None,
    design: Design | None = None,
    assigned_level: Hashable | None = None,
    received_level: Hashable | None = None,
) -> Description:
    """Tabulate assignment by receipt, estimate the strata, and average the outcomes.

    Nothing is tested. Shares and means are weighted by any sampling weights and, where the design
    gives units unequal chances of treatment, by the inverse chances. Counts are never weighted.

    Parameters
    ----------
    data, assigned, received, outcomes, by, subgroups, weights
        As in `analyze`, but `outcomes` may be left out.
    blocks, clusters, design, assigned_level, received_level
        As in `analyze`.

    Returns
    -------
    Description
        Print it for the tables, or use its frames `strata` and `means`.

    Raises
    ------
    InputError
        If the data cannot be read as a trial.

    Examples
    --------
    >>> import cacetest
    >>> data = cacetest.load_example("heart")  # synthetic
    >>> found = cacetest.describe(data, assigned="Z", received="D", outcomes="year1")
    >>> print(f"{found.strata['compliers'][0]:.0%}")
    29%
    """
    trial = encode(
        Columns(data),
        assigned=assigned,
        received=received,
        outcomes=outcomes,
        by=by,
        subgroups=subgroups,
        weights=weights,
        blocks=blocks,
        clusters=clusters,
        design=design,
        assigned_level=assigned_level,
        received_level=received_level,
    )
    chances = trial.probabilities
    strata, means, groups = [], [], []
    for group, label in enumerate(trial.groups.labels):
        units = np.flatnonzero(trial.groups.members(group))
        z, d = trial.assigned[units], trial.received[units]
        weight = _weights(z, chances[units], trial.weights, units)
        known = slice(None) if trial.receipt_unknown is None else ~trial.receipt_unknown[units]
        strata.append({"subgroup": label, **_strata(z[known], d[known], weight[known])})
        groups.append((units, z, d, weight))
    for row in trial.family:
        units, z, d, weight = groups[row.group]
        y = trial.outcomes[row.column][units]
        means.append({"outcome": row.outcome, "subgroup": row.subgroup, **_means(z, d, y, weight)})
    no_units, no_values = np.empty(0, bool), np.empty(0)
    columns = ["outcome", "subgroup", *_means(no_units, no_units, no_values, no_values)]
    return Description(
        strata=pd.DataFrame(strata),
        means=pd.DataFrame(means, columns=columns),
        notes=(
            *(f"{coding}." for coding in trial.codings),
            *_weighting(trial, chances),
            *trial.warnings,
        ),
    )


def _weights(z: Bools, chances: Floats, sampling: Floats | None, units: Ints) -> Floats:
    """Sampling weights over chances, scaled so that each arm keeps its size in a pooled mean."""
    chance_of_arm = np.where(z, chances, 1 - chances)
    weights = np.where(chance_of_arm < 1, 1 / chance_of_arm, 0.0)
    if sampling is not None:
        weights *= sampling[units]
    for arm in (z, ~z):
        if weights[arm].any():
            weights[arm] /= weights[arm].max()  # so that equal weights are exactly 1
            weights[arm] *= np.count_nonzero(weights[arm]) / weights[arm].sum()
    return weights


def _cells(z: Bools, d: Bools) -> dict[str, Bools]:
    return {"z0_d0": ~z & ~d, "z0_d1": ~z & d, "z1_d0": z & ~d, "z1_d1": z & d}


def _strata(z: Bools, d: Bools, weights: Floats) -> dict[str, float]:
    take_up = [_mean(d[arm], weights[arm]) for arm in (~z, z)]
    return {
        **{f"n_{name}": int(cell.sum()) for name, cell in _cells(z, d).items()},
        "compliers": take_up[1] - take_up[0],
        "never_takers": 1 - take_up[1],
        "always_takers": take_up[0],
    }


def _means(z: Bools, d: Bools, y: Floats, weights: Floats) -> dict[str, float]:
    seen = ~np.isnan(y)
    parts = {"z0": ~z, "z1": z, "d0": ~d, "d1": d, **_cells(z, d)}
    means = {f"mean_{name}": _mean(y[p & seen], weights[p & seen]) for name, p in parts.items()}
    return {"n": int(seen.sum()), "n_missing": int((~seen).sum()), **means}


def _mean(values: Floats | Bools, weights: Floats) -> float:
    return float(np.average(values, weights=weights)) if weights.any() else math.nan


def _weighting(trial: TrialData, chances: Floats) -> list[str]:
    notes = []
    certain = (chances == 0) | (chances == 1)
    if np.ptp(chances[~certain]) > 0:
        notes.append(
            f"Design: {trial.layout.description}. Shares and means are weighted by the inverse "
            "probability of assignment; counts are not."
        )
    if trial.names["weights"] is not None:
        notes.append(f"Shares and means are weighted by {trial.names['weights']}; counts are not.")
    if certain.any():
        notes.append(
            f"Units whose arm was not left to chance, {np.count_nonzero(certain):,} in all, are in "
            "the counts but not in the shares and means."
        )
    if trial.layout.blocks is not None:
        notes.append(
            "These means pool the blocks. Where subgroups or missing values split blocks, an "
            "analysis that compares the arms within blocks can give other differences."
        )
    return notes
