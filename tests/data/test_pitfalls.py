"""Small inputs on which tools for randomization inference often go wrong."""

import re
import tracemalloc

import numpy as np
import oracle
import pandas as pd
import pytest
from builders import METHODS, P_VALUES, UNITS_PER_CELL, analyze, force_path, trial, two_arms
from numpy.testing import assert_allclose, assert_array_equal

import cacetest
from cacetest import designs

EXACT = {"statistic": "itt", "method": "paper", "alternative": "greater"}


def blocked_trial(sizes, treated):
    data = trial(sum(sizes), compliers=0.7)
    z = np.concatenate([np.arange(n) < k for n, k in zip(sizes, treated, strict=True)]).astype(int)
    return data.assign(Z=z, D=z * (data.index % 3 != 1), block=np.repeat(range(len(sizes)), sizes))


def test_a_statistic_that_is_zero_up_to_rounding():
    result = analyze(two_arms([0.1, 0.2, 0.3, 0.6], [0.3, 0.3, 0.4, 0.2]), **EXACT)
    assert result.exact
    assert result.table["p_nominal"][0] == pytest.approx(41 / 70, rel=1e-12)


@pytest.mark.parametrize(("a", "b"), [(1, 0), (0.1, 1000), (0.1, -1e6), (1e-200, 0), (1e200, 0)])
def test_ties_survive_a_change_of_units(a, b):
    data = two_arms([1, 2, 3, 5, 7, 4], [2, 3, 1, 4, 2, 1])
    result = analyze(data.assign(y=a * data["y"] + b), **EXACT)
    assert result.table["p_nominal"][0] == pytest.approx(105 / 924, rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("statistic", ["cace", "itt", "lr", "rank"])
def test_an_effect_that_no_draw_reaches(statistic, method):
    data = trial(400, compliers=0.9, effect=50)
    table = analyze(data, outcomes=["score"], statistic=statistic, method=method, n_draws=999).table
    assert_allclose(table[P_VALUES], 1 / 1000, rtol=1e-12)
    assert table["mc_error"][0] > 0


@pytest.mark.parametrize("path", UNITS_PER_CELL)
def test_every_draw_treats_as_many_as_the_trial_did(path, monkeypatch):
    force_path(monkeypatch, path)
    data = two_arms(np.arange(20) % 2, np.arange(180) % 2)
    counted = analyze(data, statistic=lambda z, d, y: z.sum(), keep_draws=True, n_draws=500)
    assert (counted.null_draws == 20).all(axis=None)
    # With k ones among 20 treated, the difference is k / 20 - (100 - k) / 180.
    ones = 10 + 18 * analyze(data, keep_draws=True, **EXACT).null_draws.to_numpy()
    assert_allclose(ones, ones.round(), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_the_level_holds_with_unequal_arms(method):
    # Independent outcomes are independent trials, so one call makes 2,000 of them.
    y = np.random.default_rng(1).lognormal(size=(2000, 200))
    data = {"Z": np.arange(200) < 20} | {f"y{j}": column for j, column in enumerate(y)}
    rate = (analyze(data, method=method, n_draws=399).table["p_nominal"] <= 0.05).mean()
    assert abs(rate - 0.05) < 3.5 * oracle.monte_carlo_error(0.05, 2000)


@pytest.mark.slow
@pytest.mark.parametrize("path", UNITS_PER_CELL)
@pytest.mark.parametrize("method", METHODS)
def test_threads_do_not_change_a_bit(method, path, monkeypatch):
    force_path(monkeypatch, path)
    options = {"outcomes": ["y_binary", "score"], "by": "sex", "method": method, "keep_draws": True}
    one, *others = (analyze(trial(600, always=0.1), n_threads=n, **options) for n in (1, 2, 7))
    for other in others:
        assert_array_equal(other.null_draws, one.null_draws)
        pd.testing.assert_frame_equal(other.table, one.table, check_exact=True)


@pytest.mark.parametrize("method", METHODS)
def test_missing_values_cost_other_outcomes_nothing(method):
    data = trial(200)
    holed = data.assign(y_binary=data["y_binary"].mask(data.index % 4 == 0))
    found, whole, rest = (
        analyze(frame, method=method, n_draws=99).table for frame in (holed, data, holed.dropna())
    )
    assert found["n"].tolist() == [150, 200]
    assert found["n_missing"].tolist() == [50, 0]
    estimates = ["compliance", "itt", "wald", "cace"]
    assert_allclose(found.loc[0, estimates].tolist(), rest.loc[0, estimates].tolist())
    assert_allclose(found.loc[1, estimates].tolist(), whole.loc[1, estimates].tolist())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("statistic", ["cace", "itt", "wald", "lr", "rank"])
def test_a_constant_or_absent_outcome_says_so(statistic, method):
    data = trial(200, effect=1).assign(y_flat=0.1)
    data["y_binary"] = data["y_binary"].where(data["sex"] == 1)
    table = analyze(data, by="sex", statistic=statistic, method=method, n_draws=199).table
    absent, flat, usual = table.iloc[0], table.iloc[[2, 5]], table.iloc[[1, 3, 4]]
    assert absent["n"] == 0
    assert absent[P_VALUES].isna().all()
    assert (flat[P_VALUES] == 1).all(axis=None)
    assert absent["note"]
    assert flat["note"].str.contains("constant|same").all()
    assert np.isfinite(usual[P_VALUES]).all(axis=None)
    assert_allclose(usual["p_bonferroni"], np.minimum(1, 3 * usual["p_nominal"]))


@pytest.mark.parametrize("role", ["blocks", "clusters"])
def test_labels_are_as_good_as_integers(role, tmp_path):
    pytest.importorskip("pyreadstat")
    data = blocked_trial([20] * 4, [6, 10, 14, 8])
    data["label"] = data["block"] if role == "blocks" else data.index // 2
    words = {code: f"site {97 * code % 41}" for code in data["label"]}  # in another order
    data.to_stata(tmp_path / "trial.dta", value_labels={"label": words})
    expected = analyze(data, n_draws=499, **{role: "label"}).table
    for labelled in (
        data.assign(label=data["label"].map(words)),
        pd.read_stata(tmp_path / "trial.dta"),
        cacetest.read(tmp_path / "trial.dta"),
    ):
        pd.testing.assert_frame_equal(
            analyze(labelled, n_draws=499, **{role: "label"}).table, expected
        )


def test_block_probabilities_are_matched_by_name():
    data = blocked_trial([20, 20, 20], [4, 10, 15])
    names = data["block"].map({0: "west", 1: "east", 2: "north"})
    shares = {"north": 0.75, "west": 0.2, "east": 0.5}
    z, y = data["Z"].to_numpy(), data["score"].to_numpy()
    expected = oracle.difference(z, y, names.map(shares).to_numpy())
    for given in (shares, dict(sorted(shares.items())), pd.Series(shares)):
        design = designs.Blocked(names, probabilities=given)
        table = analyze(data, outcomes=["score"], design=design, n_draws=99).table
        assert table["itt"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("sizes", "treated"), [([60, 60, 9], [30, 20, 1]), ([60, 60, 2, 2, 2], [30, 20, 1, 1, 1])]
)
def test_large_blocks_mixed_with_tiny_ones(sizes, treated):
    result = analyze(blocked_trial(sizes, treated), blocks="block", keep_draws=True, n_draws=999)
    assert np.isfinite(result.table[P_VALUES]).all(axis=None)
    # A statistic over a sound standard error has a spread near 1.
    assert result.null_draws.std().between(0.6, 1.4).all()
    assert (result.conf_int()["shape"] == "interval").all()


@pytest.mark.slow
@pytest.mark.parametrize("treated", [0, 7])
def test_a_block_with_one_arm_adds_nothing(treated):
    data = blocked_trial([6, 6, 7], [3, 2, treated])
    data["block"] = data["block"].map({0: "a", 1: "b", 2: "lonely"})
    options = {"outcomes": ["score"], "blocks": "block", "statistic": "itt"}
    with pytest.warns(cacetest.AnalysisWarning) as caught:
        found = cacetest.analyze(data, assigned="Z", received="D", **options).table
    assert any("lonely" in str(warning.message) for warning in caught)
    columns = ["compliance", "itt", "wald", "p_nominal"]
    assert_allclose(found[columns], analyze(data[:12], **options).table[columns], rtol=1e-9)


def test_assignment_that_varies_inside_a_cluster():
    data = two_arms([1, 2, 3], [4, 5, 6]).assign(home=["a", "a", "split", "split", "b", "b"])
    with pytest.raises(cacetest.InputError, match="split"):
        analyze(data, clusters="home")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("statistic", ["cace", "wald", "itt"])
def test_a_null_effect_equal_to_the_estimate(statistic, method):
    data = trial(2000, compliers=0.7, effect=2)
    options = {"outcomes": ["score"], "statistic": statistic, "method": method, "n_draws": 999}
    estimate = analyze(data, **options).table["wald"][0]
    table = analyze(data, null_effect=estimate, **options).table
    assert table["p_nominal"][0] > 0.9
    assert table["wald"][0] == pytest.approx(estimate)


@pytest.mark.parametrize("method", METHODS)
def test_a_custom_statistic_sees_new_assignment_and_new_receipt(method):
    data, seen = trial(60, always=0.2), []

    def record(z, d, y):
        seen.append(np.array([z, d, y], float))
        return 0.0

    analyze(data, outcomes=["score"], statistic=record, method=method, n_draws=199)
    # Every score is different, so it tells which unit is which.
    z, d, y = np.array([draw[:, np.argsort(draw[2])] for draw in seen]).transpose(1, 0, 2)
    observed_z, observed_d, observed_y = data.sort_values("score")[["Z", "D", "score"]].to_numpy().T
    assert (y == observed_y).all()
    assert len(np.unique(z, axis=0)) == len(np.unique(d, axis=0)) == 200
    changed = d != observed_d
    assert not changed[z == observed_z].any()
    assert not changed[:, observed_z != observed_d].any()
    assert (d == z)[changed].all()


def test_memory_follows_draws_times_hypotheses():
    rng, n, outcomes, draws = np.random.default_rng(1), 4000, 10, 50_000
    data = {"Z": np.arange(n) % 2} | {f"y{j}": rng.normal(size=n) for j in range(outcomes)}
    tracemalloc.start()
    try:
        analyze(data, n_draws=draws, n_threads=7)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # One bit for each draw and unit would take 25 MB more.
    assert peak < 8 * outcomes * (4 * draws + 20 * n)


@pytest.mark.slow
def test_too_few_draws_for_so_many_hypotheses():
    rng = np.random.default_rng(1)
    data = {"Z": np.arange(100) % 2} | {f"y{j}": rng.normal(size=100) for j in range(60)}
    data["y0"] += 10 * data["Z"]
    short = analyze(data, n_draws=199)
    assert short.table["p_adjusted"][0] > 0.05
    (warning,) = (text for text in short.warnings if "draws" in text)
    enough = max(int(re.sub(r"\D", "", number)) for number in re.findall(r"\d[\d,_]*", warning))
    longer = analyze(data, n_draws=enough)
    assert longer.table["p_adjusted"][0] <= 0.05
    assert not longer.warnings
