"""Test a family of hypotheses: prepare each, draw their null distributions, and adjust."""

from dataclasses import dataclass

import numpy as np

from cacetest._base.arrays import Floats
from cacetest._core.loop import Loop
from cacetest._core.reobserve import Moments, Tables
from cacetest._core.statistic import Statistic as Kernel
from cacetest._engine import custom, moments
from cacetest._engine.assignments import Assignments
from cacetest._engine.prepare import Prepared
from cacetest._estimation.estimates import Counts, Estimates
from cacetest._estimation.sample import Sample
from cacetest._multiplicity.pvalues import PValues
from cacetest._multiplicity.tail import Tail
from cacetest._parallel.threads import Workers
from cacetest._spec.options import Options
from cacetest._spec.plan import STEP_DOWN, Plan


@dataclass(frozen=True)
class Findings:
    """The engine's output. The first three fields cover every row, the rest those `tested`."""

    counts: list[Counts]
    estimates: list[Estimates]
    notes: list[str]
    tested: list[int]
    exact: bool
    values: Floats  # [hypothesis, draw], with the observed first
    units: Floats  # what to multiply them by to undo the standardizing
    r_hat: Floats | None
    p: PValues | None


def draw(
    assignments: Assignments,
    totals: Moments,
    tables: Tables | None,
    kernel: Kernel,
    values: Floats,
    seed: int,
    workers: Workers,
) -> None:
    """Run the compiled loop, which fills values[hypothesis, draw]."""
    loop = Loop(assignments.assigner, totals, tables, kernel, values, seed)
    for first, last in assignments.stretches():
        workers.run(loop, "Drawing", first, last)
    assignments.put_observed_first(values)


def run_family(
    sample: Sample, options: Options, plan: Plan, function: custom.Function | None, workers: Workers
) -> Findings:
    family = Prepared(sample, options, plan, workers)
    count = None if plan.compliance_model else sample.layout.count_up_to(options.n_draws)
    assignments = Assignments(sample, options.n_draws, options.seed, count)
    values = np.empty((len(family.tested), assignments.size))
    observed = family.counts, family.estimates, family.notes, family.tested, assignments.exact
    if not family.tested:
        return Findings(*observed, values, np.empty(0), None, None)

    imputation = None if family.models is None else family.models.finish(moments.KERNEL)
    units, tolerance, least_variance = np.array(family.scales).T.copy()
    statistic, seed = family.statistic, options.seed
    if statistic.kernel is not None:
        totals = family.moments.finish(least_variance)
        tables = None if imputation is None else imputation.tables
        kernel = statistic.kernel(family.studentized, sample.noncompliers)
        draw(assignments, totals, tables, kernel, values, seed, workers)
    else:
        assert function is not None
        custom.fill(
            values,
            function,
            family.outcomes,
            imputation,
            assignments,
            seed,
            workers,
            weighted=options.weights is not None,
        )
        assignments.put_observed_first(values)
        tolerance = custom.tolerance(values, tolerance)
    _note_undefined(family, values[:, 0])

    tail = Tail(plan.side_of(plan.statistics[0]), plan.centred, assignments.exact)
    stepdown = plan.adjustment == STEP_DOWN
    return Findings(
        *observed,
        values,
        units if statistic.is_effect and not family.studentized else np.ones(len(units)),
        imputation.r_hat if imputation and plan.compliance_model else None,
        PValues(values, tolerance, tail, assignments.chances, workers, stepdown=stepdown),
    )


def _note_undefined(family: Prepared, observed: Floats) -> None:
    is_effect = family.statistic.is_effect
    reason = "no compliers are estimated" if is_effect else "the statistic is undefined"
    for h in np.flatnonzero(np.isnan(observed)):
        row = family.tested[h]
        family.notes[row] = family.notes[row] or reason
