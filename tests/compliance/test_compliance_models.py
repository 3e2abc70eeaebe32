"""Imputation beyond the paper's own case: many values, blocks, clusters and covariates."""

import numpy as np
import oracle
import pandas as pd
import pytest
from builders import METHODS, UNITS_PER_CELL, analyze, force_path, trial
from numpy.testing import assert_allclose
from oracle import same_distribution

DRAWS = 3000
ALL_STRATA = np.array([True, True, True])


def null_draws(data, **options):
    return analyze(data, keep_draws=True, **{"n_draws": 4 * DRAWS} | options).null_draws.to_numpy()


def reobserved(z, d, cell, rng):
    """New (z, d) for a completely randomized part of a trial, with the observed ones first."""
    strata = oracle.impute(z, d, cell, cell.max() + 1, 0 * cell, ALL_STRATA, DRAWS, rng)
    new_z = rng.permuted(np.tile(z, (DRAWS, 1)), axis=1)
    return np.vstack([z, new_z]), np.vstack([d, np.where(strata == oracle.COMPLIER, new_z, strata)])


def assert_agree(found, expected):
    assert found[0] == pytest.approx(expected[0])
    assert same_distribution(found, np.nan_to_num(expected))
    assert same_distribution(abs(found), abs(np.nan_to_num(expected)))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_an_outcome_with_many_values_is_imputed_and_corrected_by_octiles(method):
    data = trial(160, compliers=0.4, always=0.2, effect=0.5)
    y, bins = data["score"].to_numpy(), pd.qcut(data["score"], 8, labels=False).to_numpy()
    z, d = reobserved(data["Z"].to_numpy(), data["D"].to_numpy(), bins, np.random.default_rng(1))
    means = data["score"].groupby(bins).transform("mean").to_numpy()
    fit = oracle.mle(*oracle.tabulate(z, d, means))
    effect = oracle.difference(z, y) + fit.effect - oracle.difference(z, means)
    scale = fit.compliance if method == "paper" else oracle.neyman_error(z, y)
    expected = oracle.ratio(effect, scale * (fit.compliance > 0))
    assert_agree(null_draws(data, outcomes=["score"], method=method)[:, 0], expected)


@pytest.mark.slow
@pytest.mark.parametrize("path", UNITS_PER_CELL)
def test_blocks_with_unequal_probabilities_have_their_own_models(path, monkeypatch):
    force_path(monkeypatch, path)
    rng, table = np.random.default_rng(1), 0
    blocks = {
        p: trial(100, treated=p, compliers=share, always=0.2, seed=1)
        for p, share in [(0.25, 0.5), (0.7, 0.15)]
    }
    for p, block in blocks.items():
        z, d, y = (block[name].to_numpy() for name in ("Z", "D", "y_ordinal"))
        counts, values = oracle.tabulate(*reobserved(z, d, y, rng), y)
        table = table + counts / np.reshape([1 - p, p], (2, 1, 1))
    fit = oracle.mle(table, values)
    data = pd.concat(blocks, names=["block"]).reset_index()
    found = null_draws(data, outcomes=["y_ordinal"], blocks="block", method="paper")
    assert_agree(found[:, 0], oracle.ratio(fit.effect, fit.compliance))


@pytest.mark.slow
@pytest.mark.parametrize("path", UNITS_PER_CELL)
@pytest.mark.parametrize("method", METHODS)
def test_clusters_of_copies_count_as_single_units(method, path, monkeypatch):
    force_path(monkeypatch, path)
    units = trial(90, always=0.2)
    options = {"outcomes": ["y_binary", "y_ordinal"], "method": method}
    found = null_draws(pd.concat([units] * 3).reset_index(), clusters="index", **options)
    for one, other in zip(found.T, null_draws(units, rng=2, **options).T, strict=True):
        assert_agree(one, other)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_cells_masks_and_a_callable_agree_on_a_messy_trial(method, monkeypatch):
    data = trial(240, treated=0.5, compliers=0.5, always=0.2).sort_values(["Z", "D"])
    data = data.assign(home=np.arange(240) // 3, site=np.arange(240) // 3 % 2)
    data["y_binary"] = data["y_binary"].mask(data.index % 6 == 0)
    subgroups = {"all": np.ones(240, bool), "men": data["sex"] == 1}
    options = {"blocks": "site", "clusters": "home", "subgroups": subgroups, "method": method}
    by_path = []
    for seed, path in enumerate(UNITS_PER_CELL):
        force_path(monkeypatch, path)
        by_path.append(null_draws(data, rng=seed, **options))
    for cells, masks in zip(by_path[0].T, by_path[1].T, strict=True):
        assert_agree(cells, masks)
    if method == "paper":

        def wald(z, d, y):
            return (y[z].mean() - y[~z].mean()) / (d[z].mean() - d[~z].mean())

        called = null_draws(data, statistic=wald, n_draws=1000, **options)
        for one, other in zip(
            called.T, null_draws(data, statistic="wald", **options).T, strict=True
        ):
            assert_agree(one, other)


@pytest.mark.parametrize("method", METHODS)
def test_covariates_give_the_exact_test_of_the_residuals(method):
    data = trial(12, effect=1).assign(kind=list("abc") * 4, twice=lambda t: 2 * t["x"] + 1)
    terms = pd.get_dummies(data[["x", "kind"]], dtype=float).to_numpy()
    residual = data["score"] - terms @ np.linalg.lstsq(terms, data["score"], rcond=None)[0]
    options = {"outcomes": ["score"], "statistic": "itt", "method": method}
    found = analyze(data, covariates=["x", "kind", "twice"], **options)
    assert found.exact
    expected = analyze(data.assign(score=residual), **options)
    assert found.table["p_nominal"][0] == expected.table["p_nominal"][0]


@pytest.mark.parametrize("always", [0, 0.5])
def test_covariates_find_the_compliers(always):
    """The strata follow a multinomial logit, so a large trial should recover its chances."""
    rng, n = np.random.default_rng(1), 6000
    x, y, z = rng.normal(size=n), rng.integers(2, size=n), rng.integers(2, size=n)
    odds = np.array([np.exp(1.2 * x - y), always * np.exp(-0.8 * x), np.ones(n)])
    strata = (rng.random(n) * odds.sum(0) > odds.cumsum(0)).sum(0)
    d = np.where(strata == oracle.COMPLIER, z, strata)
    result = analyze({"Z": z, "D": d, "y": y, "x": x}, covariates=["x"], n_draws=999)
    expected = (z == d) / (1 + odds[d, np.arange(n)])
    error = result.complier_probability.iloc[:, 0] - expected
    assert np.sqrt(np.mean(error**2)) < 0.03
    assert_allclose(result.diagnostics["r_hat"], 1, atol=0.1)
