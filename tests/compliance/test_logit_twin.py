"""The compliance model with covariates against its twin, as `analyze` shows it."""

from functools import cache

import logit_twin
import numpy as np
import oracle
import pandas as pd
import pytest
from builders import METHODS, analyze
from oracle import same_distribution

pytestmark = pytest.mark.slow

N, DRAWS = 90, 4_000
ALWAYS_TAKERS = {"one-sided": 0.0, "two-sided": 0.25}
COVARIATES = ["age", "income"]
each_trial = pytest.mark.parametrize("sides", ALWAYS_TAKERS)


@cache
def trial(sides):
    """The outcome and two correlated covariates, on scales of their own, all predict compliance."""
    rng = np.random.default_rng(1)
    age, wealth, health, luck = rng.normal(size=(4, N))
    eagerness = (1.2 * age + 2.5 * health + 0.5 * luck).argsort().argsort() / N
    z = rng.permutation(N) < 40
    always = ALWAYS_TAKERS[sides]
    d = (eagerness >= 1 - always) | (z & (eagerness > 0.7 - always / 2))
    columns = {"age": 40 + 10 * age, "income": 900 * (age + wealth)}
    y = np.digitize(health, [-0.5, 0.5])
    return pd.DataFrame({"Z": z.astype(int), "D": d.astype(int), "y": y, **columns})


def arrays(sides):
    return (trial(sides)[name].to_numpy() for name in ("Z", "D", "y", COVARIATES))


@cache
def twin_chances(sides, mistake=None):
    z, d, y, covariates = arrays(sides)
    x, scales = logit_twin.terms(
        0 * y if mistake == "no outcome" else y,
        covariates[:, :0] if mistake == "no covariates" else covariates,
    )
    scales = scales / 2 if mistake == "narrow priors" else scales
    return logit_twin.complier_chances(z, d, x, scales, np.random.default_rng(2))


@cache
def analysis(sides, statistic, method):
    options = {"statistic": statistic, "method": method, "n_draws": DRAWS, "keep_draws": True}
    return analyze(trial(sides), covariates=COVARIATES, **options)


def probabilities_agree(result, chances):
    # The chains of cacetest are taken to be worth as many independent draws as the twin's.
    error = chances.std(0) * np.sqrt(2 / len(chances))
    gaps = result.complier_probability.to_numpy()[:, 0] - chances.mean(0)
    return (abs(gaps) <= 4.5 * error + 1e-6).all()


@each_trial
@pytest.mark.parametrize("method", METHODS)
def test_complier_probabilities(sides, method):
    assert probabilities_agree(analysis(sides, "cace", method), twin_chances(sides))


@each_trial
@pytest.mark.parametrize("mistake", ["no outcome", "no covariates", "narrow priors"])
def test_the_probabilities_can_tell_a_wrong_model(sides, mistake):
    assert not probabilities_agree(analysis(sides, "cace", "paper"), twin_chances(sides, mistake))


def probe(name, sides):
    """A statistic that shows the imputed strata: how receipt goes with one column."""
    values = trial(sides)[name].to_numpy() - trial(sides)[name].mean()
    return lambda z, d, y: (z == d) @ values / values.std()


def twin_draws(sides, statistic, mistake=None):
    z, d, y, _ = arrays(sides)
    chances = logit_twin.banded(twin_chances(sides, mistake), d, y)
    return statistic(*logit_twin.reobserve(z, d, chances, DRAWS, np.random.default_rng(3)), y)


def draws_of(result):
    return result.null_draws.to_numpy()[1:, 0]


@each_trial
@pytest.mark.parametrize(("column", "mistake"), [("y", "no outcome"), ("age", "no covariates")])
def test_draws_of_a_function_follow_the_twin_and_no_wrong_model(sides, column, mistake):
    statistic = probe(column, sides)
    found = draws_of(analysis(sides, statistic, "stepdown"))
    assert same_distribution(found, twin_draws(sides, statistic))
    assert not same_distribution(found, twin_draws(sides, statistic, mistake))


@each_trial
def test_draws_of_the_compiled_loop_follow_the_twin_and_no_wrong_model(sides):
    """The likelihood ratio is a function of the table of counts alone, covariates or not."""

    def likelihood_ratio(z, d, y):
        counts, values = oracle.tabulate(z, d, y)
        null = oracle.em(counts, values, steps=300, null=True)
        return 2 * (oracle.mle(counts, values).log_likelihood - null.log_likelihood)

    found = draws_of(analysis(sides, "lr", "paper")).round(3)
    assert same_distribution(found, twin_draws(sides, likelihood_ratio).round(3))
    assert not same_distribution(found, twin_draws(sides, likelihood_ratio, "no outcome").round(3))
