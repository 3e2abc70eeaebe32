"""The level of the checks' tests and the coverage of their intervals, in synthetic trials.

Run this file with Python for the table in docs/checks.md.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import cacetest

NORMAL = NormalDist()
EFFECT, SLOPE = 1.0, 0.6  # of assignment on the outcomes, and of the latent stratum on x


class Setting(NamedTuple):
    """How a trial is sampled and randomized. Its rows are units or clusters."""

    rows: int
    block_size: int = 0  # in rows; 0 for no blocks
    treated: tuple = (0.5,)  # the share of a block, for each block in turn
    cluster_size: int = 0  # the median of log-normal sizes; 0 for no clusters
    is_weighted: bool = False
    is_split: bool = False  # whether only a random half of the units is described
    compliers: tuple = (-1.0, 0.5)  # their latent values: always-takers below, never-takers above


SETTINGS = {
    "400 units": Setting(400),
    "40 units": Setting(40),
    "400 units, 10% compliers": Setting(400, compliers=(-1.0, -0.65)),
    "400 units, sampling weights": Setting(400, is_weighted=True),
    "4 blocks of 100, 20% to 70% treated": Setting(400, 100, (0.2, 0.7, 0.4, 0.5)),
    "150 pairs": Setting(300, 2),
    "100 blocks of three": Setting(300, 3, (1 / 3,)),
    "a subgroup that splits 300 pairs": Setting(600, 2, is_split=True),
    "60 unequal clusters": Setting(60, cluster_size=8),
    "20 pairs of unequal clusters": Setting(40, 2, cluster_size=8),
    "12 unequal clusters": Setting(12, cluster_size=20),
}


def simulate(setting, rng):
    """Return the data, and the arguments that describe the design.

    x and the untreated outcome are standard normal, and share 30% of their variance within a block
    or cluster. `even` is missing alike in both arms. `edge` also lacks the controls with the
    highest outcomes, which puts the true effect on the lower bound.
    """
    size = setting.block_size or setting.rows
    n_blocks = setting.rows // size
    counts = np.rint(np.resize(setting.treated, n_blocks) * size)
    z = rng.permuted(np.arange(size) < counts[:, None], axis=1).ravel()
    block = np.arange(setting.rows) // size
    shared = rng.normal(size=(2, setting.rows))
    sizes = np.ones(setting.rows, int)
    if setting.cluster_size:
        sizes = np.ceil(setting.cluster_size * rng.lognormal(0, 0.7, setting.rows)).astype(int)
    elif size >= 100:  # each block is a slice of the normal distribution
        shared[0] = list(map(NORMAL.inv_cdf, (block + rng.random(setting.rows)) / n_blocks))
    elif setting.block_size:
        shared = shared[:, block]
    row = np.repeat(np.arange(setting.rows), sizes)
    z, n = z[row], len(row)
    x, other = 0.3**0.5 * shared[:, row] + 0.7**0.5 * rng.normal(size=(2, n))
    x -= 0.5 * setting.is_weighted  # which the weights undo
    latent = SLOPE * x + (1 - SLOPE**2) ** 0.5 * rng.normal(size=n)
    untreated = 0.6 * x + 0.8 * other
    lost = rng.random(n) < np.where(untreated < 0, 0.3, 0.1)
    data = {
        "Z": z,
        "D": (latent < setting.compliers[0]) | (z & (latent < setting.compliers[1])),
        "x": x,
        "skewed": np.exp(other),
        "even": np.where(lost, np.nan, untreated + EFFECT * z),
        "edge": np.where(lost | (~z & (untreated > 1)), np.nan, untreated + EFFECT * z),
        "block": block[row],
        "cluster": row,
        "weight": np.exp(0.5 * x),
    }
    return data, {
        "blocks": "block" if setting.block_size else None,
        "clusters": "cluster" if setting.cluster_size else None,
        "weights": "weight" if setting.is_weighted else None,
        "subgroups": {"half": rng.random(n) < 0.5} if setting.is_split else None,
    }


def true_mean(low, high):
    """Of x, among the units whose latent value lies in this range."""
    return SLOPE * (NORMAL.pdf(low) - NORMAL.pdf(high)) / (NORMAL.cdf(high) - NORMAL.cdf(low))


def rates(setting, n_trials):
    """How often each test rejects a true null at 0.05, and each 95% interval misses the truth."""
    rng, (low, high) = np.random.default_rng(0), setting.compliers
    strata = {"compliers": (low, high), "never_takers": (high, 40), "always_takers": (-40, low)}
    trials = []
    for _ in range(n_trials):
        data, design = simulate(setting, rng)
        roles = {"outcomes": ["even", "edge"], "covariates": ["x", "skewed"]}
        found = cacetest.describe(
            data, assigned="Z", received="D", **roles, **design, n_draws=99, rng=rng
        )
        bounds, profile = found.attrition, found.profiles.iloc[0]
        errors = {"balance": found.balance_p <= 0.05, "response": bounds["p_response"][0] <= 0.05}
        for name, start, end in zip(
            roles["outcomes"], bounds["ci_lower"], bounds["ci_upper"], strict=True
        ):
            errors[name] = not start <= EFFECT <= end
        for name, ends in strata.items():
            distance = abs(profile[name] - true_mean(*ends)) / profile[f"{name}_se"]
            errors[name] = np.nan if np.isnan(distance) else distance > 1.96
        trials.append(errors)
    return pd.DataFrame(trials, dtype=float).mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["400 units, sampling weights", "100 blocks of three", "60 unequal clusters"]
)
def test_errors_are_as_rare_as_claimed(name):
    n_trials = 200
    errors = rates(SETTINGS[name], n_trials)
    error = (0.05 * 0.95 / n_trials) ** 0.5
    assert errors.max() <= 0.05 + 4 * error, errors  # there are 21 such rates
    # Their mean varies at most as much as one does. The interval for `even` is conservative.
    assert errors.drop("even").mean() == pytest.approx(0.05, abs=2 * error), errors


if __name__ == "__main__":
    table = pd.DataFrame({name: rates(each, 1_000) for name, each in SETTINGS.items()})
    print(table.T.round(3).to_string())
