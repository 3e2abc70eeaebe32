"""What will run. The engine obeys the plan, a result saves it, and the output words it."""

from dataclasses import dataclass

import numpy as np

from cacetest._data.trial import TrialData
from cacetest._spec.options import SIDES, Options
from cacetest._spec.statistics import spec_of

DIRICHLET, LOGIT = "dirichlet", "logit"
STEP_DOWN, SINGLE_STEP = "step-down", "single-step"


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

    def side_of(self, statistic: str) -> int:
        """The tail in which this statistic is extreme."""
        return self.side if spec_of(statistic).has_direction else 1

    def studentizes(self, statistic: str) -> bool:
        return self.studentized and spec_of(statistic).is_effect


def make_plan(options: Options, trial: TrialData) -> Plan:
    """The only place that knows how the default method differs from the paper's."""
    is_default = options.method == "stepdown"
    probabilities = trial.probabilities
    random = (probabilities > 0) & (probabilities < 1)
    everyone_complied = not np.any((trial.assigned != trial.received) & random)
    statistic = _computed(options, everyone_complied, studentized=is_default)

    model = None
    if spec_of(statistic).uses_receipt and not everyone_complied:
        model = DIRICHLET if trial.covariates is None else LOGIT
    return Plan(
        statistics=(statistic,),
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


def _computed(options: Options, everyone_complied: bool, *, studentized: bool) -> str:
    """The ITT difference stands in wherever it is the same test, since it needs no imputation."""
    name = options.statistic
    spec = spec_of(name)
    if not (spec.uses_receipt and spec.is_effect):
        return name
    # Under a null effect t the outcome tested is Y - tD. Its values show who was treated, so a
    # model of the strata that conditions on them would be fitted to receipt itself.
    if everyone_complied or any(options.null_effect):
        return "itt"
    # Studentizing puts an effect on the ITT's scale, where the Wald ratio is the ITT again.
    return "itt" if name == "wald" and studentized else name
