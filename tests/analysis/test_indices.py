"""Summary indices, and the q-values of a result."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import analyze, arms_trial, trial

import cacetest
from cacetest import InputError
from cacetest._multiplicity.adjustments import adjust

SIGNS = {"score": 1, "y_ordinal": -1, "x": 1}


def with_gaps(seed):
    data, rng = trial(150, effect=0.5, seed=seed), np.random.default_rng(seed)
    data[list(SIGNS)] = data[list(SIGNS)].where(rng.random((150, 3)) > 0.3)
    return data


def by_hand(data, signs):
    columns = data[list(signs)]
    return ((columns - columns.mean()) / columns.std() * pd.Series(signs)).mean(axis=1)


def indexed(data, **options):
    return analyze(
        data, **{"outcomes": [], "indices": {"i": SIGNS}, "n_draws": 199, "n_threads": 1} | options
    )


@pytest.mark.parametrize("seed", range(3))
def test_an_index_is_the_mean_of_the_signed_z_scores_that_a_unit_has(seed):
    data = with_gaps(seed)
    options = {"by": "sex", "null_effect": {"i": 0.1}, "n_draws": 199}
    result = indexed(data, outcomes="y_binary", **options)
    expected = analyze(data.assign(i=by_hand(data, SIGNS)), outcomes=["y_binary", "i"], **options)
    pd.testing.assert_frame_equal(result.table, expected.table, rtol=1e-9)
    n_partial = data[list(SIGNS)].count(axis=1).isin([1, 2]).sum()
    assert f"score, -y_ordinal, x (for {n_partial} of 150 units" in result.trial.codings[0]


@pytest.mark.parametrize("scale", [-3.0, 1e-200, 1e200])
def test_the_units_of_a_component_do_not_matter(scale):
    data, signs = with_gaps(0), SIGNS | {"score": np.sign(scale)}
    table = indexed(data.assign(score=(data["score"] + 7) * scale), indices={"i": signs}).table
    pd.testing.assert_frame_equal(table, indexed(data).table, rtol=1e-9)


def test_it_is_standardized_on_all_the_arms():
    data, options = arms_trial(90, effects=(5, 0)), {"control": "none", "n_draws": 199}
    result = indexed(data, indices={"i": ["y", "x"]}, **options)
    expected = analyze(data.assign(i=by_hand(data, {"y": 1, "x": 1})), outcomes="i", **options)
    pd.testing.assert_frame_equal(result.table, expected.table, rtol=1e-9)


def test_a_unit_without_weight_has_no_say_in_the_z_scores():
    data = with_gaps(0).assign(w=np.arange(150) >= 10)
    assert indexed(data, weights="w").table["itt"][0] == pytest.approx(
        indexed(data[10:]).table["itt"][0]
    )


def test_an_index_needs_the_second_format_and_is_rerun():
    data = with_gaps(0)
    result = indexed(data)
    assert json.loads(result.to_json())["format_version"] == 2
    assert cacetest.rerun(result, data=data, n_threads=1)
    assert not cacetest.rerun(result, data=data.assign(x=-data["x"]), n_threads=1).data_match


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"indices": {"i": ["scor"]}}, "In index 'i': There is no column 'scor'. Did you mean"),
        ({"indices": {"i": {"x": 2}}}, "Column 'x' has the sign 2"),
        ({"indices": {"i": {}}}, "In index 'i': No column is named"),
        ({"indices": {"i": ["x", "X"]}}, "twice"),
        ({"indices": ["x"]}, "must map each index's name"),
        ({"indices": {"i": ["x", "one"]}}, "'one' is constant or missing.* index 'i'"),
        ({"indices": {"X": ["score"]}, "outcomes": "x"}, "Index 'X' has the name of another"),
        ({"covariates": "x"}, "'x' is in both `indices` and `covariates`"),
        ({"received": "gap"}, "'gap' is missing in row 0"),
    ],
)
def test_bad_input_is_named(options, message):
    data = trial(40).assign(one=1, gap=[None] + [0] * 39)
    with pytest.raises(InputError, match=message):
        indexed(data, **options)


def test_q_values_count_only_what_was_tested():
    table = analyze(trial(100, effect=1).assign(y_one=1, y_none=np.nan), n_draws=199).table
    assert list(table.columns[-2:]) == ["q_bh", "q_sharpened"]
    for name in ("q_bh", "q_sharpened"):
        expected = [*adjust(table["p_nominal"].to_numpy()[:2])[name], 1, np.nan]
        np.testing.assert_array_equal(table[name], expected)


def test_a_file_of_the_first_release_gains_q_values():
    result = cacetest.load(Path(__file__).parents[1] / "saved" / "format-1.json")
    tested = result.table[result.diagnostics["centre"].notna()]
    for name, expected in adjust(tested["p_nominal"].to_numpy()).items():
        assert tested[name].tolist() == pytest.approx(expected)
    assert "q_bh" not in result.to_json()
