"""What release 0.1.0 did differently: the plan that it did not save, and its first-stage F.

These are that release's rules. They must not follow later changes to the analysis.
"""

import math
from dataclasses import replace

import numpy as np

from cacetest._analysis.result import Result, TrialFacts
from cacetest._base.arrays import Floats
from cacetest._base.errors import listing
from cacetest._estimation.contrast import Contrast
from cacetest._estimation.hypotheses import Hypothesis, hypotheses
from cacetest._estimation.regression import Regression
from cacetest._spec.options import Options
from cacetest._spec.plan import Plan

_WEAK = 10


def is_first_release(result: Result) -> bool:
    """Whether it was loaded from a file without a plan, whatever version that file claims."""
    return bool(result._kept.get("first_release"))


def as_first_release(result: Result) -> Result:
    """A new result with that release's F, and the numbers of its warning about a small one."""
    sample = result._data("first stage").sample
    strengths = np.array([_first_stage_f(hypothesis) for hypothesis in hypotheses(sample)])
    warnings = result.warnings
    if (is_weak := (strengths < _WEAK) & ~(result._columns["compliance"] < 0)).any():
        groups = listing(dict.fromkeys(result._columns["subgroup"][is_weak]))
        warnings += (f"Weak in {groups} (F = {strengths[is_weak].min():.1f}, below {_WEAK}).",)
    diagnostics = result._diagnostics | {"first_stage_f": strengths}
    return replace(result, warnings=warnings, _diagnostics=diagnostics)


def _first_stage_f(hypothesis: Hypothesis) -> float:
    """The squared difference in receipt, net of covariates and blocks, over its HC0 variance."""
    subset = hypothesis.subgroup.subset
    if hypothesis.missing is not None:
        subset = subset.where(~hypothesis.missing)
    if not subset.has_both_arms:
        return math.nan
    if subset.all_comply:
        return math.inf
    sample, z, receipt = subset.sample, subset.z, subset.d.astype(float)
    count = np.ones(len(z)) if subset.count is None else subset.count
    labels = np.zeros(len(z), int) if sample.block is None else sample.block[subset.rows]
    blocks, block = np.unique(labels, return_inverse=True)

    def within_blocks(x: Floats) -> Floats:
        return np.asarray(x - (np.bincount(block, x * count) / np.bincount(block, count))[block])

    if sample.covariates is not None:
        basis = Regression(subset, sample.covariates, None).basis
        if basis.size:
            left, lengths, right = np.linalg.svd(
                np.apply_along_axis(within_blocks, 0, basis), False
            )
            kept = lengths > 1e-7 * math.sqrt(subset.n)
            receipt -= basis @ (right[kept].T / lengths[kept]) @ (receipt @ left[:, kept])
    n_blocks = len(blocks) if sample.within_blocks else 1
    if n_blocks > 1:
        receipt = within_blocks(receipt)

    weight = Contrast(subset).weight
    share = weight / np.bincount(z, weight)[z.astype(int)]
    control, treated = np.bincount(z, share * receipt).tolist()
    errors = subset.by_row(np.where(z, receipt - treated, control - receipt) * share)
    copies = np.ones(len(errors)) if subset.copies is None else subset.copies
    if (variance := float(np.sum(errors**2 / copies))) < 1e-24:
        return math.inf if abs(treated - control) > 1e-9 else 0.0
    return float((treated - control) ** 2 / variance * (1 - (n_blocks - 1) / copies.sum()))


def plan_of_first_release(options: Options, trial: TrialFacts, *, imputed: bool) -> Plan:
    is_default, statistic = options.method == "stepdown", options.statistic
    if statistic in ("cace", "wald", "posterior-median") and not imputed:
        statistic = "itt"
    has_blocks = " randomized within " in trial.design
    return Plan(
        statistics=(statistic,),
        studentized=is_default,
        side={"two-sided": 0, "greater": 1, "less": -1}[options.alternative],
        centred=is_default,
        blocked=is_default and has_blocks,
        clustered=bool(options.clusters) or " clusters" in trial.design,
        weighted=_was_weighted(trial),
        compliance_model=("logit" if options.covariates else "dirichlet") if imputed else None,
        joint_model=not is_default,
        adjustment="step-down" if is_default else "single-step",
    )


def _was_weighted(trial: TrialFacts) -> bool | None:
    """The file has the design in words, and those do not always say."""
    (untreated, always_takers), (never_takers, treated) = trial.counts
    take_up = treated / (treated + never_takers) - always_takers / (always_takers + untreated)
    if abs(take_up - trial.compliance) > 1e-9:
        return True
    equal = ("complete randomization", "coin flips with probability ")
    if trial.design.startswith(equal) or trial.design.endswith((" 1 block", " pair", " pairs")):
        return False
    return None
