"""One family-wise error rate over several comparisons with the same control arm.

Each comparison is drawn with the other arms held fixed, so their draws have no joint distribution.
Their min-p p-values are therefore joined as in Holm's method, with comparisons in place of
hypotheses. That holds whatever the other arms do, and however the comparisons are related.
"""

import numpy as np

from cacetest._base.arrays import Floats, Ints


def across_arms(within: Floats, errors: Floats, comparison: Ints) -> tuple[Floats, Floats]:
    """Adjusted p-values and their Monte Carlo errors, from those `within` each comparison."""
    order = np.argsort(within, kind="stable")
    steps = np.arange(len(order))
    last_step = np.full(comparison.max(initial=0) + 1, -1)
    np.maximum.at(last_step, comparison[order], steps)
    n_left = len(last_step) - np.searchsorted(np.sort(last_step), steps)

    # Rounding keeps a product that is alpha from exceeding it in the last bit.
    product = np.where(n_left > 1, np.round(within[order] * n_left, 15), within[order])
    decider = np.maximum.accumulate(steps * (product == np.maximum.accumulate(product)))
    adjusted, error = product[decider], (errors[order] * n_left)[decider]
    error[adjusted - 2 * error > 1] = 0  # other draws would give 1 too
    rank = np.argsort(order)
    return np.minimum(adjusted, 1)[rank], error[rank]
