"""From the statistics of every draw to nominal and adjusted p-values, with their errors."""

import math
from dataclasses import dataclass

import numpy as np

from cacetest._base.arrays import Floats, Ints
from cacetest._core.tally import MinP, Ranking
from cacetest._parallel.threads import Workers

STRETCHES = 32


@dataclass(frozen=True)
class Tail:
    """What counts as extreme: see `Ranking`."""

    side: int
    centred: bool
    stepdown: bool
    exact: bool

    def margin(self, draws: int) -> float:
        """How many standard errors from zero the mean of the draws is still taken to be zero.

        A mean that is only Monte Carlo error would break the ties between mirror images. But one
        of over a twentieth of a standard deviation matters to power, however uncertain it is.
        """
        return 0.0 if self.exact else min(4.0, math.sqrt(draws) / 20)


class PValues:
    """`values[hypothesis, draw]` has the observed data first. Undefined values become zero."""

    def __init__(
        self, values: Floats, tolerance: Floats, tail: Tail, weights: Ints | None, workers: Workers
    ) -> None:
        margin = tail.margin(values.shape[1])
        ranking = Ranking(values, tolerance, tail.side, tail.centred, weights, margin)
        workers.run(ranking, "Ranking")
        self.centre, self.undefined, self._unsure = (
            ranking.centre,
            ranking.undefined,
            ranking.unsure,
        )
        self._weights = weights
        self._total = values.shape[1] if weights is None else int(weights.sum())
        observed = ranking.tails[:, 0].copy()
        order = np.argsort(-observed, kind="stable")
        self._slack = 0 if weights is None else self._total // 10**13 + len(weights)
        tally = MinP(ranking.tails, order, tail.stepdown, weights, self._slack, STRETCHES)
        workers.run(tally)
        self._counts, self._smallest = tally.counts, tally.smallest
        self._borderline = tally.unsure.sum(axis=0)

        self.nominal: Floats = observed / self._total
        self._own: Floats = np.maximum(tally.counts.sum(axis=0), observed) / self._total
        # A step down is taken only if all the steps before it were.
        ascending = self._own[order[::-1]]
        is_record = ascending == np.maximum.accumulate(ascending)
        self._decider = np.empty_like(order)
        self._decider[order[::-1]] = order[::-1][
            np.maximum.accumulate(np.arange(len(order)) * is_record)
        ]
        self.adjusted = self._own[self._decider]

    def cutoff(self, alpha: float) -> float:
        """The largest nominal p-value that single-step min-p would reject."""
        allowed = int(alpha * self._total * (1 + 1e-12))
        if self._weights is None:
            place = min(allowed, self._total - 1)
            too_large = np.partition(self._smallest, place)[place]
        else:
            order = np.argsort(self._smallest)
            place = int(np.searchsorted(np.cumsum(self._weights[order])[:-1], allowed, "right"))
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
        p, g = (np.minimum(share, 1 - 1 / (n + 1)) for share in (self.nominal, self._own))
        k = np.log1p(-g) / np.log1p(-p)
        slope = k * (1 - g) / (1 - p)
        variance = g * (1 - self._own) / n
        inflation: Floats | float = 1.0
        if correlated:  # neighbouring draws share a stretch of the chains
            shares = self._counts * (STRETCHES / n)
            spread = np.square(shares - self._own).sum(axis=0) / (STRETCHES * (STRETCHES - 1))
            inflation = np.maximum(1, spread / (variance + 1 / n**2))
        carried = slope**2 * (1 - 1 / k) * p * (1 - p) / n
        variance += np.maximum(carried, (self._borderline / (3 * n)) ** 2)
        variance = variance * inflation + (slope * self._unsure / (2 * n)) ** 2
        return np.asarray(np.sqrt(variance)[self._decider])
