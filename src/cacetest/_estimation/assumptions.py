"""What the data can say against the exclusion restriction and monotonicity.

Under both, an outcome level together with receipt d is at least as likely in arm d as in the other
arm, because only compliers make the difference (Balke and Pearl 1997; Kitagawa 2015).
"""

import math

import numpy as np

from cacetest._estimation.outcome import AdjustedOutcome

_NOTABLE = 1.64  # standard errors; a smaller violation is no evidence even by itself


def inequality_p(outcome: AdjustedOutcome) -> float:
    """Bonferroni's p-value for the worst violation in the outcome's table.

    A violation must stand out against both the binomial standard error, which is reliable for rare
    levels, and the design's, which allows for clusters.
    """
    table = outcome.table
    sizes = table.sum(axis=(1, 2))
    excess = (table[1] / sizes[1] - table[0] / sizes[0]) * [[1], [-1]]
    if excess.max() <= 0:
        return 1.0
    pooled = table.sum(axis=0) / sizes.sum()
    binomial = excess / np.sqrt(np.maximum(pooled * (1 - pooled), 1e-12) * (1 / sizes).sum())
    contrast, worst = outcome.contrast.unadjusted, 0.0
    for d, level in np.argwhere(binomial > _NOTABLE):
        in_cell = (outcome.levels.codes == level) & (outcome.subset.d == d)
        by_design = (1 - 2 * d) * contrast.z_score(contrast.effect(in_cell))
        if by_design > worst:
            worst = max(worst, min(by_design, binomial[d, level]))
    return min(1.0, excess.size * math.erfc(worst / math.sqrt(2)) / 2)
