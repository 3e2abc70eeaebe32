"""The complier score, and lists of statistics, against plain NumPy and by simulation."""

import io
import json

import numpy as np
import oracle
import pandas as pd
import pytest
from builders import ALTERNATIVES, METHODS, UNITS_PER_CELL, analyze, force_path, trial
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import cacetest
from cacetest.simulation import Outcome, Trial


def table_score(z, d, y, on_ranks):
    """[draw], with the weights fitted to each draw. Take-up is shrunk as if by three more units."""
    at_level = (y[:, None] == np.unique(y)).astype(float)
    rates = [oracle.arm_mean(z == arm, d)[:, None] for arm in (0, 1)]
    took = [
        (((z == arm) * d) @ at_level + 3 * rates[arm]) / ((z == arm) @ at_level + 3)
        for arm in (0, 1)
    ]
    w = np.maximum(took[1] - took[0], np.maximum(0.02 * (rates[1] - rates[0]), 1e-4)) @ at_level.T
    values = stats.rankdata(y) if on_ranks else y
    g = w * (values - (w @ values / w.sum(1))[:, None])
    share = z.mean(1)
    return oracle.difference(z, g) / np.sqrt(g.var(1) / (len(y) * share * (1 - share)))


@pytest.mark.slow
@pytest.mark.parametrize("path", UNITS_PER_CELL)
@pytest.mark.parametrize("statistic", ["score", "rank-score"])
@pytest.mark.parametrize("always", [0, 0.25])
def test_a_discrete_score_is_fitted_again_in_every_draw(always, statistic, path, monkeypatch):
    force_path(monkeypatch, path)
    data, rng = trial(140, compliers=0.3, always=always, effect=0.7), np.random.default_rng(1)
    z, d, y = (data[name].to_numpy() for name in ("Z", "D", "y_ordinal"))
    strata = oracle.impute(z, d, y, 3, 0 * y, np.array([True, always > 0, True]), 3000, rng)
    new_z = np.vstack([z, rng.permuted(np.tile(z, (3000, 1)), axis=1)])
    new_d = np.vstack([d, np.where(strata == oracle.COMPLIER, new_z[1:], strata)])
    expected = table_score(new_z, new_d, y, statistic == "rank-score")
    result = analyze(data, outcomes="y_ordinal", statistic=statistic, keep_draws=True)
    found = result.null_draws.to_numpy()[:, 0]
    assert result.imputed
    assert found[0] == pytest.approx(expected[0])
    assert oracle.same_distribution(found, expected)


def ridge_logit(x, y, penalty):
    def loss(b):
        return np.logaddexp(0, x @ b).sum() - y @ x @ b + penalty @ b**2 / 2

    def gradient(b):
        return x.T @ (special.expit(x @ b) - y) + penalty * b

    return optimize.minimize(loss, np.zeros(x.shape[1]), jac=gradient, tol=1e-9).x


def cross_fitted_score(data, weights, on_ranks):
    """For the continuous outcome and the covariate x, as docs/statistics.md describes it."""
    z, d, n, root = data["Z"].to_numpy(), data["D"].to_numpy(), len(data), np.sqrt(weights)

    def less_fit(y, w):
        return y - line @ np.linalg.lstsq(line * np.sqrt(w)[:, None], y * np.sqrt(w), rcond=None)[0]

    line = np.ones((n, 1))
    x = less_fit(data["x"].to_numpy(), weights)
    line = np.column_stack([np.ones(n), x / np.sqrt(np.mean((root * x) ** 2))])
    y = less_fit(data["score"].to_numpy(), weights)
    order = np.argsort(np.argsort(y))
    quantile = ((y[:, None] > y) @ weights + weights / 2) / n
    terms = np.column_stack([line, np.maximum(1 - abs(4 * quantile[:, None] - np.arange(5)), 0)])
    penalty, g = np.array([0.04, 4] + [0.5] * 5), np.empty(n)
    for fold in (order % 10 == k for k in range(10)):
        w = np.ones(n)
        for arm in (arm for arm in (0, 1) if (d != z)[z == arm].any()):
            known = ~fold & (z == arm)
            w -= special.expit(terms @ ridge_logit(terms[known], (d != z)[known], penalty))
        w = np.maximum(w, 0.02 * np.average(w, weights=weights))
        score = w * less_fit(quantile if on_ranks else y, w * weights)
        g[fold] = score[fold] / np.linalg.norm(score * weights)
    return g


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["score", "rank-score"])
@pytest.mark.parametrize(("always", "weighted"), [(0, False), (0.2, False), (0.2, True)])
def test_a_cross_fitted_score_is_the_itt_test_of_the_twins_scores(always, weighted, statistic):
    data = trial(300, always=always, effect=0.5).assign(w=1 + weighted * (np.arange(300) % 3))
    weights = (data["w"] / data["w"].mean()).to_numpy()
    data["g"] = cross_fitted_score(data, weights, statistic == "rank-score")
    options = {"covariates": "x", "weights": "w", "n_draws": 199, "keep_draws": True}
    found = analyze(data, outcomes="score", statistic=statistic, **options)
    expected = analyze(data, outcomes="g", statistic="itt", **options)
    assert not found.imputed
    assert_allclose(found.null_draws, expected.null_draws, atol=2e-3)


@pytest.mark.parametrize(("statistic", "plain"), [("score", "itt"), ("rank-score", "rank")])
def test_without_non_compliance_a_score_is_the_plain_test(statistic, plain):
    data, options = trial(80, compliers=1), {"outcomes": ["y_ordinal", "score"], "n_draws": 199}
    pd.testing.assert_frame_equal(
        *(analyze(data, statistic=s, **options).table for s in (statistic, plain))
    )


