"""Number the subsets of a block, so that any stretch of an enumeration can be made directly."""

import numpy as np

from cacetest._base.arrays import Bools, Ints


def subsets(n: int, k: int, ranks: Ints) -> Bools:
    """The subsets of k among n with these ranks, in the combinatorial number system."""
    if 2 * k > n:
        return ~subsets(n, n - k, ranks)
    choose = [np.ones(n, np.int64)]  # choose[j][i] is i choose j
    for _ in range(k):
        choose.append(np.cumsum(choose[-1]) - choose[-1])
    chosen = np.zeros((len(ranks), n), bool)
    for j in range(k, 0, -1):
        member = np.searchsorted(choose[j], ranks, "right") - 1
        chosen[np.arange(len(ranks)), member] = True
        ranks = ranks - choose[j][member]
    return chosen
