"""The statistics that can be tested: what each needs from the loop, and what it is called."""

from collections.abc import Callable
from dataclasses import dataclass

from cacetest._core import statistic as kernels

CUSTOM = "custom"  # stands for a Python function


@dataclass(frozen=True, kw_only=True)
class StatisticSpec:
    """One test statistic, as the plan, the engine and the output need to know it."""

    phrase: str  # in a sentence
    label: str  # on an axis
    # Takes `studentized` and whether never-takers and always-takers were seen. None for Python.
    kernel: Callable[[bool, tuple[bool, bool]], kernels.Statistic] | None
    uses_receipt: bool = False  # in each draw, so that compliance must be imputed
    is_effect: bool = True  # it has the outcome's units, and can be studentized
    has_direction: bool = True  # if not, only large values are extreme
    on_ranks: bool = False


STATISTICS = {
    "cace": StatisticSpec(
        phrase="the maximum-likelihood CACE estimate",
        label="CACE estimate",
        kernel=kernels.Cace,
        uses_receipt=True,
    ),
    "itt": StatisticSpec(
        phrase="the difference in means between the arms",
        label="Difference in means",
        kernel=kernels.Difference,
    ),
    "wald": StatisticSpec(
        phrase="the Wald estimate", label="Wald estimate", kernel=kernels.Wald, uses_receipt=True
    ),
    "lr": StatisticSpec(
        phrase="the likelihood ratio for any change in the compliers' outcomes",
        label="Likelihood ratio",
        kernel=kernels.LikelihoodRatio,
        uses_receipt=True,
        is_effect=False,
        has_direction=False,
    ),
    "rank": StatisticSpec(
        phrase="the difference in mean ranks between the arms",
        label="Difference in mean ranks",
        kernel=kernels.Difference,
        on_ranks=True,
    ),
    "posterior-median": StatisticSpec(
        phrase="the posterior median of the CACE",
        label="Posterior median",
        kernel=kernels.PosteriorMedian,
        uses_receipt=True,
    ),
}
_FUNCTION = StatisticSpec(
    phrase="a statistic supplied by the user",
    label="Statistic",
    kernel=None,
    uses_receipt=True,
    is_effect=False,
)


def spec_of(name: str) -> StatisticSpec:
    return _FUNCTION if name == CUSTOM else STATISTICS[name]
