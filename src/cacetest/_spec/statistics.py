"""The statistics that can be tested: what each needs from the loop, and what it is called."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from cacetest._core import statistic as kernels

# Takes `studentized`, and whether never-takers and always-takers were seen.
Kernel = Callable[[bool, tuple[bool, bool]], kernels.Statistic]

CUSTOM = "custom"  # stands for a Python function
ADAPTIVE = "adaptive"  # stands for the list below
JOINER = "+"  # between the names in a list


class Variable(NamedTuple):
    """What a statistic compares between the arms."""

    on_ranks: bool = False
    is_score: bool = False  # weighted by the chance of being a complier, and then held fixed


@dataclass(frozen=True, kw_only=True)
class StatisticSpec:
    """One test statistic, as the plan, the engine and the output need to know it."""

    phrase: str  # in a sentence
    label: str  # on an axis
    kernel: Kernel | None  # None for a Python function
    uses_receipt: bool = False  # in each draw, so that compliance must be imputed
    only_constraints: bool = False  # if studentized, only where the MLE's constraints bind
    is_effect: bool = True  # it has the outcome's units, and can be studentized
    has_direction: bool = True  # if not, only large values are extreme
    variable: Variable = Variable()  # noqa: RUF009
    refitted: "StatisticSpec | None" = None  # its form where a score is fitted in every draw
    under_full_compliance: str | None = None  # the statistic that is then the same test


def _score(phrase: str, label: str, kernel: Kernel, *, on_ranks: bool) -> StatisticSpec:
    return StatisticSpec(
        phrase=phrase,
        label=label,
        kernel=kernels.Difference,
        variable=Variable(on_ranks, is_score=True),
        refitted=StatisticSpec(
            phrase=phrase, label=label, kernel=kernel, uses_receipt=True, is_effect=False
        ),
        under_full_compliance="rank" if on_ranks else "itt",
    )


STATISTICS = {
    "cace": StatisticSpec(
        phrase="the maximum-likelihood CACE estimate",
        label="CACE estimate",
        kernel=kernels.Cace,
        only_constraints=True,
        uses_receipt=True,
        under_full_compliance="itt",
    ),
    "itt": StatisticSpec(
        phrase="the difference in means between the arms",
        label="Difference in means",
        kernel=kernels.Difference,
    ),
    "wald": StatisticSpec(
        phrase="the Wald estimate",
        label="Wald estimate",
        kernel=kernels.Wald,
        uses_receipt=True,
        under_full_compliance="itt",
    ),
    "lr": StatisticSpec(
        phrase="the likelihood ratio for any change in the compliers' outcomes",
        label="Likelihood ratio",
        kernel=kernels.LikelihoodRatio,
        only_constraints=True,
        uses_receipt=True,
        is_effect=False,
        has_direction=False,
    ),
    "rank": StatisticSpec(
        phrase="the difference in mean ranks between the arms",
        label="Difference in mean ranks",
        kernel=kernels.Difference,
        variable=Variable(on_ranks=True),
    ),
    "posterior-median": StatisticSpec(
        phrase="the posterior median of the CACE",
        label="Posterior median",
        kernel=kernels.PosteriorMedian,
        uses_receipt=True,
        under_full_compliance="itt",
    ),
    "score": _score("the complier score", "Complier score", kernels.Score, on_ranks=False),
    "rank-score": _score(
        "the complier score on ranks", "Complier score on ranks", kernels.RankScore, on_ranks=True
    ),
}
# Chosen by benchmarks/choose_adaptive.py. A released list cannot change, like any default.
ADAPTIVE_LIST = ("cace", "score", "rank-score", "lr")
_FUNCTION = StatisticSpec(
    phrase="a statistic supplied by the user",
    label="Statistic",
    kernel=None,
    uses_receipt=True,
    is_effect=False,
)


def spec_of(name: str) -> StatisticSpec:
    return _FUNCTION if name == CUSTOM else STATISTICS[name]


def names_in(statistic: str, *, one_sided: bool = False) -> list[str]:
    """The single statistics that an option such as "adaptive" or "itt+lr" stands for."""
    adaptive = [name for name in ADAPTIVE_LIST if STATISTICS[name].has_direction or not one_sided]
    parts = (adaptive if part == ADAPTIVE else [part] for part in statistic.split(JOINER))
    return list(dict.fromkeys(name for names in parts for name in names))
