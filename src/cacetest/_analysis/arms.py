"""Join the results of several comparisons with control into one family."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from cacetest._analysis.kept import KeptData, stacked
from cacetest._analysis.result import ComparisonFacts, Result, TrialFacts
from cacetest._base.arrays import ColumnArrays, Floats
from cacetest._base.errors import listing
from cacetest._data.comparisons import ArmComparison
from cacetest._multiplicity.adjustments import adjust
from cacetest._multiplicity.arms import across_arms
from cacetest._spec.plan import CROSS_FITTED, Plan

_NONCOMPLIANCE = ("none", "one-sided", "two-sided")


def join_arms(comparisons: Sequence[ArmComparison], results: Sequence[Result]) -> Result:
    """`results` are each adjusted within their own comparison."""
    arms, studies = [each.arm for each in comparisons], [each._data("data") for each in results]
    study = replace(studies[0], comparisons=tuple(each.comparisons[0] for each in studies))
    shared_warnings = comparisons[0].trial.warnings
    own_warnings = [each.warnings[len(shared_warnings) :] for each in results]
    exact = all(each.exact for each in results)
    return replace(
        results[0],
        trial=_whole_trial(comparisons, results, study),
        n_draws=max(each.n_draws for each in results),
        exact=exact,
        imputed=any(each.imputed for each in results),
        cutoff=min((each.cutoff for each in results if each._is_tested.any()), default=0.0),
        warnings=(*shared_warnings, *_with_arms(arms, own_warnings)),
        _plan=_leading_plan([each._plan for each in results]),
        _columns=_table(arms, results),
        _diagnostics=stacked([each._diagnostics for each in results]),
        _draws=_draws(results),
        _study=study,
        _comparisons=tuple(map(_facts, arms, results)),
    )


def _facts(arm: Hashable, result: Result) -> ComparisonFacts:
    trial = replace(result.trial, codings=())
    return ComparisonFacts(
        arm=arm, trial=trial, plan=result._plan, n_draws=result.n_draws, exact=result.exact
    )


def _table(arms: list[Hashable], results: Sequence[Result]) -> ColumnArrays:
    comparison = np.repeat(np.arange(len(arms)), len(results[0]._is_tested))
    table: ColumnArrays = {"arm": np.fromiter(arms, object)[comparison]}
    table |= stacked([each._columns for each in results])
    tested = np.concatenate([each._is_tested for each in results])
    within = table["p_adjusted"][tested], table["mc_error"][tested]
    table["p_adjusted"][tested], table["mc_error"][tested] = across_arms(
        *within, comparison[tested]
    )
    for name, values in adjust(table["p_nominal"][tested]).items():
        table[name][tested] = values
    return table


def _draws(results: Sequence[Result]) -> Floats | None:
    """A comparison that was enumerated has fewer draws than the others, and is padded."""
    kept = [each._draws for each in results if each._draws is not None]
    if not kept:
        return None
    draws = np.full((len(kept), len(kept[0]), max(each.shape[1] for each in kept)), np.nan)
    for padded, own in zip(draws, kept, strict=True):
        padded[:, : own.shape[1]] = own
    return draws.reshape(-1, draws.shape[2])


def _leading_plan(plans: list[Plan]) -> Plan:
    """That which assumes the most. A comparison in which everyone complied needs less."""

    def assumed(plan: Plan) -> tuple[bool, bool, int]:
        return bool(plan.compliance_model), plan.score_fit == CROSS_FITTED, len(plan.statistics)

    leading = max(plans, key=assumed)
    is_cross_fitted = any(plan.score_fit == CROSS_FITTED for plan in plans)
    return replace(
        leading,
        weighted=any(plan.weighted for plan in plans),
        score_fit=CROSS_FITTED if is_cross_fitted else leading.score_fit,
    )


def _whole_trial(
    comparisons: Sequence[ArmComparison], results: Sequence[Result], study: KeptData
) -> TrialFacts:
    """With the treated arms pooled. A control counts as treated if it took any arm's treatment."""
    cell = np.full(study.n_units, -1)  # 3 x assigned + received, with 2 for unknown receipt
    for (_, trial, units), kept in zip(comparisons, study.comparisons, strict=True):
        receipt = trial.received.astype(np.int64)
        if trial.receipt_unknown is not None:
            receipt[trial.receipt_unknown] = 2
        own = np.where(kept.sample.source >= 0, 3 * trial.assigned + receipt, -1)
        cell[units] = np.maximum(cell[units], own)
    cells = np.bincount(cell[cell >= 0], minlength=6).tolist()
    trials = [each.trial for each in results]
    sizes = [sum(trial.counts[1]) + trial.receipt_unknown[1] for trial in trials]
    return TrialFacts(
        n=sum(cells),
        counts=((cells[0], cells[1]), (cells[3], cells[4])),
        receipt_unknown=(cells[2], cells[5]),
        design=comparisons[0].trial.design,
        noncompliance=_NONCOMPLIANCE[(cells[1] > 0) + (cells[3] > 0)],
        compliance=float(np.average([trial.compliance for trial in trials], weights=sizes)),
        codings=trials[0].codings,
    )


def _with_arms(arms: list[Hashable], warnings: list[tuple[str, ...]]) -> Iterator[str]:
    """Each warning once, with the arms whose comparisons gave it."""
    givers: dict[str, list[Hashable]] = {}
    for arm, own in zip(arms, warnings, strict=True):
        for warning in own:
            givers.setdefault(warning, []).append(arm)
    for warning, named in givers.items():
        which = "every arm" if len(named) == len(arms) > 1 else f"arm {listing(named)}"
        yield f"For {which}: {warning}"
