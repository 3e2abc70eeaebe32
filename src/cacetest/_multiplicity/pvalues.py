"""From the nominal p-values of every draw to adjusted p-values, with their errors."""

import numpy as np

from cacetest._base.arrays import Floats
from cacetest._core.tally import MinP
from cacetest._multiplicity.nominal import Nominal
from cacetest._parallel.threads import Workers

STRETCHES = 32


class PValues:
    """The observed nominal p-values, and Westfall and Young's min-p adjustment of them."""

    def __init__(self, nominal: Nominal, workers: Workers, *, stepdown: bool) -> None:
        self._chances, self._total, self._slack = nominal.chances, nominal.total, nominal.slack
        self._unsure, self._single = nominal.unsure, nominal.single / nominal.total
        observed = nominal.tails[:, 0].copy()
        order = np.argsort(-observed, kind="stable")
        tally = MinP(nominal.tails, order, stepdown, nominal.chances, nominal.slack, STRETCHES)
        workers.run(tally)
        self._counts, self._smallest = tally.counts, tally.smallest
        self._borderline = tally.unsure.sum(axis=0)

        self.nominal: Floats = observed / self._total
        self._at_step: Floats = np.maximum(tally.counts.sum(axis=0), observed) / self._total
        # A step down is taken only if all the steps before it were.
        ascending = self._at_step[order[::-1]]
        is_record = ascending == np.maximum.accumulate(ascending)
        self._decider = np.empty_like(order)
        self._decider[order[::-1]] = order[::-1][
            np.maximum.accumulate(np.arange(len(order)) * is_record)
        ]
        self.adjusted = self._at_step[self._decider]

    def cutoff(self, alpha: float) -> float:
        """The largest nominal p-value that single-step min-p would reject."""
        allowed = int(alpha * self._total * (1 + 1e-12))
        if self._chances is None:
            place = min(allowed, self._total - 1)
            too_large = np.partition(self._smallest, place)[place]
        else:
            order = np.argsort(self._smallest)
            place = int(np.searchsorted(np.cumsum(self._chances[order])[:-1], allowed, "right"))
            too_large = self._smallest[order[place]] - 100 * self._slack
        return min(alpha, max(int(too_large) - 1, 0) / self._total)

    def error(self, *, correlated: bool) -> Floats:
        """The Monte Carlo standard error of the adjusted p-values.

        An adjusted p-value G is a proportion of the draws, taken at a nominal p-value p that is
        itself estimated. If the family acts like k independent tests, G = 1 - (1 - p)^k, which says
        how an error in p carries over. A share 1 / k of it cancels, since the same draws give both.
        Discrete outcomes can make G jump instead, which shows as many draws near the threshold.
        """
        n = self._total
        p, g = (np.minimum(share, 1 - 1 / (n + 1)) for share in (self._single, self._at_step))
        k = np.maximum(np.log1p(-g) / np.log1p(-p), 1)
        slope = k * (1 - g) / (1 - p)
        variance = g * (1 - self._at_step) / n
        inflation: Floats | float = 1.0
        if correlated:  # neighbouring draws share a stretch of the chains
            shares = self._counts * (STRETCHES / n)
            spread = np.square(shares - self._at_step).sum(axis=0) / (STRETCHES * (STRETCHES - 1))
            inflation = np.maximum(1, spread / (variance + 1 / n**2))
        carried = slope**2 * (1 - 1 / k) * p * (1 - p) / n
        variance += np.maximum(carried, (self._borderline / (3 * n)) ** 2)
        variance = variance * inflation + (slope * self._unsure / (2 * n)) ** 2
        return np.asarray(np.sqrt(variance)[self._decider])
