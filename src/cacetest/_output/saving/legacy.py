"""The plan of a result that release 0.1.0 saved without one.

These are that release's rules. They must not follow later changes to `make_plan`.
"""

from cacetest._analysis.result import TrialFacts
from cacetest._spec.options import Options
from cacetest._spec.plan import Plan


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
