"""Real trials against published figures, R's coin and statsmodels."""

import numpy as np
import oracle
import pandas as pd
import pytest
from builders import METHODS, analyze
from numpy.testing import assert_allclose

TRIALS = ["vitamin_a", "jobs2", "sesame", "jtpa", "beijing_gotv"]
VISITS = [f"any_visit_180p_{day}" for day in (180, 360, 540, 720)]


@pytest.fixture(scope="module")
def load(shared):
    return lambda name: pd.read_csv(shared / "data" / f"{name}.csv")


@pytest.fixture(scope="module")
def reference(shared):
    return pd.read_csv(shared / "reference" / "trials.csv").groupby("trial").get_group


@pytest.fixture(scope="module")
def sm():
    return pytest.importorskip("statsmodels.api")


def inverse_probability(data, blocks, clusters=None):
    randomized = data if clusters is None else data.drop_duplicates(clusters)
    p = data[blocks].map(randomized.groupby(blocks)["Z"].mean())
    return np.where(data["Z"] == 1, 1 / p, 1 / (1 - p))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", TRIALS)
def test_estimates(name, method, load, reference):
    expected = reference(name).rename(columns={"first_stage": "compliance"}).reset_index()
    table = analyze(load(name), outcomes=list(expected["outcome"]), method=method, n_draws=99).table
    columns = ["n", "compliance", "itt", "wald"]
    assert_allclose(table[columns], expected[columns], rtol=0, atol=6e-8)
    given = expected["cace"].notna()
    assert_allclose(table["cace"][given], expected["cace"][given], rtol=0, atol=6e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", TRIALS[:4])
def test_itt_p_values_agree_with_coin(name, load, reference):
    expected, draws = reference(name), 40_000
    options = {"outcomes": list(expected["outcome"]), "n_draws": draws, "keep_draws": True}
    result = analyze(load(name), statistic="itt", method="paper", **options)
    nominal = expected["itt_p_nominal"].to_numpy()
    error = oracle.monte_carlo_error(nominal, draws, 200_000)
    assert (abs(result.table["p_nominal"] - nominal) < 4 * error + 5e-5).all()
    # coin adjusts by the largest statistic, which is close to the smallest p-value.
    allowed = 0.02 + 3 * oracle.monte_carlo_error(0.5, draws)
    assert_allclose(result.table["p_adjusted"], expected["itt_p_single_step"], atol=allowed)
    stepped = oracle.p_values(result.null_draws, method="stepdown", centre=0).adjusted
    assert_allclose(stepped, expected["itt_p_step_down"], atol=allowed)


def test_jtpa_earnings_as_in_angrist_and_pischke(load):
    table = analyze(load("jtpa"), outcomes=["earnings"], by="male", n_draws=99).table
    assert table[["itt", "wald"]].round().to_numpy().tolist() == [[1243, 1942], [1117, 1825]]


def test_vitamin_a_as_in_sommer_and_zeger(load):
    result = analyze(load("vitamin_a"), outcomes=["survived"], n_draws=999)
    assert result.trial.counts == ((11_514 + 74, 0), (2385 + 34, 9663 + 12))
    assert result.trial.noncompliance == "one-sided"
    itt = (2385 + 9663) / 12_094 - 11_514 / 11_588
    assert result.table["cace"][0] == pytest.approx(itt / (9675 / 12_094), rel=1e-9)


def test_sesame_as_in_regression_and_other_stories(load):
    result = analyze(load("sesame"), outcomes=["postlet"], n_draws=99)
    assert result.table["wald"].round(1).tolist() == [7.9]
    assert result.trial.noncompliance == "two-sided"


def test_where_no_constraint_binds_cace_and_itt_tests_coincide(load):
    data, draws = load("jtpa").query("paper_sample == 1"), 20_000
    options = {"outcomes": ["any_earnings"], "by": "male", "method": "paper", "n_draws": draws}
    cace, itt = (analyze(data, statistic=s, **options).table for s in ("cace", "itt"))
    assert cace["n"].sum() == 7404
    # The ITT is on a lattice, and half of its ties fall below once the compliance rate varies.
    assert_allclose(cace["p_nominal"], itt["p_nominal"], atol=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_oregon_with_blocks_and_clusters(method, load):
    data, options = load("oregon_ed"), {"outcomes": VISITS, "method": method, "n_draws": 499}
    table = analyze(data, blocks="numhh_list", clusters="household_id", **options).table
    assert_allclose(table["itt"], [0.0242, 0.0120, 0.0103, 0.0051], atol=5e-5)
    assert_allclose(table["compliance"], 0.2625, atol=5e-5)
    assert table["p_adjusted"][0] < 0.02
    ignoring = analyze(data, **options).table
    assert_allclose(ignoring["itt"], [0.0103, -0.0009, -0.0020, -0.0069], atol=5e-5)


def test_beijing_with_clusters(load, sm):
    data = load("beijing_gotv")
    options = {"outcomes": ["turnout"], "clusters": "dormid", "keep_draws": True, "n_draws": 1999}
    result = analyze(data, statistic="itt", **options)
    seen = data.dropna()
    fit = sm.OLS(seen["turnout"], sm.add_constant(seen["Z"])).fit(
        cov_type="cluster", cov_kwds={"groups": seen["dormid"]}
    )
    assert result.table[["n", "n_missing"]].to_numpy().tolist() == [[4022, 2]]
    assert result.table["itt"][0] == pytest.approx(fit.params["Z"])
    # The two differ only in their small-sample corrections.
    assert result.null_draws.iloc[0, 0] == pytest.approx(fit.tvalues["Z"], rel=0.005)
    assert analyze(data, **options).table["p_nominal"][0] == 1 / 2000


def test_jtpa_with_sites(load, sm):
    data = load("jtpa")
    result = analyze(data, outcomes=["earnings"], blocks="site", n_draws=4999)
    arms, weights = sm.add_constant(data["Z"]), inverse_probability(data, "site")
    itt, first = (sm.WLS(data[y], arms, weights).fit(cov_type="HC2") for y in ("earnings", "D"))
    expected = [first.params["Z"], itt.params["Z"], itt.params["Z"] / first.params["Z"]]
    assert_allclose(result.table.loc[0, ["compliance", "itt", "wald"]].tolist(), expected)
    # With so strong a first stage the set is close to the normal interval.
    error = itt.bse["Z"] / first.params["Z"]
    ends = result.conf_int().loc[0, ["lower", "upper"]].tolist()
    assert_allclose(ends, expected[2] + error * np.array([-1.96, 1.96]), atol=0.15 * error)


def test_sesame_with_pretests(load, sm):
    data, pretests = load("sesame"), ["prelet", "prenumb", "prebody"]
    options = {"outcomes": ["postlet"], "n_draws": 1999}
    adjusted, plain = analyze(data, covariates=pretests, **options), analyze(data, **options)
    terms = sm.add_constant(data[["Z", *pretests]])
    first, itt = (sm.OLS(data[y], terms).fit() for y in ("D", "postlet"))
    second = sm.OLS(data["postlet"], terms.assign(Z=first.fittedvalues)).fit()
    expected = [fit.params["Z"] for fit in (first, itt, second)]
    assert_allclose(adjusted.table.loc[0, ["compliance", "itt", "wald"]].tolist(), expected)
    widths = [r.conf_int().eval("upper - lower")[0] for r in (adjusted, plain)]
    assert widths[0] < 0.9 * widths[1]