@pytest.mark.parametrize(
    "design", [{}, {"weights": "w"}, {"clusters": "home"}, {"blocks": "pair", "clusters": "home"}]
)
@pytest.mark.parametrize("outcome", ["y_ordinal", "score"])
def test_the_score_depends_on_neither_the_seed_nor_the_order_of_the_rows(outcome, design):
    data = trial(240).assign(home=np.arange(240) // 3, pair=np.arange(240) // 6)
    data = data.assign(Z=data["home"] % 2, D=data["home"] % 2 * (data["score"] > 0.3 * data["x"]))
    data["w"] = np.exp(data["x"])
    options = {"outcomes": outcome, "statistic": "score", "covariates": "sex", "n_draws": 9}
    one = analyze(data, **options | design)
    other = analyze(data.sample(frac=1, random_state=0), rng=2, **options | design)
    assert one.diagnostics["statistic"][0] == pytest.approx(other.diagnostics["statistic"][0])


@pytest.mark.slow
def test_the_score_is_centred_in_a_small_trial():
    """Scores that are not scaled fold by fold have a mean of about 0.2 here."""
    small = Trial(24, outcomes=Outcome.normal(never_takers=2), compliance=0.3)
    results = (analyze(small.simulate(seed), statistic="score", n_draws=1) for seed in range(1200))
    values = np.array([result.diagnostics["statistic"][0] for result in results])
    assert abs(values.mean()) < 3.5 * values.std() / np.sqrt(len(values))


@pytest.mark.slow
def test_the_score_finds_what_the_itt_misses():
    rare = Trial(1000, outcomes=Outcome.normal(effect=0.7, never_takers=-2), compliance=0.2)
    power = cacetest.power(
        rare, procedures=["itt", "adaptive"], n_replications=60, n_draws=399, n_workers=1, rng=1
    )
    itt, adaptive = power.table.query("rejects == 'any'").itertuples()
    assert adaptive.power - itt.power > 3 * np.hypot(itt.mc_error, adaptive.mc_error)


@pytest.mark.slow
@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("n", "names"),
    [(150, ["itt", "cace", "rank-score"]), (150, ["score", "rank"]), (12, ["itt", "rank"])],
)
def test_a_list_ranks_the_smallest_p_value_of_each_draw(n, names, method, alternative):
    data = trial(n, effect=0.6, always=0.1)
    options = {"outcomes": ["y_ordinal", "score"], "n_draws": 999, "keep_draws": True}
    options |= {"method": method, "alternative": alternative}
    each = []
    for name in names:
        result = analyze(data, statistic=name, **options)
        draws = result.null_draws.to_numpy() - result.diagnostics["centre"].to_numpy()
        distance = {"two-sided": abs(draws), "greater": draws, "less": -draws}[alternative]
        each.append((distance[None] >= distance[:, None] - 1e-9).mean(1))
    smallest = np.min(each, axis=0)
    expected = oracle.p_values(smallest, method=method, alternative="less")
    joined = analyze(data, statistic=names, **options)
    assert joined.exact == (n == 12)
    assert_allclose(joined.null_draws, smallest)
    assert_allclose(joined.table[["p_nominal", "p_adjusted"]].T, expected[:2])
    assert joined.diagnostics["decided_by"].tolist() == [names[i] for i in np.argmin(each, 0)[0]]


def test_adaptive_is_a_list_that_loses_the_likelihood_ratio_when_one_sided():
    data, options = trial(200), {"outcomes": "score", "n_draws": 199}
    for side, names in ("two-sided", "cace+score+rank-score+lr"), ("less", "cace+score+rank-score"):
        tables = (
            analyze(data, statistic=s, alternative=side, **options).table
            for s in ("adaptive", names)
        )
        pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": []}, "one name or more"),
        ({"statistic": ["itt", len]}, "function can only be used alone"),
        ({"statistic": ["itt", "scor"]}, "Did you mean 'score'"),
        ({"statistic": ["itt", "lr"], "alternative": "less"}, "no direction"),
    ],
)
def test_lists_that_are_refused(options, message):
    with pytest.raises(cacetest.InputError, match=message):
        analyze(trial(40), **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outcome", "kind"), [("y_ordinal", "again in every draw"), ("score", "cross-fitted")]
)
def test_the_output_says_what_was_run_and_is_saved_and_rerun(outcome, kind):
    data = trial(200)
    result = analyze(data, outcomes=outcome, statistic=["itt", "score"], n_draws=99)
    loaded = cacetest.load(io.StringIO(result.to_json()))
    text = " ".join(loaded.to_text().split())
    assert json.loads(result.to_json())["format_version"] == 2
    assert "does not show that their mean changed" in text
    assert "Decided by" in text
    assert "valid in a sample of any size" not in text
    assert kind in loaded.report(intervals=None)
    assert cacetest.rerun(loaded, data=data)


@pytest.mark.slow
def test_the_monte_carlo_error_of_a_list_is_its_spread_over_seeds():
    data, options = trial(300, effect=0.9), {"outcomes": "score", "statistic": "adaptive"}
    tables = pd.concat(analyze(data, n_draws=999, rng=seed, **options).table for seed in range(80))
    assert 0.01 < tables["p_adjusted"].mean() < 0.5  # where the error matters
    assert 0.65 < tables["p_adjusted"].std() / tables["mc_error"].mean() < 1.3
