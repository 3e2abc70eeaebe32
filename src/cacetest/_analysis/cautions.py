"""What deserves a look before a result is published."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cacetest._base.arrays import Floats
from cacetest._base.errors import listing, shown
from cacetest._compliance.posterior import CONVERGED
from cacetest._data.family import EVERYONE
from cacetest._engine.family import Findings, Tests
from cacetest._engine.intervals import WEAK
from cacetest._estimation.contrast import Contrast
from cacetest._estimation.regression import Regression
from cacetest._estimation.sample import Sample
from cacetest._estimation.subset import Subset
from cacetest._spec.options import Options
from cacetest._spec.plan import Plan

IMBALANCE = 1.96  # standard errors between the arms' shares missing
WEIGHT_IMBALANCE = 3.29  # and between their mean weights, which chance reaches once in 1,000
FALSE_ALARMS = 0.05  # at most, over the whole family, in the check of the assumptions
ABSORBED = 0.25  # of the variation in assignment, by the covariates
OFF_CENTRE = 0.5  # standard deviations from zero to the mean of the MLE's draws
UNDEFINED_SHARE = 0.05


def cautions(
    sample: Sample, options: Options, plan: Plan, findings: Findings, n_comparisons: int
) -> Iterator[str]:
    groups = [row.subgroup for row in sample.family]
    names = [row.name for row in sample.family]
    yield from _design(sample)
    yield from _collinear(sample, findings)
    yield from _weights(sample)
    yield from _covariates(names, findings)
    yield from _first_stage(groups, findings)
    yield from _assumptions(names, findings)
    yield from _missing(names, findings)
    tested = [names[h] for h in findings.tested]
    if findings.tests is None:
        yield "No hypothesis could be tested: every outcome is constant or missing."
        return
    yield from _null_centre(tested, findings.tests.mle_draws)
    yield from _draws(tested, findings.tests)
    n_tests = len(tested) * len(plan.statistics) * n_comparisons
    yield from _resolution(n_tests, n_comparisons, options.alpha, findings)


def _design(sample: Sample) -> Iterator[str]:
    blocks = sample.layout.blocks
    if sample.source.min() < 0:
        left_out = sample.source < 0
        if blocks is None:
            cause = "Assignment was certain for some units"
        else:
            names = blocks.listing(blocks.codes[left_out])
            cause = f"There is only one arm in block {names}"
        yield (
            f"{cause}. Those units, {np.count_nonzero(left_out):,} in all, add nothing to the "
            "comparison and are left out of the estimates."
        )


def _collinear(sample: Sample, findings: Findings) -> Iterator[str]:
    if sample.covariates is None:
        return
    terms = len(sample.covariates)
    if max(row.n_terms for row in findings.estimates) < terms:  # perhaps only within subgroups
        rank = len(Regression(Subset.everyone(sample), sample.covariates, None).basis)
        if rank < terms:
            yield (
                f"Of the {terms:,} covariate terms, {terms - rank:,} are constant or collinear "
                "with the others. They add nothing to the fit, and do it no harm."
            )


def _weights(sample: Sample) -> Iterator[str]:
    if sample.weights is None:
        return
    contrast = Contrast(Subset.everyone(replace(sample, weights=None)), adjusted=False)
    relative = sample.weights / (contrast.control_mean(sample.weights) or 1)
    effect = contrast.effect(relative)
    if abs(contrast.z_score(effect)) > WEIGHT_IMBALANCE:
        yield (
            f"The mean sampling weight is {abs(effect.estimate):.1%} "
            f"{'higher' if effect.estimate > 0 else 'lower'} in the treatment arm than in control. "
            "The draws hold the weights fixed, so if they depend on assignment the p-values are "
            "only approximate. Leave probabilities of assignment out of `weights`: the design "
            "supplies those."
        )


def _covariates(names: list[str], findings: Findings) -> Iterator[str]:
    rows = zip(names, findings.estimates, strict=True)
    if absorbed := {name: row.absorbed for name, row in rows if row.absorbed > ABSORBED}:
        yield (
            f"The covariates account for up to {max(absorbed.values()):.0%} of the variation in "
            f"assignment for {listing(absorbed)}, which widens the confidence sets and costs "
            "power. There may be too many for the number of units or clusters randomized."
        )


def _assumptions(names: list[str], findings: Findings) -> Iterator[str]:
    rows = zip(names, findings.estimates, strict=True)
    # A negative first stage contradicts them too, and has its own warning.
    contradicted = [
        name
        for name, row in rows
        if row.inequality_p * len(names) < FALSE_ALARMS and not row.compliance < 0
    ]
    if contradicted:
        yield (
            f"The data contradict the exclusion restriction or monotonicity for "
            f"{listing(contradicted)}, by more than chance: assignment seems to change the outcome "
            "other than through treatment, or some units defy it. The ITT effect stands, but CACE "
            "and Wald may not be effects on compliers."
        )


def _null_centre(names: list[str], draws: Floats | None) -> Iterator[str]:
    if draws is None:
        return
    draws = np.ldexp(draws, -np.frexp(abs(draws).max(axis=1, keepdims=True))[1])  # to square them
    # What Monte Carlo error could explain does not count.
    least = max(OFF_CENTRE, 4 / math.sqrt(draws.shape[1])) * draws.std(axis=1)
    biased = [names[h] for h in np.flatnonzero(abs(draws.mean(axis=1)) > least)]
    if biased:
        yield (
            f"The maximum-likelihood CACE is biased for {listing(biased)}: with no effect at all, "
            f"its draws centre over {OFF_CENTRE:g} standard deviations from zero. The p-values "
            "allow for that. For the size of the effect, use the Wald estimate and its "
            "confidence set."
        )


def _first_stage(groups: list[str], findings: Findings) -> Iterator[str]:
    negative: dict[str, None] = {}
    weak: dict[str, float] = {}
    for label, estimates in zip(groups, findings.estimates, strict=True):
        if estimates.compliance < 0:
            negative[label] = None
        elif estimates.first_stage_f < WEAK:
            weak[label] = min(estimates.first_stage_f, weak.get(label, WEAK))
    if negative:
        yield (
            f"The first stage is negative{_where(negative)}: treatment was received less often by "
            "those assigned to it. Check the coding of assignment and receipt. If it is right, "
            "complier effects have no meaning there."
        )
    if weak:
        lowest = min(*weak.values(), WEAK - 0.1)  # which must not be rounded up to the limit
        yield (
            f"The first stage is weak{_where(weak)} (F = {lowest:.1f} at its lowest, "
            f"below {WEAK:g}). Estimates of the complier effect are unreliable; use the "
            "confidence sets."
        )


def _where(labels: dict[str, None] | dict[str, float]) -> str:
    return "" if list(labels) == [EVERYONE] else f" in {listing(labels)}"


def _missing(names: list[str], findings: Findings) -> Iterator[str]:
    uneven = [
        f"{shown(name)} ({row.missing_shares[1]:.1%} in treatment, "
        f"{row.missing_shares[0]:.1%} in control)"
        for name, row in zip(names, findings.counts, strict=True)
        if abs(row.missing_z) > IMBALANCE
    ]
    if uneven:
        others = f" and {len(uneven) - 5:,} more" * (len(uneven) > 5)
        yield (
            f"The share missing differs between the arms for {', '.join(uneven[:5])}{others}. If "
            "assignment affects who is measured, an effect on the outcome cannot be told apart "
            "from that."
        )


def _draws(names: list[str], tests: Tests) -> Iterator[str]:
    size, undefined = tests.nominal.values.shape[1], tests.nominal.undefined
    if tests.r_hat is not None and tests.r_hat.max() > CONVERGED:
        slow = [name for name, r_hat in zip(names, tests.r_hat, strict=True) if r_hat > CONVERGED]
        yield (
            f"The compliance chains have not converged for {listing(slow)} (R-hat up to "
            f"{tests.r_hat.max():.2f}). Raise `n_draws`, or test the ITT, which needs no chains."
        )
    often = [names[h] for h in np.flatnonzero(undefined > UNDEFINED_SHARE * size)]
    if often:
        yield (
            f"The statistic was undefined in up to {undefined.max() / size:.0%} of the "
            f"draws for {listing(often)}, as when an arm is empty or no compliers are estimated. "
            "Those draws count as no effect."
        )


def _resolution(
    n_tests: int, n_comparisons: int, alpha: float, findings: Findings
) -> Iterator[str]:
    size = findings.size
    if findings.exact:
        if size * alpha < n_comparisons:
            shared = f" shared among {n_comparisons:,} comparisons" * (n_comparisons > 1)
            yield (
                f"The design has {size:,} assignments, too few to reject at alpha = {alpha:g}"
                f"{shared}."
            )
    elif n_tests > alpha * size:
        least = math.ceil(n_tests / alpha) - 1
        yield (
            f"In a family of {n_tests:,}, {size - 1:,} draws may not resolve an adjusted "
            f"p-value below alpha = {alpha:g}. Set `n_draws` to at least {least:,}."
        )
