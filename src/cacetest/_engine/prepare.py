"""Go through the hypotheses once: estimate each, and lay out what the loop needs to test it."""

from typing import NamedTuple

from cacetest._base.arrays import Floats
from cacetest._base.limits import check_values
from cacetest._compliance.imputation import ImputationBuilder
from cacetest._compliance.score import complier_scores
from cacetest._engine.moments import MomentsBuilder
from cacetest._estimation.estimates import Counts, Estimates, count, estimate
from cacetest._estimation.hypotheses import hypotheses
from cacetest._estimation.outcome import AdjustedOutcome
from cacetest._estimation.sample import Sample
from cacetest._estimation.subset import Scaled, Subset
from cacetest._parallel.threads import Workers
from cacetest._spec.options import Options
from cacetest._spec.plan import Plan
from cacetest._spec.statistics import Variable


class Scale(NamedTuple):
    """The size of one variable of one hypothesis."""

    units: float  # of the variable, in one of its standardized form
    tolerance: float  # statistics of about unit size are tied if they are closer than this
    error: float  # the order of the standard error of a difference in means
    least_variance: float  # which keeps a statistic finite when neither arm varies

    @staticmethod
    def of(subset: Subset, scaled: Scaled, aligned: Floats) -> "Scale":
        """The tolerance covers our rounding and the data's."""
        n = subset.n
        spread = 1.0 if aligned is scaled.values else (subset.total(aligned**2) / n) ** 0.5 or 1.0
        tolerance = 1e-9 + 1e-14 * n + min(32 * scaled.noise / spread, 1e-3)
        return Scale(scaled.scale, tolerance, spread / n**0.5, (spread / n) ** 2)


class Prepared:
    """A family before the draws.

    `counts`, `estimates` and `notes` cover every row of the table. `tested` numbers the rows that
    have something to test. Each of those has an entry in `scales`, and a difference in `moments`,
    for each of the `variables` that the plan's statistics compare between the arms.
    """

    def __init__(self, sample: Sample, options: Options, plan: Plan, workers: Workers) -> None:
        self.specs = [plan.spec(name) for name in plan.statistics]
        self.variables = list(dict.fromkeys(spec.variable for spec in self.specs))
        check_values(sample.groups.memberships() * len(sample.outcomes) * len(self.variables))
        self._workers, self._noncompliers = workers, sample.noncompliers
        self._is_compiled = self.specs[0].kernel is not None

        self.counts: list[Counts] = []
        self.estimates: list[Estimates] = []
        self.notes: list[str] = []
        self.tested: list[int] = []
        self.scales: list[Scale] = []
        self.outcomes: list[AdjustedOutcome] = []  # kept only for a statistic in Python
        self.moments = MomentsBuilder(sample, variances=any(map(plan.studentizes, plan.statistics)))
        self.models = None
        reads_tables = self._is_compiled and any(spec.uses_receipt for spec in self.specs)
        if plan.compliance_model or reads_tables:
            readers = [spec for spec in self.specs if spec.uses_receipt]
            self.models = ImputationBuilder(
                sample,
                options,
                plan,
                workers,
                keep_strata=not self._is_compiled,
                readers=readers,
            )

        for number, hypothesis in enumerate(hypotheses(sample)):
            outcome = hypothesis.under_null(options.null_effect)
            self.counts.append(count(hypothesis))
            self.estimates.append(estimate(hypothesis))
            self.notes.append(hypothesis.note(outcome))
            if outcome is not None:
                self.tested.append(number)
                self._add(outcome)

    def _add(self, outcome: AdjustedOutcome) -> None:
        for scaled in self._values(outcome):
            aligned = outcome.contrast.align(scaled.values)
            self.scales.append(Scale.of(outcome.subset, scaled, aligned))
            if self._is_compiled:
                self.moments.add(outcome.contrast, aligned)
        if not self._is_compiled:
            self.outcomes.append(outcome)
        if self.models is not None:
            self.models.add(outcome)

    def _values(self, outcome: AdjustedOutcome) -> list[Scaled]:
        """Those of each variable. Where everyone complied, a score is the outcome itself."""
        scores: dict[Variable, Scaled] = {}
        wanted = [variable for variable in self.variables if variable.is_score]
        if wanted and not outcome.subset.all_comply:
            on_ranks = [variable.on_ranks for variable in wanted]
            fitted = complier_scores(outcome, on_ranks, self._noncompliers, self._workers)
            scores = dict(zip(wanted, fitted, strict=True))
        return [
            scores.get(variable) or (outcome.ranks() if variable.on_ranks else outcome.scaled)
            for variable in self.variables
        ]
