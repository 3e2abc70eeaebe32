"""What the observed data say about one hypothesis, whichever statistic is tested."""

from math import nan
from typing import NamedTuple

import numpy as np

from cacetest._core.statistic import fit
from cacetest._estimation.hypotheses import Hypothesis
from cacetest._estimation.outcome import AdjustedOutcome


class Estimates(NamedTuple):
    """The counts and estimates in one row of a result."""

    n: int
    n_missing_control: int
    n_missing_treated: int
    missing_chi_square: float  # of the difference between the arms in the share missing
    compliance: float = nan
    first_stage_f: float = nan
    itt: float = nan
    wald: float = nan
    cace: float = nan


def estimate(hypothesis: Hypothesis) -> Estimates:
    group, subset = hypothesis.subgroup.subset, hypothesis.subset
    contrast, outcome = hypothesis.contrast, hypothesis.outcome
    treated = group.n_treated - subset.n_treated
    imbalance = 0.0
    if subset is not group and group.has_both_arms:
        imbalance = hypothesis.subgroup.chi_square(
            np.isnan(group.sample.outcomes[hypothesis.row.column][group.records])
        )
    counts = subset.n, group.n - subset.n - treated, treated, imbalance
    if outcome is None or not subset.has_both_arms:
        return Estimates(*counts)

    first_stage, strength = contrast.first_stage
    itt = contrast.difference(outcome.aligned) / contrast.attenuation
    itt = 0.0 if abs(itt) < 1e-15 else itt
    wald = itt / first_stage if first_stage else nan
    scale = outcome.scaled.scale
    cace = wald * scale if subset.all_comply else _mle(outcome, itt, first_stage)
    return Estimates(*counts, first_stage, strength, itt * scale, wald * scale, cace)


def _mle(outcome: AdjustedOutcome, itt: float, first_stage: float) -> float:
    """The Wald ratio, with both its terms moved as far as the constraints move them."""
    subset, contrast, levels = outcome.subset, outcome.contrast, outcome.levels
    cells = 4 * levels.codes + 2 * subset.z.view(np.int8) + subset.d.view(np.int8)
    counts = np.bincount(cells, contrast.weight, 4 * levels.size).astype(float)
    table = (
        counts.reshape(-1, 2, 2).transpose(1, 2, 0) * np.array(contrast.arm_scale)[:, None, None]
    )
    mle = fit(table, outcome.level_means)
    compliance = first_stage + (mle["compliance"] - mle["first_stage"])
    if mle["compliance"] == 0 or not compliance > 0:
        return nan
    span = float(outcome.y.max()) - float(outcome.y.min())  # adjustment can carry it further
    return max(-span, min(span, (itt + mle["correction"]) / compliance * outcome.scaled.scale))
