"""Test a family of hypotheses: prepare each, run the loop, and tally."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cacetest._base.arrays import Floats
from cacetest._base.limits import check_values
from cacetest._compliance.imputation import Imputation, ImputationBuilder
from cacetest._core.loop import Loop
from cacetest._core.reobserve import Moments, Tables
from cacetest._core.statistic import Statistic as Kernel
from cacetest._engine import custom
from cacetest._engine.assignments import Assignments
from cacetest._engine.moments import MomentsBuilder
from cacetest._estimation.estimates import Estimates, estimate
from cacetest._estimation.hypotheses import hypotheses
from cacetest._estimation.sample import Sample
from cacetest._estimation.subset import Scaled, Subset
from cacetest._multiplicity.pvalues import PValues, Tail
from cacetest._parallel.threads import Workers
from cacetest._spec.options import SIDES, Options
from cacetest._spec.statistics import statistic_for


@dataclass(frozen=True)
class Findings:
    """`estimates` and `notes` cover every hypothesis, and the rest only those `tested`."""

    estimates: list[Estimates]
    notes: list[str]
    tested: list[int]
    imputed: bool
    exact: bool
    values: Floats  # [hypothesis, draw], with the observed first
    units: Floats  # what to multiply them by to undo the standardizing
    r_hat: Floats | None
    p: PValues | None


class _Scale(NamedTuple):
    units: float  # of the outcome, in one of the standardized outcome
    tolerance: float  # statistics closer than this are tied
    floor: float  # the least variance, which keeps a statistic finite when neither arm varies

    @staticmethod
    def of(subset: Subset, scaled: Scaled, aligned: Floats, *, is_plain: bool) -> "_Scale":
        """The tolerance covers our rounding and the data's, in a statistic of about unit size."""
        n = subset.n
        spread = 1.0 if aligned is scaled.values else (subset.total(aligned**2) / n) ** 0.5 or 1.0
        tolerance = 1e-9 + 1e-14 * n + min(32 * scaled.noise / spread, 1e-3)
        tolerance *= spread / n**0.5 if is_plain else 1
        return _Scale(scaled.scale, tolerance, (spread / n) ** 2)


def draw(
    assignments: Assignments,
    moments: Moments,
    tables: Tables | None,
    kernel: Kernel,
    values: Floats,
    seed: int,
    workers: Workers,
) -> None:
    """Run the compiled loop, which fills values[hypothesis, draw]."""
    loop = Loop(assignments.assigner, moments, tables, kernel, values, seed)
    for first, last in assignments.stretches():
        workers.run(loop, "Drawing", first, last)
    assignments.put_observed_first(values)


def run_family(
    sample: Sample, options: Options, function: custom.Function | None, workers: Workers
) -> Findings:
    check_values(sample.groups.memberships() * len(sample.outcomes))
    others = sample.others
    statistic = statistic_for(options, others)
    is_default = options.method == "stepdown"
    studentized = is_default and statistic.is_effect
    is_plain = not is_default and not statistic.uses_receipt  # a bare difference in means
    imputed = statistic.uses_receipt and any(others)

    moments = MomentsBuilder(sample, variances=studentized)
    models = None
    if statistic.uses_receipt and (imputed or function is None):
        models = ImputationBuilder(sample, options, workers, keep_strata=function is not None)
    estimates, notes, tested, scales, outcomes = [], [], [], [], []
    for number, hypothesis in enumerate(hypotheses(sample)):
        outcome = hypothesis.under_null(options.null_effect)
        estimates.append(estimate(hypothesis))
        notes.append(hypothesis.note(outcome))
        if outcome is None:
            continue
        subset, scaled, y = outcome.subset, outcome.scaled, outcome.aligned
        if statistic.on_ranks:
            scaled = outcome.ranks()
            y = subset.align(scaled.values)
        tested.append(number)
        scales.append(_Scale.of(subset, scaled, y, is_plain=is_plain))
        if function is None:
            moments.add(subset, y)
        else:
            outcomes.append(outcome)
        if models is not None:
            models.add(outcome)

    count = None if imputed else sample.design._count_up_to(options.n_draws)
    assignments = Assignments(sample, options.n_draws, options.seed, count)
    values = np.empty((len(tested), assignments.size))
    found = estimates, notes, tested, imputed, assignments.exact, values
    if not tested:
        return Findings(*found, np.empty(0), None, None)

    imputation: Imputation | None = None if models is None else models.finish()
    units, tolerance, floor = np.array(scales).T.copy()
    if statistic.kernel is not None:
        tables = None if imputation is None else imputation.tables
        kernel = statistic.kernel(studentized, others)
        draw(assignments, moments.finish(floor), tables, kernel, values, options.seed, workers)
    else:
        assert function is not None
        custom.fill(values, function, outcomes, imputation, assignments, options.seed, workers)
        assignments.put_observed_first(values)
        tolerance = custom.tolerance(values, tolerance)

    reason = "no compliers are estimated" if statistic.is_effect else "the statistic is undefined"
    for h in np.flatnonzero(np.isnan(values[:, 0])):
        notes[tested[h]] = notes[tested[h]] or reason
    side = 1 if options.statistic == "lr" else SIDES[options.alternative]
    tail = Tail(side, centred=is_default, stepdown=is_default, exact=assignments.exact)
    return Findings(
        *found,
        units if statistic.is_effect and not studentized else np.ones(len(tested)),
        imputation.r_hat if imputed and imputation else None,
        PValues(values, tolerance, tail, assignments.weights, workers),
    )
