"""What counts as extreme. The rule itself is compiled, in `_core/tally.pyx`."""

import math
from dataclasses import dataclass

from cacetest._base.arrays import Floats, Ints
from cacetest._core import tally


@dataclass(frozen=True)
class Tail:
    """How a statistic's draws are ordered from the most extreme to the least."""

    side: int  # 1 for the upper tail, -1 for the lower, 0 for both
    centred: bool  # whether both tails are measured from the mean of the draws, not from zero
    exact: bool  # whether the draws are all the assignments there are

    def margin(self, n_draws: int) -> float:
        """How many standard errors from zero the mean of the draws is still taken to be zero.

        A mean that is only Monte Carlo error would break the ties between mirror images. But one
        of over a twentieth of a standard deviation matters to power, however uncertain it is.
        """
        return 0.0 if self.exact else min(4.0, math.sqrt(n_draws) / 20)

    def rule(self, n_draws: int, chances: Ints | None) -> tally.TailRule:
        """`chances` are the draws' probabilities as integers, or None if they are equal."""
        return tally.TailRule(self.side, self.centred, self.margin(n_draws), chances)

    def extremeness(self, draws: Floats, centre: float) -> Floats:
        """Larger for the draws that are further out."""
        return tally.extremeness(draws, self.side, centre)
