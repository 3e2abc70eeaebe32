"""Recognize a hypothesis whose imputed receipt could change no draw.

Unless a constraint of the MLE binds, the studentized CACE statistic is the ITT's, and the
likelihood ratio is that of outcome level by arm. Neither then depends on receipt. Where every level
has compliers far beyond sampling error, no constraint binds, and no model need be consulted.
"""

import numpy as np

from cacetest._estimation.outcome import AdjustedOutcome

MARGIN = 5.0  # standard errors, which a constraint crosses in about one draw of three million


def is_surely_slack(outcome: AdjustedOutcome) -> bool:
    """The variances are upper bounds: they take a cluster's units to be all alike."""
    subset, table = outcome.subset, outcome.table
    if not subset.has_both_arms or not (table.sum(axis=1) > 0).all():
        return False
    shares = table / table.sum(axis=(1, 2), keepdims=True)  # [z, d, level]
    at_level = shares.sum(axis=1)
    take_up = shares[:, 1] / at_level
    compliers = (take_up[1] - take_up[0]) * at_level.min(axis=0)
    is_slack = (shares[0, 0] > shares[1, 0]).all() and (shares[1, 1] > shares[0, 1]).all()
    if not is_slack or compliers.min() < MARGIN**2 / subset.n:
        return False

    weight = outcome.contrast.weight / np.bincount(subset.z, outcome.contrast.weight)[subset.z * 1]
    of_row = subset.by_row(weight) / (1 if subset.copies is None else subset.copies)
    if subset.sample.row is not None:
        of_row = np.repeat(of_row, np.diff(subset.row_starts, append=len(weight)))
    variances = outcome.tabulate(weight * of_row)
    # A new assignment moves each cell, and the posterior is unsure of the level's take-up.
    variance = variances.sum(axis=0).max(axis=0) + variances.sum(axis=(0, 1)) / 4
    return bool((compliers > MARGIN * np.sqrt(variance)).all())
