"""What will run. The engine obeys the plan, a result saves it, and the output words it."""

from dataclasses import dataclass

import numpy as np

from cacetest._base.limits import DISCRETE
from cacetest._data.trial import TrialData
from cacetest._spec.options import SIDES, Options
from cacetest._spec.statistics import StatisticSpec, names_in, spec_of

DIRICHLET, LOGIT = "dirichlet", "logit"
STEP_DOWN, SINGLE_STEP = "step-down", "single-step"
REFITTED, CROSS_FITTED = "refitted", "cross-fitted"


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The procedure that the options amount to, given the design and the non-compliance seen.

    The fields' names and values are part of the saved format.
    """

    statistics: tuple[str, ...]  # those computed, which are not always those asked for
    studentized: bool  # whether an effect is divided by its standard error
    side: int  # 1 for the upper tail, -1 for the lower, 0 for both
    centred: bool  # whether two-sided distance is from the mean of the draws, not from zero
    blocked: bool  # whether the arms are compared within blocks
    clustered: bool  # whether variances are by cluster
    weighted: bool | None  # by inverse probabilities of assignment; None if an old file cannot say
    compliance_model: str | None  # DIRICHLET or LOGIT; None if nothing is imputed
    joint_model: bool  # whether one compliance model serves all the hypotheses
    adjustment: str  # STEP_DOWN or SINGLE_STEP min-p
    score_fit: str | None = None  # REFITTED in each draw, or CROSS_FITTED once; None if no score

    def spec(self, statistic: str) -> StatisticSpec:
        return _spec(statistic, self.score_fit)

    @property
    def side_of_draws(self) -> int:
        """The extreme tail of the draws that a result keeps: joined statistics keep p-values."""
        return self.side_of(self.statistics[0]) if len(self.statistics) == 1 else -1

    def side_of(self, statistic: str) -> int:
        """The tail in which this statistic is extreme."""
        return self.side if spec_of(statistic).has_direction else 1

    def studentizes(self, statistic: str) -> bool:
        return self.studentized and self.spec(statistic).is_effect


def make_plan(options: Options, trial: TrialData) -> Plan:
    """The only place that knows how the default method differs from the paper's."""
    is_default = options.method == "stepdown"
    scheme, defied = trial.layout.scheme, trial.assigned != trial.received
    probabilities = trial.probabilities if scheme is None else scheme.treated / scheme.sizes
    random = (probabilities > 0) & (probabilities < 1)
    if not random.all():  # units whose arm was certain are left out
        defied &= trial.probabilities % 1 > 0
    everyone_complied = not defied.any()
    statistics = dict.fromkeys(
        _computed(name, options, everyone_complied, studentized=is_default)
        for name in names_in(options.statistic, one_sided=bool(SIDES[options.alternative]))
    )

    score_fit = model = None
    if any(spec_of(name).variable.is_score for name in statistics):
        score_fit = REFITTED if _table_suffices(trial) else CROSS_FITTED
    if any(_spec(name, score_fit).uses_receipt for name in statistics) and not everyone_complied:
        model = DIRICHLET if trial.covariates is None else LOGIT
    return Plan(
        statistics=tuple(statistics),
        score_fit=score_fit,
        studentized=is_default,
        side=SIDES[options.alternative],
        centred=is_default,
        blocked=is_default and trial.layout.blocks is not None,
        clustered=trial.layout.clusters is not None,
        weighted=bool(np.ptp(probabilities[random]) >= 1e-14),
        compliance_model=model,
        joint_model=not is_default,
        adjustment=STEP_DOWN if is_default else SINGLE_STEP,
    )


def _spec(statistic: str, score_fit: str | None) -> StatisticSpec:
    spec = spec_of(statistic)
    return spec.refitted if spec.refitted and score_fit == REFITTED else spec


def _table_suffices(trial: TrialData) -> bool:
    """Whether counts by assignment, receipt and outcome are all that each hypothesis has."""
    extras = trial.covariates, trial.weights, trial.layout.blocks, trial.layout.clusters
    if any(extra is not None for extra in extras):
        return False
    # The first few values usually settle it, which spares sorting a long column.
    return all(
        len(np.unique(part[~np.isnan(part)])) <= DISCRETE
        for y in trial.outcomes
        for part in (y[:256], y)
    )


def _computed(name: str, options: Options, everyone_complied: bool, *, studentized: bool) -> str:
    """A plain difference stands in wherever it is the same test, since it needs no model."""
    plain = spec_of(name).under_full_compliance
    # Under a null effect t the outcome tested is Y - tD. Its values show who was treated, so a
    # model of the strata that conditions on them would be fitted to receipt itself.
    if plain is not None and (everyone_complied or any(options.null_effect)):
        return plain
    # Studentizing puts an effect on the ITT's scale, where the Wald ratio is the ITT again.
    return "itt" if name == "wald" and studentized else name
