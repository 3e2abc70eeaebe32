"""What deserves a look before a result is published."""

import math
from collections.abc import Iterator

import numpy as np

from cacetest._base.errors import listing
from cacetest._columns.column import Column
from cacetest._compliance.posterior import CONVERGED
from cacetest._data.family import EVERYONE
from cacetest._engine.family import Findings
from cacetest._engine.intervals import WEAK
from cacetest._estimation.regression import Regression
from cacetest._estimation.sample import Sample
from cacetest._estimation.subset import Subset
from cacetest._spec.options import Options

IMBALANCE = 3.84  # the 5% point of chi-square
UNDEFINED_SHARE = 0.05


def cautions(sample: Sample, options: Options, findings: Findings) -> Iterator[str]:
    groups = [row.subgroup for row in sample.family]
    names = [row.name for row in sample.family]
    yield from _design(sample)
    yield from _first_stage(groups, findings)
    yield from _missing(names, findings)
    yield from _draws([names[h] for h in findings.tested], options, findings)


def _design(sample: Sample) -> Iterator[str]:
    blocks = sample.layout.blocks
    if sample.source.min() < 0:
        left_out = sample.source < 0
        if blocks is None:
            cause = f"Assignment was certain in {Column('', left_out).rows(left_out)}"
        else:
            names = blocks.listing(blocks.codes[left_out])
            cause = f"There is only one arm in block {names}"
        yield (
            f"{cause}. Those units, {np.count_nonzero(left_out):,} in all, add nothing to the "
            "comparison and are left out of the estimates."
        )
    if sample.covariates is not None:
        basis = Regression(Subset.everyone(sample), sample.covariates, None).basis
        terms = sample.covariates.shape[1]
        if basis.shape[1] < terms:
            yield (
                f"Of the {terms:,} covariate terms, {terms - basis.shape[1]:,} are constant or "
                "collinear with the others. They add nothing to the fit, and do it no harm."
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
        yield (
            f"The first stage is weak{_where(weak)} (F = {min(weak.values()):.1f} at its lowest, "
            f"below {WEAK:g}). Estimates of the complier effect are unreliable; use the "
            "confidence sets."
        )


def _where(labels: dict[str, None] | dict[str, float]) -> str:
    return "" if list(labels) == [EVERYONE] else f" in {listing(labels)}"


def _missing(names: list[str], findings: Findings) -> Iterator[str]:
    pairs = zip(names, findings.estimates, strict=True)
    uneven = [name for name, estimates in pairs if estimates.missing_chi_square > IMBALANCE]
    if uneven:
        yield (
            f"The share missing differs between the arms for {listing(uneven)}. If assignment "
            "affects who is measured, an effect on the outcome cannot be told apart from that."
        )


def _draws(names: list[str], options: Options, findings: Findings) -> Iterator[str]:
    if findings.p is None:
        yield "No hypothesis could be tested: every outcome is constant or missing."
        return
    size, alpha = findings.values.shape[1], options.alpha
    if findings.r_hat is not None and findings.r_hat.max() > CONVERGED:
        slow = [
            name for name, r_hat in zip(names, findings.r_hat, strict=True) if r_hat > CONVERGED
        ]
        yield (
            f"The compliance chains have not converged for {listing(slow)} (R-hat up to "
            f"{findings.r_hat.max():.2f}). Raise `n_draws`, or test the ITT, which needs no chains."
        )
    often = [names[h] for h in np.flatnonzero(findings.p.undefined > UNDEFINED_SHARE * size)]
    if often:
        yield (
            f"The statistic was undefined in up to {findings.p.undefined.max() / size:.0%} of the "
            f"draws for {listing(often)}, as when an arm is empty or no compliers are estimated. "
            "Those draws count as no effect."
        )
    if findings.exact:
        if size * alpha < 1:
            yield f"The design has {size:,} assignments, too few to reject at alpha = {alpha:g}."
    elif len(names) > alpha * size:
        least = math.ceil(len(names) / alpha) - 1
        yield (
            f"In a family of {len(names):,}, {size - 1:,} draws may not resolve an adjusted "
            f"p-value below alpha = {alpha:g}. Set `n_draws` to at least {least:,}."
        )
