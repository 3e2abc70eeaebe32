"""Confidence sets hold just the effects that the Wald-type test does not reject."""

import numpy as np
import oracle
import pytest
from builders import METHODS, analyze, trial
from numpy.testing import assert_allclose

from cacetest import designs

STRONG = trial(160, compliers=0.6, always=0.15, effect=1).assign(block=lambda t: t.index % 5)
HOLED = STRONG.assign(score=STRONG["score"].mask(STRONG.index % 7 == 0))
HOUSEHOLDS = STRONG.assign(home=STRONG.index // 6 * 2 + STRONG["Z"])
SETTINGS = {
    "complete": (STRONG, {}),
    "half treated": (trial(160, treated=0.5, compliers=0.6), {}),
    "binary": (STRONG, {"outcomes": ["y_binary"]}),
    "enumerated": (trial(11, compliers=0.9, effect=2), {}),
    "coins": (STRONG, {"design": designs.Bernoulli(160, probability=0.45)}),
    "blocks": (STRONG, {"blocks": "block"}),
    "clusters": (HOUSEHOLDS, {"clusters": "home"}),
    "covariates": (STRONG, {"covariates": ["x"]}),
    "missing": (HOLED, {}),
    "subgroups": (STRONG, {"by": "sex"}),
    "full compliance": (STRONG.drop(columns="D"), {}),
}


def wald(data, **options):
    return analyze(data, **{"outcomes": ["score"], "statistic": "wald", "n_draws": 499} | options)


def holds(found, t):
    if found["shape"] == "empty":
        return False
    return found["lower"] <= t <= found["upper"] and not found["gap_lower"] < t < found["gap_upper"]


def assert_inverts(data, extra=(), **options):
    """Try effects just inside and just outside each end, far away, and at `extra`."""
    result = wald(data, **options)
    sets = result.conf_int()
    for row, found in sets.iterrows():
        ends = found[["lower", "upper", "gap_lower", "gap_upper"]].to_numpy(float)
        ends = ends[np.isfinite(ends)]
        assert (abs(ends) < 1e7).all(), "an end that only rounding put there"
        step = 1e-5 * (1 + abs(ends))
        for t in [*(ends - step), *(ends + step), -1e4, 1e4, *extra]:
            p = wald(data, null_effect=t, **options).table["p_nominal"][row]
            if p > result.options.alpha or found["shape"] != "union":
                assert holds(found, t) == (p > result.options.alpha), (t, p, dict(found))
    return sets


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("setting", "alternative"),
    [(setting, "two-sided") for setting in SETTINGS]
    + [("complete", "greater"), ("complete", "less"), ("blocks", "less"), ("clusters", "greater")],
)
def test_the_ends_are_where_the_test_starts_to_reject(setting, method, alternative):
    data, options = SETTINGS[setting]
    sets = assert_inverts(data, method=method, alternative=alternative, **options)
    assert (np.isposinf(sets["upper"]) == (alternative == "greater")).all()
    assert (np.isneginf(sets["lower"]) == (alternative == "less")).all()
    assert set(sets["shape"]) <= {"interval" if alternative == "two-sided" else "ray", "union"}


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("takers", "shift", "shape"),
    [
        ((20, 22), 0, "whole line"),
        ((20, 22), 2, "two rays"),
        ((0, 2), 2, "ray"),
        ((0, 0), 2, "empty"),
        ((0, 0), 0, "whole line"),
    ],
)
def test_a_weak_first_stage_gives_an_unbounded_or_empty_set(takers, shift, shape, method):
    data = trial(100, treated=0.5, compliers=0)
    data["D"] = data.groupby("Z").cumcount() < np.take(takers, data["Z"])
    data["score"] += shift * data["Z"]
    # With fewer than 6,400 draws, the error of their mean can decide the ties of D alone.
    sets = assert_inverts(data, extra=[-30, 0.1, 30], method=method, n_draws=6400)
    assert sets["shape"].tolist() == [shape]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", [1, 3])
def test_ragged_sets_from_tiny_trials(seed, method):
    data = trial(14, compliers=0.5, always=0.2, effect=3, seed=seed)
    assert_inverts(data, extra=np.linspace(-9.01, 12, 8), method=method, alpha=0.2)


def test_a_large_trial_gives_the_normal_interval():
    data, draws = trial(5000, compliers=0.7, effect=1), 5000
    z, d, y = (data[name].to_numpy() for name in ("Z", "D", "score"))
    estimate = oracle.difference(z, y) / oracle.difference(z, d)
    error = oracle.neyman_error(z, y - estimate * d) / oracle.difference(z, d)
    ends = wald(data, n_draws=draws).conf_int(alpha=0.1).loc[0, ["lower", "upper"]].tolist()
    assert_allclose(ends, estimate + error * np.array([-1.645, 1.645]), atol=0.1 * error)


@pytest.mark.parametrize("options", [{"statistic": "cace"}, {"null_effect": 0.7}])
def test_the_set_does_not_depend_on_what_was_tested(options):
    found, expected = (wald(STRONG, **o).conf_int()[["lower", "upper"]] for o in (options, {}))
    assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_simultaneous_sets_lie_between_single_and_bonferroni_ones(method):
    result = wald(STRONG, outcomes=["score", "y_ordinal", "x"], method=method, n_draws=2999)
    single, joint, bonferroni = (
        result.conf_int(**options)
        for options in ({}, {"simultaneous": True}, {"alpha": 0.05 / 3 - 1e-3})
    )
    assert ((bonferroni["lower"] <= joint["lower"]) & (joint["lower"] < single["lower"])).all()
    assert ((single["upper"] < joint["upper"]) & (joint["upper"] <= bonferroni["upper"])).all()


def test_an_outcome_without_data_has_no_set():
    sets = wald(STRONG.assign(lost=np.nan), outcomes=["lost", "score"]).conf_int(simultaneous=True)
    assert sets["shape"].tolist() == ["undefined", "interval"]
    assert sets.loc[0, ["lower", "upper"]].isna().all()
