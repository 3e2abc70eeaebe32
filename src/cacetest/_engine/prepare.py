"""Go through the hypotheses once: estimate each, and lay out what the loop needs to test it."""

from typing import NamedTuple

from cacetest._base.arrays import Floats
from cacetest._base.limits import check_values
from cacetest._compliance.imputation import ImputationBuilder
from cacetest._engine.moments import MomentsBuilder
from cacetest._estimation.estimates import Counts, Estimates, count, estimate
from cacetest._estimation.hypotheses import hypotheses
from cacetest._estimation.outcome import AdjustedOutcome
from cacetest._estimation.sample import Sample
from cacetest._estimation.subset import Scaled, Subset
from cacetest._parallel.threads import Workers
from cacetest._spec.options import Options
from cacetest._spec.plan import Plan
from cacetest._spec.statistics import spec_of


class Scale(NamedTuple):
    """The size of one hypothesis's statistic."""

    units: float  # of the outcome, in one of the standardized outcome
    tolerance: float  # statistics closer than this are tied
    least_variance: float  # which keeps a statistic finite when neither arm varies

    @staticmethod
    def of(subset: Subset, scaled: Scaled, aligned: Floats, *, is_difference: bool) -> "Scale":
        """The tolerance covers our rounding and the data's, in a statistic of about unit size."""
        n = subset.n
        spread = 1.0 if aligned is scaled.values else (subset.total(aligned**2) / n) ** 0.5 or 1.0
        tolerance = 1e-9 + 1e-14 * n + min(32 * scaled.noise / spread, 1e-3)
        tolerance *= spread / n**0.5 if is_difference else 1
        return Scale(scaled.scale, tolerance, (spread / n) ** 2)


class Prepared:
    """A family before the draws.

    `counts`, `estimates` and `notes` cover every row of the table. `tested` numbers the rows that
    have something to test, and the other members cover only those.
    """

    def __init__(self, sample: Sample, options: Options, plan: Plan, workers: Workers) -> None:
        check_values(sample.groups.memberships() * len(sample.outcomes))
        (name,) = plan.statistics
        self.statistic, self.studentized = spec_of(name), plan.studentizes(name)
        is_compiled = self.statistic.kernel is not None

        self.counts: list[Counts] = []
        self.estimates: list[Estimates] = []
        self.notes: list[str] = []
        self.tested: list[int] = []
        self.scales: list[Scale] = []
        self.outcomes: list[AdjustedOutcome] = []  # kept only for a statistic in Python
        self.moments = MomentsBuilder(sample, variances=self.studentized)
        self.models = None
        if plan.compliance_model or (is_compiled and self.statistic.uses_receipt):
            keep_strata = not is_compiled
            self.models = ImputationBuilder(sample, options, plan, workers, keep_strata=keep_strata)

        for number, hypothesis in enumerate(hypotheses(sample)):
            outcome = hypothesis.under_null(options.null_effect)
            self.counts.append(count(hypothesis))
            self.estimates.append(estimate(hypothesis))
            self.notes.append(hypothesis.note(outcome))
            if outcome is not None:
                self.tested.append(number)
                self._add(outcome)

    def _add(self, outcome: AdjustedOutcome) -> None:
        scaled, aligned = outcome.scaled, outcome.aligned
        if self.statistic.on_ranks:
            scaled = outcome.ranks()
            aligned = outcome.contrast.align(scaled.values)
        is_difference = not self.studentized and not self.statistic.uses_receipt
        self.scales.append(Scale.of(outcome.subset, scaled, aligned, is_difference=is_difference))
        if self.statistic.kernel is None:
            self.outcomes.append(outcome)
        else:
            self.moments.add(outcome.contrast, aligned)
        if self.models is not None:
            self.models.add(outcome)
