"""The compliance model with covariates: a Bayesian multinomial logit.

Under the null an outcome is a fixed trait, like a covariate, so the stratum is modelled given
both. Against compliers, the log odds of a never-taker and of an always-taker are linear in the
covariates and in indicators of outcome level, subgroup and class of weight.
"""

import numpy as np
from numpy.typing import NDArray

from cacetest._base.arrays import Floats, Ints
from cacetest._base.limits import check_memory
from cacetest._compliance.posterior import CONVERGED, THINNINGS, Evidence, r_hat
from cacetest._core.distinct import distinct
from cacetest._core.impute import CHAIN_COUNT
from cacetest._parallel.threads import Workers

# Standard deviations of the normal priors. The covariates share theirs, with at most 1 for each.
INTERCEPT, INDICATOR, COVARIATES = 2.5, 2.0, 2.0
BURN_IN, STEPS = 32, 2  # before the first sample, and for each one
BANDS = 8  # subjects at one level whose chances are within 1 / BANDS are imputed alike


class Logit:
    """The `Posterior` with covariates."""

    def __init__(
        self, noncompliers: tuple[bool, bool], n_draws: int, seed: int, workers: Workers
    ) -> None:
        self._strata, self._workers = np.flatnonzero(noncompliers), workers
        self._samples = min(max(n_draws // 128, 64), 1024)
        self._generator = np.random.default_rng([seed, 1])
        self._chances: list[NDArray[np.float32]] = []
        self._r_hats: list[float] = []
        self._size = 0

    def add(self, evidence: Evidence) -> tuple[Ints, Floats]:
        z, d = evidence.subjects.z, evidence.subjects.d
        x, prior = _predictors(evidence)
        # An arm shows who belongs to the stratum that defies it: never-takers, when treated.
        arms = [z != stratum for stratum in self._strata]
        density = _Density([x[arm] for arm in arms], [(z != d)[arm] for arm in arms], prior)
        mode, root = density.approximate()
        coefficients, converged = self._sample(density, mode, root)
        self._r_hats.append(converged)

        band = np.floor(self._chance(x, d, mode[None])[:, 0] * BANDS)
        index, first = distinct([band, d, *(levels.codes for levels in evidence.outcomes)])
        check_memory(12 * len(first) * len(coefficients), "The compliance model", "Lower `n_draws`")
        totals, mean_chance = np.zeros((len(first), len(coefficients))), np.empty(len(z))
        order, step = np.argsort(index, kind="stable"), max(1, 2**18 // len(coefficients))
        for start in range(0, len(z), step):
            these = order[start : start + step]
            chances = self._chance(x[these], d[these], coefficients)
            mean_chance[these] = chances.mean(axis=1)
            starts = np.flatnonzero(np.diff(index[these], prepend=-1))
            totals[index[these[starts]]] += np.add.reduceat(chances, starts)
        totals /= np.bincount(index)[:, None]
        self._chances.append(totals.astype(np.float32).reshape(len(first), CHAIN_COUNT, -1))
        self._size += len(first)
        return index + self._size - len(first), mean_chance

    def finish(self) -> tuple[NDArray[np.float32], Floats]:
        return np.concatenate(self._chances), np.array(self._r_hats)

    def _chance(self, x: Floats, d: NDArray[np.bool_], coefficients: Floats) -> Floats:
        """[subject, sample]: the chance of being a complier, for one seen with Z = D = d."""
        chances = np.ones((len(d), len(coefficients)))
        for k, stratum in enumerate(self._strata):
            chances[d == stratum] = 1 / (1 + _odds(x[d == stratum] @ coefficients[:, k].T))
        return chances

    def _sample(self, density: "_Density", mode: Floats, root: Floats) -> tuple[Floats, float]:
        """Preconditioned Crank-Nicolson (Cotter and others 2013) about the Laplace approximation.

        With a step of 1 it proposes from the approximation itself. The step shrinks during burn-in
        if too few proposals are accepted.
        """
        generator = self._generator

        def evaluate(normals: Floats) -> tuple[Floats, Floats]:
            coefficients = mode + (normals @ root).reshape(-1, *mode.shape)
            return coefficients, density.log(coefficients) + np.square(normals).sum(axis=1) / 2

        state, step = generator.standard_normal((CHAIN_COUNT, mode.size)), 1.0
        current, excess = evaluate(state)
        kept = np.empty((CHAIN_COUNT, self._samples, *mode.shape))
        for thinning in THINNINGS[:3]:
            last = self._samples * STEPS * thinning
            for sweep in range(-BURN_IN * thinning, last):
                moved = (1 - step**2) ** 0.5 * state + step * generator.standard_normal(state.shape)
                proposed, new_excess = evaluate(moved)
                taken = new_excess - excess > -generator.standard_exponential(CHAIN_COUNT)
                state[taken], current[taken], excess[taken] = (
                    moved[taken],
                    proposed[taken],
                    new_excess[taken],
                )
                if sweep < 0:
                    step = min(1.0, step * np.exp((taken.mean() - 0.4) / 2 / thinning))
                else:
                    kept[:, sweep // (STEPS * thinning)] = current
                    self._workers.progress("Fitting compliance", sweep / last)
            converged = float(r_hat(np.moveaxis(kept @ density.centre, 2, 0)[None])[0])
            if converged <= CONVERGED:
                break
        return kept.reshape(-1, *mode.shape), converged


def _predictors(evidence: Evidence) -> tuple[Floats, Floats]:
    """[subject, term], and the prior precision of each term."""
    subjects, outcomes, patterns, regression = evidence
    assert regression is not None
    basis = regression.basis
    factors = [levels.codes for levels in outcomes] + [patterns, subjects.classes()]
    indicators = [codes == k for codes in factors if codes is not None for k in np.unique(codes)]
    terms = [np.ones(len(subjects.z)), *indicators, *map(subjects.mean, basis.T)]
    each = min(1.0, COVARIATES / max(basis.shape[1], 1) ** 0.5)
    scales = np.repeat([INTERCEPT, INDICATOR, each], [1, len(indicators), basis.shape[1]])
    return np.column_stack(terms), scales**-2.0


def _odds(linear: Floats) -> Floats:
    return np.asarray(np.exp(np.clip(linear, -30, 30)))


class _Density:
    """The posterior of coefficients [stratum, term], with the strata summed out.

    `x[k]` are the subjects in the arm that stratum k defies, and `defied[k]` says who did.
    """

    def __init__(self, x: list[Floats], defied: list[NDArray[np.bool_]], prior: Floats) -> None:
        self._x, self._defied, self._prior = x, defied, prior
        self.centre: Floats = np.concatenate(x).sum(axis=0) / max(sum(map(len, x)), 1)

    def _logits(self, k: int, coefficients: Floats) -> tuple[Floats, Floats | None]:
        """[point, subject]: the log odds of stratum k against the rest, and the other's odds."""
        log_odds = coefficients[:, k] @ self._x[k].T
        if len(self._x) == 1:
            return log_odds, None
        other = _odds(coefficients[:, 1 - k] @ self._x[k].T)
        return log_odds - np.log(1 + other), other

    def log(self, coefficients: Floats) -> Floats:
        """At each of [point, stratum, term]."""
        total: Floats = -(np.square(coefficients) @ self._prior).sum(axis=1) / 2
        for k, defied in enumerate(self._defied):
            against = self._logits(k, coefficients)[0] * (1 - 2 * defied)
            total -= (np.log(1 + _odds(against)) + np.maximum(against - 30, 0)).sum(axis=1)
        return total

    def approximate(self) -> tuple[Floats, Floats]:
        """The mode, by Fisher scoring, and a matrix that gives standard normals its covariance."""
        strata = len(self._x)
        mode, prior = np.zeros((1, strata, len(self._prior))), np.tile(self._prior, strata)
        height = self.log(mode)[0]
        for _ in range(50):
            score, information = -prior * mode.ravel(), np.diag(prior)
            for k, x in enumerate(self._x):
                logits, other = self._logits(k, mode)
                chance = 1 / (1 + _odds(-logits[0]))
                if other is not None:
                    through_other = x * (-other / (1 + other)).T
                    x = np.hstack([through_other, x] if k else [x, through_other])
                score += (self._defied[k] - chance) @ x
                information += (x.T * (chance * (1 - chance))) @ x
            step = np.linalg.solve(information, score)
            if step @ score < 1e-4:
                break
            for length in 0.5 ** np.arange(20):
                moved = mode + length * step.reshape(mode.shape)
                if (reached := self.log(moved)[0]) > height:
                    mode, height = moved, reached
                    break
        return mode[0], np.linalg.inv(np.linalg.cholesky(information))
