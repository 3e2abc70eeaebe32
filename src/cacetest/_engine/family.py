"""Test a family of hypotheses: prepare each, draw their null distributions, and adjust."""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from cacetest._base.arrays import Floats, Ints
from cacetest._compliance.imputation import Imputation
from cacetest._engine import custom, moments
from cacetest._engine.assignments import Assignments
from cacetest._engine.draws import LoopInput, draw
from cacetest._engine.prepare import Prepared
from cacetest._estimation.estimates import Counts, Estimates
from cacetest._estimation.sample import Sample
from cacetest._multiplicity.nominal import Nominal, join, rank
from cacetest._multiplicity.pvalues import PValues
from cacetest._multiplicity.tail import Tail
from cacetest._parallel.threads import Workers
from cacetest._spec.options import Options
from cacetest._spec.plan import STEP_DOWN, Plan

_ENOUGH = 2048  # draws, to tell where their distribution is centred


@dataclass(frozen=True)
class Tests:
    """The null distributions and p-values of the rows that could be tested."""

    nominal: Nominal
    p: PValues
    units: Floats  # what to multiply a row's statistic by, to undo the standardizing
    decider: Ints  # which of the plan's statistics gave each row its p-value
    r_hat: Floats | None
    mle_draws: Floats | None  # the first of them, if the MLE is among the statistics


@dataclass(frozen=True)
class Findings:
    """The engine's output. The lists cover every row, but `tested` numbers those in `tests`."""

    counts: list[Counts]
    estimates: list[Estimates]
    notes: list[str]
    tested: list[int]
    tests: Tests | None
    exact: bool
    size: int  # the number of draws, with the observed data


def run_family(
    sample: Sample,
    options: Options,
    plan: Plan,
    function: custom.Function | None,
    workers: Workers,
    executor: Executor | None,
) -> Findings:
    family = Prepared(sample, options, plan, workers)
    count = None if plan.compliance_model else sample.layout.count_up_to(options.n_draws)
    assignments = Assignments(sample, options.n_draws, options.seed, count)
    rows = family.counts, family.estimates, family.notes, family.tested
    if not family.tested:
        return Findings(*rows, None, assignments.exact, assignments.size)

    imputation = None if family.models is None else family.models.finish(moments.KERNEL)
    units, tolerance = _scales(family, plan)
    if function is None:
        loop_input = _loop_input(family, sample, plan, imputation, assignments, options.seed)
        values = draw(loop_input, assignments, workers, executor)
    else:
        values = custom.draw(function, family.outcomes, imputation, assignments, options, workers)
        tolerance = custom.tolerance(values[0], tolerance[0])[None]
    _note_undefined(family, values[..., 0])

    each = [
        rank(
            values[s],
            tolerance[s],
            Tail(plan.side_of(name), plan.centred, assignments.exact),
            assignments.chances,
            workers,
        )
        for s, name in enumerate(plan.statistics)
    ]
    nominal, decider = join(each, workers)
    p = PValues(nominal, workers, stepdown=plan.adjustment == STEP_DOWN)
    r_hat = imputation.r_hat if imputation and plan.compliance_model else None
    mle_draws = None
    if "cace" in plan.statistics:
        mle_draws = values[plan.statistics.index("cace"), :, :_ENOUGH].copy()
    tests = Tests(nominal, p, units, decider, r_hat, mle_draws)
    return Findings(*rows, tests, assignments.exact, assignments.size)


def _differences(family: Prepared) -> Ints:
    """[statistic, hypothesis]: the number of the variable that it compares between the arms."""
    variable = np.array([family.variables.index(spec.variable) for spec in family.specs], np.int64)
    return np.add.outer(variable, len(family.variables) * np.arange(len(family.tested)))


def _scales(family: Prepared, plan: Plan) -> tuple[Floats, Floats]:
    """Each hypothesis's units, and the tolerance for ties [statistic, hypothesis]."""
    units, tolerance, error, _ = np.array(family.scales).T[:, _differences(family)]
    for s, spec in enumerate(family.specs):
        if not plan.studentized and not spec.uses_receipt:  # a bare difference in means
            tolerance[s] *= error[s]
    has_units = len(family.specs) == 1 and family.specs[0].is_effect and not plan.studentized
    return units[0] if has_units else np.ones(len(family.tested)), np.ascontiguousarray(tolerance)


def _loop_input(
    family: Prepared,
    sample: Sample,
    plan: Plan,
    imputation: Imputation | None,
    assignments: Assignments,
    seed: int,
) -> LoopInput:
    kernels = [
        spec.kernel(plan.studentized and spec.is_effect, sample.noncompliers)
        for spec in family.specs
        if spec.kernel is not None
    ]
    totals = family.moments.finish(np.array([scale.least_variance for scale in family.scales]))
    tables = None if imputation is None else imputation.tables
    return LoopInput(assignments.assigner, totals, tables, kernels, _differences(family), seed)


def _note_undefined(family: Prepared, observed: Floats) -> None:
    """`observed` is [statistic, hypothesis]. A row can be tested if any statistic is defined."""
    is_effect = family.specs[0].is_effect
    reason = "no compliers are estimated" if is_effect else "the statistic is undefined"
    for h in np.flatnonzero(np.isnan(observed).all(axis=0)):
        row = family.tested[h]
        family.notes[row] = family.notes[row] or reason
