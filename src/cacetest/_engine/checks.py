"""Randomization tests of the trial itself: of baseline balance, and of equal response.

Covariates are fixed before assignment, and so is response if assignment does not change it. Nothing
is imputed, so both tests hold their level in a sample of any size.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from cacetest._base.arrays import Floats, Ints
from cacetest._base.limits import check_draws
from cacetest._core.linear import gram, product, whitening
from cacetest._core.statistic import Difference
from cacetest._engine.assignments import Assignments
from cacetest._engine.draws import LoopInput, draw
from cacetest._engine.moments import MomentsBuilder
from cacetest._engine.prepare import Scale
from cacetest._estimation.contrast import Contrast
from cacetest._estimation.hypotheses import hypotheses
from cacetest._estimation.sample import Sample
from cacetest._estimation.subset import Subset
from cacetest._multiplicity.nominal import rank
from cacetest._multiplicity.tail import Tail
from cacetest._parallel.threads import Workers

_FIXED = 1e-10  # a standardized term whose difference varies less is balanced by the design itself
_COLLINEAR = 1e-9  # of a difference's variance, left by the terms before it
_TIED = 1e-7  # Mahalanobis distances, per term


class DesignTests:
    """The tests on one sample, each from `n_draws` draws or, if there are no more, from all."""

    def __init__(self, sample: Sample, n_draws: int, seed: int, workers: Workers) -> None:
        self._sample = replace(sample, within_blocks=True, covariates=None)
        self._covariates = sample.covariates
        self._n_draws, self._seed, self._workers = n_draws, seed, workers
        self.n_assignments = sample.layout.count_up_to(n_draws)  # None unless all are listed

    def balance_p(self) -> float:
        """The p-value of the covariates' Mahalanobis distance, summed over the subgroups.

        This is Hansen and Bowers's (2008) statistic. Its covariance is taken over the draws and
        the observed assignment alike, which leaves them exchangeable and so the test exact.
        """
        sample, builder = self._sample, MomentsBuilder(self._sample, variances=False)
        edges = [0]  # of each subgroup's differences
        for group in range(len(sample.groups.labels)):
            subset = Subset(sample, sample.members(group))
            contrast = Contrast(subset)
            for term in () if self._covariates is None or not subset.n else self._covariates:
                if (scaled := subset.standardize(subset.take(term))).scale:
                    builder.add(contrast, contrast.align(scaled.values))
            edges.append(len(builder))
        if not len(builder):
            return 1.0
        differences, chances = self._draw(builder, np.full(len(builder), -np.inf), False)
        differences[np.isnan(differences)] = 0  # where a draw leaves a subgroup without an arm
        weights = np.ones(differences.shape[1]) if chances is None else chances.astype(float)
        weights /= weights.sum()
        distance = np.zeros((1, len(weights)))
        for first, last in pairwise(edges):
            distance += _mahalanobis(differences[first:last], weights)
        return float(self._p(distance, np.array([_TIED * len(builder)]), 1, chances)[0])

    def response_p(self) -> Floats:
        """For each hypothesis, the two-sided test of the studentized effect on responding."""
        responses = [(~np.isnan(y)).astype(float) for y in self._sample.outcomes]
        p = np.ones(len(self._sample.family))
        if all(responded.all() for responded in responses):
            return p
        sample = replace(self._sample, outcomes=responses)
        builder, scales, tested = MomentsBuilder(sample, variances=True), [], []
        for row, hypothesis in enumerate(hypotheses(sample)):
            outcome = hypothesis.outcome
            if outcome is not None and outcome.scaled.scale:
                aligned = hypothesis.contrast.align(outcome.scaled.values)
                builder.add(hypothesis.contrast, aligned)
                scales.append(Scale.of(hypothesis.subset, outcome.scaled, aligned))
                tested.append(row)
        if tested:
            floor = np.array([scale.least_variance for scale in scales])
            values, chances = self._draw(builder, floor, True)
            p[tested] = self._p(values, np.array([scale.tolerance for scale in scales]), 0, chances)
        return p

    def _draw(
        self, builder: MomentsBuilder, floor: Floats, studentized: bool
    ) -> tuple[Floats, Ints | None]:
        """values[difference, draw] with the observed first, and the draws' chances if unequal."""
        check_draws(self.n_assignments or self._n_draws, len(builder), self._workers.threads)
        assignments = Assignments(self._sample, self._n_draws, self._seed, self.n_assignments)
        loop_input = LoopInput(
            assignments.assigner,
            builder.finish(floor),
            None,
            [Difference(studentized, self._sample.noncompliers)],
            np.arange(len(builder), dtype=np.int64)[None],
            self._seed,
        )
        return draw(loop_input, assignments, self._workers, None)[0], assignments.chances

    def _p(self, values: Floats, tolerance: Floats, side: int, chances: Ints | None) -> Floats:
        tail = Tail(side, centred=True, exact=self.n_assignments is not None)
        nominal = rank(values, tolerance, tail, chances, self._workers)
        return np.asarray(nominal.tails[:, 0] / nominal.total)


def _mahalanobis(differences: Floats, weights: Floats) -> Floats:
    """Each draw's squared distance from the mean of differences[term, draw]."""
    centred = differences - np.einsum("td,d->t", differences, weights)[:, None]
    spread = np.sqrt(np.einsum("td,td,d->t", centred, centred, weights))
    if not (varies := spread > _FIXED).any():
        return np.zeros(len(weights))
    scaled = centred[varies] / spread[varies, None]
    whitened = product(whitening(gram(scaled, weights), _COLLINEAR), scaled)
    return np.asarray(np.einsum("td,td->d", whitened, whitened))
