"""What the observed data say about one hypothesis, whichever statistic is tested."""

from math import isnan, nan
from typing import NamedTuple

from cacetest._core.statistic import fit
from cacetest._estimation.assumptions import inequality_p
from cacetest._estimation.hypotheses import Hypothesis
from cacetest._estimation.outcome import AdjustedOutcome


class Counts(NamedTuple):
    """The units behind one row of a result."""

    n: int  # with the outcome
    n_informative: int  # of those, the ones that have something to be compared with
    n_missing_control: int
    n_missing_treated: int
    missing_shares: tuple[float, float] = (0.0, 0.0)  # in control and in treatment
    missing_z: float = 0.0  # of the difference between those


class Estimates(NamedTuple):
    """The estimates in one row of a result, and the checks on them."""

    compliance: float = nan
    itt: float = nan
    wald: float = nan
    cace: float = nan
    control_mean: float = nan
    complier_control_mean: float = nan
    itt_se: float = nan
    wald_se: float = nan
    first_stage_f: float = nan
    inequality_p: float = 1.0  # against the exclusion restriction and monotonicity together
    n_terms: int = 0  # among the covariates, that are not collinear
    absorbed: float = 0.0  # the share of the variation in assignment that the covariates explain


def mle_departs(cace: float, wald: float, itt: float) -> bool:
    """Whether the MLE is defined and differs from the Wald ratio by more than rounding."""
    return bool(abs(cace - wald) > 1e-9 * (abs(wald) + abs(itt)))


def count(hypothesis: Hypothesis) -> Counts:
    subgroup, missing = hypothesis.subgroup.subset, hypothesis.missing
    n_informative = hypothesis.subset.n if hypothesis.subset.has_both_arms else 0
    blocks = hypothesis.contrast.blocks
    if n_informative and blocks is not None and blocks.is_split.any():
        treated = blocks.sum_rows(hypothesis.subset.z[hypothesis.subset.row_starts])
        has_one_arm = blocks.is_aligned & (treated % blocks.holds == 0)
        n_informative -= hypothesis.subset.units(has_one_arm[blocks.of_record])
    if missing is None:
        return Counts(subgroup.n, n_informative, 0, 0)

    lost = subgroup.units(missing & ~subgroup.z), subgroup.units(missing & subgroup.z)
    counts = Counts(subgroup.n - sum(lost), n_informative, *lost)
    if not subgroup.has_both_arms:
        return counts
    contrast = hypothesis.subgroup.unadjusted
    control = contrast.control_mean(missing)
    return counts._replace(
        missing_shares=(control, control + contrast.difference(missing)),
        missing_z=contrast.z_score(contrast.effect(missing)),
    )


def estimate(hypothesis: Hypothesis) -> Estimates:
    subset, contrast, outcome = hypothesis.subset, hypothesis.contrast, hypothesis.outcome
    if outcome is None or not subset.has_both_arms:
        return Estimates()
    scale, first_stage = outcome.scaled.scale, contrast.first_stage
    itt = contrast.effect(outcome.scaled.values)
    itt_se, control_mean = contrast.standard_error(itt.residuals), contrast.control_mean(outcome.y)
    common = Estimates(
        compliance=first_stage.estimate,
        itt=itt.estimate * scale,
        control_mean=control_mean,
        itt_se=itt_se * scale,
        first_stage_f=contrast.first_stage_f,
        n_terms=0 if contrast.regression is None else len(contrast.regression.basis),
        absorbed=1 - contrast.attenuation / contrast.unadjusted.attenuation,
    )
    if subset.all_comply:
        return common._replace(
            wald=common.itt,
            cace=common.itt,
            complier_control_mean=control_mean,
            wald_se=common.itt_se,
        )

    common = common._replace(
        cace=_mle(outcome, itt.estimate, first_stage.estimate),
        inequality_p=inequality_p(outcome),
    )
    if not first_stage.estimate or isnan(first_stage.estimate):
        return common
    # The delta method: the ratio's residual is the ITT's, less the ratio times the first stage's.
    wald = itt.estimate / first_stage.estimate
    error = contrast.standard_error(itt.residuals - wald * first_stage.residuals)
    # Assignment removes the compliers from the untreated, and with them their untreated outcomes.
    raw = outcome.standardized
    centred_mean = contrast.estimate(raw.values * ~subset.d) / -first_stage.estimate
    return common._replace(
        wald=wald * scale,
        wald_se=error / abs(first_stage.estimate) * scale,
        complier_control_mean=(
            control_mean + (centred_mean - contrast.control_mean(raw.values)) * raw.scale
        ),
    )


def _mle(outcome: AdjustedOutcome, itt: float, first_stage: float) -> float:
    """The Wald ratio, with both its terms moved as far as the constraints move them."""
    mle = fit(outcome.table, outcome.level_means)
    compliance = first_stage + (mle["compliance"] - mle["first_stage"])
    if mle["compliance"] == 0 or not compliance > 0:
        return nan
    span = float(outcome.y.max()) - float(outcome.y.min())  # adjustment can carry it further
    return max(-span, min(span, (itt + mle["correction"]) / compliance * outcome.scaled.scale))
