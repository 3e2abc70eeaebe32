"""Sampling weights, for every statistic and design."""

import numpy as np
import oracle
import pandas as pd
import pytest
from builders import METHODS, STATISTICS, UNITS_PER_CELL, analyze, force_path, trial
from numpy.testing import assert_allclose

import cacetest
from cacetest import designs

UNIT = np.arange(240)
DATA = trial(240, always=0.1).sort_values("Z", kind="stable", ignore_index=True)
DATA = DATA.assign(home=UNIT // 2, site=UNIT // 2 % 3, w=np.exp(np.sin(UNIT)) * (UNIT % 11 > 0))
DESIGNS = {
    "complete": {},
    "blocks and clusters": {"blocks": "site", "clusters": "home"},
    "coins": {"design": designs.Bernoulli(240, 0.3 + 0.1 * DATA["site"])},
    "covariates by sex": {"covariates": "x", "by": "sex"},
}


def numbers(result):
    return result.table.select_dtypes("number").join(result.conf_int().select_dtypes("number"))


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("statistic", STATISTICS)
def test_neither_their_scale_nor_units_without_weight_matter(statistic, method, design):
    options = {"outcomes": ["y_ordinal", "score"], "weights": "w", "n_draws": 39, **DESIGNS[design]}
    options |= {"statistic": statistic, "method": method}
    result = analyze(DATA, **options)
    changed = DATA.assign(w=DATA["w"] * 3.7e8, score=DATA["score"].where(DATA["w"] > 0, 1e6))
    assert_allclose(numbers(analyze(changed, **options)), numbers(result), rtol=1e-7)
    assert not np.allclose(analyze(DATA, **options | {"weights": None}).table.itt, result.table.itt)


def test_equal_weights_are_no_weights():
    weighted, plain = analyze(DATA.assign(w=7), weights="w", n_draws=99), analyze(DATA, n_draws=99)
    pd.testing.assert_frame_equal(weighted.table, plain.table, check_exact=True)


def test_whole_weights_estimate_what_repeating_the_units_would():
    data = trial(240, compliers=0.1, always=0.1).assign(w=UNIT % 4)
    columns = ["compliance", "itt", "wald", "cace", "control_mean", "complier_control_mean"]
    repeated = analyze(data.loc[data.index.repeat(data["w"])], n_draws=1).table
    result = analyze(data, weights="w", n_draws=1)
    assert (repeated["cace"] != repeated["wald"]).any()
    assert_allclose(result.table[columns], repeated[columns])
    assert result.table["n"].tolist() == [180, 180]


@pytest.mark.parametrize("method", METHODS)
def test_the_weighted_test_against_enumeration(method):
    data = trial(11, effect=1).assign(w=[1, 4, 2, 0.5, 1, 3, 7, 1, 2, 2, 0])
    z, y, w = (data[name].to_numpy() for name in ("Z", "score", "w"))
    rows, _ = oracle.enumerate_assignments(z, oracle.same_counts(z))
    shares = [w * (rows == arm) / (w * (rows == arm)).sum(1, keepdims=True) for arm in (0, 1)]
    draws = (shares[1] - shares[0]) @ y
    if method == "stepdown":
        errors = [((s * (y - (s @ y)[:, None])) ** 2).sum(1) / (1 - (s**2).sum(1)) for s in shares]
        draws /= np.sqrt(sum(errors))
    result = analyze(data, outcomes="score", weights="w", statistic="itt", method=method)
    assert result.exact
    assert_allclose(result.table["p_nominal"], oracle.p_values(draws[:, None], method=method)[0])


@pytest.mark.slow
@pytest.mark.parametrize("path", UNITS_PER_CELL)
@pytest.mark.parametrize("method", METHODS)
def test_weighted_tables_against_the_twin(method, path, monkeypatch):
    """The posterior counts each unit once, whatever its weight; the MLE's tables are weighted."""
    force_path(monkeypatch, path)
    data = trial(150, compliers=0.3, always=0.2).assign(w=1 + 4 * (np.arange(150) % 3 == 0))
    z, d, y, w = (data[name].to_numpy() for name in ("Z", "D", "y_ordinal", "w"))
    rng = np.random.default_rng(1)
    strata = oracle.impute(z, d, y, 3, 0 * y, np.array([True] * 3), 3000, rng)
    new_z = np.vstack([z, rng.permuted(np.tile(z, (3000, 1)), axis=1)])
    new_d = np.vstack([d, np.where(strata == oracle.COMPLIER, new_z[1:], strata)])
    units = np.repeat(np.arange(150), w)
    fit = oracle.mle(*oracle.tabulate(new_z[:, units], new_d[:, units], y[units]))
    error = oracle.robust_error(new_z[:, units], y[units], 0.5, units)
    expected = oracle.ratio(fit.effect, fit.compliance if method == "paper" else error)
    options = {"outcomes": "y_ordinal", "weights": "w", "method": method, "keep_draws": True}
    found = analyze(data, **options).null_draws.to_numpy()[:, 0]
    assert found[0] == pytest.approx(expected[0])
    assert oracle.same_distribution(found, expected)


def test_a_function_gets_the_weights_or_is_refused():
    def difference(z, d, y, weights):
        return np.average(y[z], weights=weights[z]) - np.average(y[~z], weights=weights[~z])

    result = analyze(DATA, outcomes="score", weights="w", statistic=difference, n_draws=9)
    assert result.diagnostics["statistic"][0] == pytest.approx(result.table["itt"][0])
    with pytest.raises(cacetest.InputError, match=r"f\(z, d, y, weights\)"):
        analyze(DATA, weights="w", statistic=lambda z, d, y: 0)


@pytest.mark.parametrize(("value", "fault"), [(-1, "negative"), (np.nan, "missing")])
@pytest.mark.parametrize("function", [cacetest.analyze, cacetest.describe])
def test_a_bad_weight_is_named(function, value, fault):
    data = DATA.assign(w=DATA["w"].mask(UNIT == 17, value))
    with pytest.raises(cacetest.InputError, match=f"'w' is {fault} in row 17"):
        function(data, assigned="Z", outcomes="score", weights="w")


def test_weights_that_follow_assignment():
    with pytest.raises(cacetest.InputError, match="zero for the whole control arm"):
        analyze(DATA.assign(w=DATA["Z"]), weights="w")
    warnings = analyze(DATA.eval("w = w * (1 + 2 * Z)"), weights="w", n_draws=99).warnings
    assert any("higher in the treatment arm" in warning for warning in warnings)
    assert not any("weight" in w for w in analyze(DATA, weights="w", n_draws=99).warnings)


def test_oregon_with_its_own_weights(shared):
    data = pd.read_csv(shared / "data" / "oregon_ed.csv")
    options = {"assigned": "Z", "received": "D", "outcomes": "any_visit_180p_720"}
    options |= {"blocks": "numhh_list", "clusters": "household_id", "weights": "weight_720days"}
    homes = data.drop_duplicates("household_id")
    chance = data["numhh_list"].map(homes.groupby("numhh_list")["Z"].mean())
    weight = data["weight_720days"] / np.where(data["Z"], chance, 1 - chance)
    means = [
        np.average(data[["any_visit_180p_720", "D"]], axis=0, weights=weight * (data["Z"] == arm))
        for arm in (0, 1)
    ]
    row = analyze(data, n_draws=99, **options).table.iloc[0]
    assert_allclose(row[["itt", "compliance"]].astype(float), means[1] - means[0])
    assert row["control_mean"] == pytest.approx(means[0][0])
    found = cacetest.describe(data, **options)
    assert_allclose(found.means[["mean_z0", "mean_z1"]].iloc[0], [means[0][0], means[1][0]])
    assert found.strata["compliers"][0] == pytest.approx(row["compliance"])
