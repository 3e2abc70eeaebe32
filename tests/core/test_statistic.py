"""The exact MLE and the likelihood ratio, against EM."""

from itertools import product

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose

from cacetest._core.statistic import fit

INFLUENZA = np.array([[[1027, 99], [233, 30]], [[935, 84], [422, 31]]], float)
KINDS = ["dense", "sparse", "weighted", "one-sided", "no never-takers", "lopsided"]


def random_tables(kind, levels, n=80):
    rng = np.random.default_rng([KINDS.index(kind), levels])
    shape = (n, 2, 2, levels)
    counts = rng.poisson(rng.gamma(2, 1 if kind == "sparse" else 10, shape)).astype(float)
    counts[:, [0, 1], [0, 1]] *= 2  # so that most tables have compliers
    if kind == "sparse":
        counts *= rng.random(shape) < 0.6
    elif kind == "weighted":
        counts *= rng.lognormal(size=shape) * (rng.random(shape) < 0.8)
    elif kind == "one-sided":
        counts[:, 0, 1] = 0
    elif kind == "no never-takers":
        counts[:, 1, 0] = 0
    elif kind == "lopsided":
        counts[:, 0] *= 9
    return with_both_arms(counts), rng.normal(size=levels)


def with_both_arms(tables):
    return tables[(tables.sum((2, 3)) > 0).all(1)]


def fits(tables, values):
    """The compliance, compliance x CACE and likelihood ratio of each table."""
    found = [fit(table, values) for table in tables]
    return np.array([[f["compliance"], f["itt"] + f["correction"], f["ratio"]] for f in found]).T


def em_steps(kind):
    """Half a run and a whole one. EM is slow when a small arm has all the known strata."""
    return (2000, 4000) if kind == "lopsided" else (400, 800)


def identified(tables):
    """If nobody in an arm did as assigned, the likelihood is flat in the share of compliers."""
    return (tables[:, 0, 0].sum(-1) > 0) & (tables[:, 1, 1].sum(-1) > 0)


@pytest.mark.slow
@pytest.mark.parametrize("levels", [2, 5])
@pytest.mark.parametrize("kind", KINDS)
def test_the_fit_agrees_with_em(kind, levels):
    tables, values = random_tables(kind, levels)
    tables = tables[identified(tables)]
    compliance, effect, _ = fits(tables, values)
    early, em = (oracle.em(tables, values, steps=n) for n in em_steps(kind))
    # EM converges like 1 / steps where a constraint is just tight; the next test covers those.
    settled = abs(early.compliance - em.compliance) + abs(early.effect - em.effect) < 1e-9
    assert settled.mean() > 0.6
    assert_allclose(compliance[settled], em.compliance[settled], rtol=0, atol=1e-8)
    assert_allclose(effect[settled], em.effect[settled], rtol=0, atol=1e-8)
    assert_allclose(compliance, em.compliance, rtol=0, atol=0.02)
    assert (oracle.mle(tables, values).log_likelihood >= em.log_likelihood - 1e-8).all()


@pytest.mark.parametrize("levels", [1, 2, 5, 16])
@pytest.mark.parametrize("kind", KINDS)
def test_the_fit_meets_the_lagrange_conditions(kind, levels):
    tables, values = random_tables(kind, levels)
    expected = oracle.mle(tables, values)
    assert_allclose(fits(tables, values)[:2], expected[:2], rtol=0, atol=1e-10)


def test_every_tiny_table():
    tables = np.array(list(product([0.0, 1.0, 2.0], repeat=8))).reshape(-1, 2, 2, 2)
    tables, values = with_both_arms(tables), np.array([0.0, 1.0])
    compliance, effect, ratio = fits(tables, values)
    expected = oracle.mle(tables, values)
    assert_allclose([compliance, effect], expected[:2], rtol=0, atol=1e-10)
    assert ((compliance == 0) == (expected.compliance == 0)).all()
    assert (abs(effect) <= compliance + 1e-12).all()
    assert (ratio >= 0).all()
    assert (ratio[compliance == 0] < 1e-12).all()


@pytest.mark.slow
@pytest.mark.parametrize("levels", [2, 5])
@pytest.mark.parametrize("kind", KINDS)
def test_the_likelihood_ratio_agrees_with_em(kind, levels):
    tables, values = random_tables(kind, levels, n=40)
    early, null = (
        oracle.em(tables, values, steps=n, null=True).log_likelihood for n in em_steps(kind)
    )
    expected = 2 * (oracle.mle(tables, values).log_likelihood - null)
    # What EM has still to gain is at most a few times what it gained in its second half.
    assert (abs(fits(tables, values)[2] - expected) <= 1e-8 + 20 * abs(null - early)).all()
    assert (null - early < 1e-10).mean() > 0.4


def test_influenza():
    found = fit(INFLUENZA, np.array([0.0, 1.0]))
    assert found["itt"] / found["first_stage"] == pytest.approx(-0.1245575, abs=5e-8)
    cace = (found["itt"] + found["correction"]) / found["compliance"]
    assert cace == pytest.approx(-0.119889, abs=5e-7)


def test_the_mle_is_wald_when_no_constraint_binds():
    table = np.array([[[50, 40], [5, 5]], [[20, 10], [30, 40]]], float)
    found = fit(table, np.array([0.0, 1.0]))
    assert found["correction"] == 0
    assert found["compliance"] == found["first_stage"] == pytest.approx(0.6)
    assert found["itt"] == pytest.approx(0.05)


def test_with_full_compliance_the_likelihood_ratio_is_the_g_test():
    stats = pytest.importorskip("scipy.stats")
    arms = np.array([[12, 7, 3], [5, 9, 11]])
    table = np.zeros((2, 2, 3))
    table[[0, 1], [0, 1]] = arms
    expected = stats.chi2_contingency(arms, lambda_="log-likelihood").statistic
    assert fit(table, np.arange(3.0))["ratio"] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("scale", [1e-9, 1 / 3, 1e12])
def test_the_scale_of_the_weights_does_not_matter(scale):
    tables, values = random_tables("sparse", 3, n=500)
    scaled = fits(scale * tables, values) / [[1], [1], [scale]]
    assert_allclose(scaled, fits(tables, values), rtol=0, atol=1e-10)


def test_swapping_the_arms_negates_the_effect():
    tables, values = random_tables("sparse", 4, n=500)
    swapped = fits(tables[:, ::-1, ::-1], values) * [[1], [-1], [1]]
    assert_allclose(swapped, fits(tables, values), rtol=0, atol=1e-10)


@pytest.mark.parametrize(("levels", "values"), [(0, 0), (17, 17), (3, 2)])
def test_a_table_that_does_not_fit_is_refused(levels, values):
    with pytest.raises(ValueError, match="levels"):
        fit(np.ones((2, 2, levels)), np.zeros(values))
