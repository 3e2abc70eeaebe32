"""A slow, plain version of the compliance model with covariates, sharing no code with cacetest.

It follows docs/designs.md. Where cacetest takes Metropolis steps about a Laplace approximation,
this runs many random-walk chains from the prior, and keeps only the last state of each.
"""

import numpy as np
from oracle import ALWAYS, COMPLIER, NEVER


def terms(y, covariates):
    """The predictors [unit, term], and the standard deviation of each one's normal prior."""
    centred = covariates - covariates.mean(0)
    # Every way to make covariates uncorrelated gives one model, since their prior is spherical.
    whitened = np.linalg.qr(centred)[0] * np.sqrt(len(y))
    levels = y[:, None] == np.unique(y)
    k = covariates.shape[1]
    scales = [2.5] + [2.0] * levels.shape[1] + [min(1, 2 / np.sqrt(max(k, 1)))] * k
    return np.column_stack([np.ones(len(y)), levels, whitened]), np.array(scales)


def odds(coefficients, x, exists):
    """[chain, stratum, unit]: the odds of never-takers and of always-takers against compliers."""
    return np.exp(coefficients @ x.T) * exists[:, None]


def complier_chances(z, d, x, scales, rng, chains=400, steps=600):
    """[chain, unit]: each unit's chance of being a complier, at independent posterior draws."""
    exists = np.array([(d < z).any(), (d > z).any()])
    possible = np.where(d == 1, ALWAYS, NEVER)  # what a unit is if it is no complier
    units = np.arange(len(z))

    def log_posterior(coefficients):
        against = odds(coefficients, x, exists)
        # Add up the strata that would have taken what the unit took.
        likelihood = (against[:, possible, units] + (z == d)) / (1 + against.sum(1))
        return np.log(likelihood).sum(1) - ((coefficients / scales) ** 2).sum((1, 2)) / 2

    state = rng.normal(size=(chains, 2, len(scales))) * scales / 4
    height = log_posterior(state)
    for _ in range(steps):
        # The gap between two chains has the posterior's shape, so it makes a good step.
        gaps = state[rng.permutation(chains)] - state[rng.permutation(chains)]
        proposal = state + gaps * rng.uniform(0.1, 0.6)
        proposed = log_posterior(proposal)
        accepted = np.log(rng.random(chains)) < proposed - height
        state[accepted], height[accepted] = proposal[accepted], proposed[accepted]
    return (z == d) / (1 + odds(state, x, exists)[:, possible, units])


def banded(chances, d, y):
    """Give units with one receipt and level, and chances in the same eighth, their mean chance."""
    keys = np.column_stack([d, y, np.ceil(8 * chances.mean(0))])
    band = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    members = band[:, None] == np.unique(band)
    return (chances @ members / members.sum(0))[:, band]


def reobserve(z, d, chances, n_draws, rng):
    """New assignments [draw, unit], and the receipt that strata drawn from `chances` give."""
    complies = rng.random((n_draws, len(z))) < chances[np.arange(n_draws) % len(chances)]
    strata = np.where(complies, COMPLIER, np.where(d == 1, ALWAYS, NEVER))
    new_z = rng.permuted(np.tile(z, (n_draws, 1)), axis=1)
    return new_z, np.where(strata == COMPLIER, new_z, strata == ALWAYS)
