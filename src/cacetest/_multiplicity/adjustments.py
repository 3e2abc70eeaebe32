"""The one list of adjustments for multiple testing."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cacetest._base.arrays import Floats
from cacetest._multiplicity import classical


class Adjustment(NamedTuple):
    """A column of p-values or q-values in a result's table."""

    column: str
    title: str
    # From nominal p-values in ascending order. None for the columns that come from the draws.
    formula: Callable[[Floats], Floats] | None = None
    family_wise: bool = True  # whether it controls that error rate


# By the names that `power` knows them by.
ADJUSTMENTS = {
    "unadjusted": Adjustment("p_nominal", "Unadjusted", family_wise=False),
    "min-p": Adjustment("p_adjusted", "Min-p"),
    "bonferroni": Adjustment("p_bonferroni", "Bonferroni", classical.bonferroni),
    "holm": Adjustment("p_holm", "Holm", classical.holm),
    "hochberg": Adjustment("p_hochberg", "Hochberg", classical.hochberg),
    "hommel": Adjustment("p_hommel", "Hommel", classical.hommel),
    "bh": Adjustment("q_bh", "BH q", classical.benjamini_hochberg, family_wise=False),
    "sharpened": Adjustment("q_sharpened", "Sharpened q", classical.sharpened, family_wise=False),
}
Q_VALUES = [each for each in ADJUSTMENTS.values() if each.formula and not each.family_wise]


def adjust(nominal: Floats) -> dict[str, Floats]:
    """The columns of the adjustments that need only the nominal p-values."""
    order = np.argsort(nominal, kind="stable")
    rank = np.argsort(order)
    return {
        each.column: np.minimum(each.formula(nominal[order]), 1)[rank]
        for each in ADJUSTMENTS.values()
        if each.formula is not None
    }
