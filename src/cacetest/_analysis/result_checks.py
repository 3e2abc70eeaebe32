"""The flow of units and the checks on a trial, from the data that a result keeps."""

from typing import NamedTuple

import numpy as np

from cacetest._analysis.checks import Checks, ComparedSample, run_checks
from cacetest._analysis.result import Result
from cacetest._base.arrays import Ints
from cacetest._engine.intervals import MOST_DRAWS


class FollowUp(NamedTuple):
    """Counts of units by arm, with control first."""

    assigned: Ints  # [subgroup, arm]
    followed_up: Ints  # [subgroup, outcome, arm]: with the outcome
    analyzed: Ints  # the same, without those whose sampling weight is zero


def checks_of(result: Result, *, most_draws: int = MOST_DRAWS, withhold: bool = False) -> Checks:
    """What `describe` gives with the result's covariates, draws and seed, at its alpha."""
    study, options = result._data("checks on them"), result.options
    return run_checks(
        _compared(result),
        result._kept.get("baseline", ()),
        alpha=options.alpha,
        n_draws=min(options.n_draws, most_draws),
        seed=options.seed,
        n_threads=study.n_threads,
        withhold=withhold,
    )


def follow_up(result: Result) -> FollowUp:
    """A control counts once, though it may be in several comparisons."""
    compared = _compared(result)
    n_groups, n_outcomes = len(compared[0].sample.groups.labels), len(result.options.outcomes)
    assigned = np.zeros((n_groups, len(compared) + 1), np.int64)
    followed_up, analyzed = np.zeros((2, n_groups, n_outcomes, len(compared) + 1), np.int64)
    is_counted = np.zeros(result._data("flow of units").n_units, bool)
    for arm, (_, sample, units) in enumerate(compared, 1):
        is_new = (sample.source >= 0) & ~is_counted[units]
        is_counted[units[is_new]] = True
        n_units = np.bincount(sample.source[is_new], minlength=len(sample.received))  # by record
        z = sample.assigned if sample.row is None else sample.assigned[sample.row]
        for group in range(n_groups):
            members = np.flatnonzero(sample.groups.members(group))
            has_weight = True if sample.weights is None else sample.weights[members] > 0
            by_arm = np.array([~z[members], z[members]]) * n_units[members]
            assigned[group, [0, arm]] += by_arm.sum(axis=1)
            for column, y in enumerate(sample.outcomes):
                responded = ~np.isnan(y[members])
                followed_up[group, column, [0, arm]] += by_arm @ responded
                analyzed[group, column, [0, arm]] += by_arm @ (responded & has_weight)
    return FollowUp(assigned, followed_up, analyzed)


def _compared(result: Result) -> list[ComparedSample]:
    study = result._data("checks on them")
    return [
        ComparedSample(arm, sample, np.arange(study.n_units) if units is None else units)
        for arm, sample, _, units in study.comparisons
    ]
