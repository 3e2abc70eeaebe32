"""The statistics that can be tested, and what each needs from the loop."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from cacetest._core import statistic as kernels
from cacetest._spec.options import CUSTOM, Options

Others = tuple[bool, bool]  # whether there are never-takers, and always-takers


@dataclass(frozen=True)
class Statistic:
    kernel: Callable[[bool, Others], kernels.Statistic] | None  # given `studentized`; None: Python
    uses_receipt: bool = False
    is_effect: bool = True  # it has a sign and the outcome's units, and can be studentized
    on_ranks: bool = False


ITT = Statistic(lambda studentized, _: kernels.Difference(studentized))
STATISTICS = {
    "cace": Statistic(lambda studentized, _: kernels.Cace(studentized), uses_receipt=True),
    "itt": ITT,
    "wald": Statistic(lambda studentized, _: kernels.Wald(studentized), uses_receipt=True),
    "lr": Statistic(lambda *_: kernels.LikelihoodRatio(False), uses_receipt=True, is_effect=False),
    "rank": replace(ITT, on_ranks=True),
    "posterior-median": Statistic(kernels.PosteriorMedian, uses_receipt=True),
}


def statistic_for(options: Options, others: Others) -> Statistic:
    """The ITT difference stands in wherever it is the same test, since it needs no imputation."""
    name = options.statistic
    if name == CUSTOM:
        return Statistic(None, uses_receipt=True, is_effect=False)
    found = STATISTICS[name]
    # With a null effect t, Y - tD gives receipt away, which would break a model of the strata.
    if found.uses_receipt and found.is_effect and (any(options.null_effect) or not any(others)):
        return ITT
    if name == "wald" and options.method == "stepdown":
        return ITT  # scaled by the first stage, as every effect is there
    return found
