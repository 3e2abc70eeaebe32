"""Who took the treatment, and the outcomes' means by assignment and receipt."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from cacetest._base.arrays import Bools, Floats, Ints
from cacetest._data.comparisons import ArmComparison
from cacetest._data.trial import TrialData


def tabulate(comparisons: Sequence[ArmComparison]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The `strata` and `means` of a description."""
    strata, means = [], []
    for arm, trial, _ in comparisons:
        of_arm, groups = {} if arm is None else {"arm": arm}, []
        for group, label in enumerate(trial.groups.labels):
            units = np.flatnonzero(trial.groups.members(group))
            z, d = trial.assigned[units], trial.received[units]
            weight = arm_weights(z, trial.probabilities[units], trial.weights, units)
            known = slice(None) if trial.receipt_unknown is None else ~trial.receipt_unknown[units]
            strata.append(
                {**of_arm, "subgroup": label, **_strata(z[known], d[known], weight[known])}
            )
            groups.append((units, z, d, weight))
        for row in trial.family:
            units, z, d, weight = groups[row.group]
            figures = cell_means(z, d, trial.outcomes[row.column][units], weight)
            means.append({**of_arm, "outcome": row.outcome, "subgroup": row.subgroup, **figures})
    no_units, no_values = np.empty(0, bool), np.empty(0)
    columns = [
        *of_arm,
        "outcome",
        "subgroup",
        *cell_means(no_units, no_units, no_values, no_values),
    ]
    return pd.DataFrame(strata), pd.DataFrame(means, columns=columns)


def arm_weights(z: Bools, chances: Floats, sampling: Floats | None, units: Ints) -> Floats:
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


def cell_means(z: Bools, d: Bools, y: Floats, weights: Floats) -> dict[str, float]:
    seen = ~np.isnan(y)
    parts = {"z0": ~z, "z1": z, "d0": ~d, "d1": d, **_cells(z, d)}
    means = {f"mean_{name}": _mean(y[p & seen], weights[p & seen]) for name, p in parts.items()}
    return {"n": int(seen.sum()), "n_missing": int((~seen).sum()), **means}


def _mean(values: Floats | Bools, weights: Floats) -> float:
    return float(np.average(values, weights=weights)) if weights.any() else math.nan


def weighting_notes(trial: TrialData) -> list[str]:
    notes, chances = [], trial.probabilities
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
