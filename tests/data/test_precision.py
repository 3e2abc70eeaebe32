"""Numbers mean what was typed, whatever precision they were stored or computed in."""

import io

import numpy as np
import pandas as pd
import pytest
from builders import analyze, two_arms
from numpy.testing import assert_array_equal

import cacetest
from cacetest._base.precision import as_typed, with_ties_restored
from cacetest._io import select

Y = np.array([0.7, 0.4, 0.6, 0.6, 0.6, 0.1, 0.3, 0.5, 0.5, 0.5])
BEFORE = np.array([86.2, 83.1, 66.6, 75.3, 81.6, 67.5, 61.0, 78.0, 60.6, 87.3])
CHANGE = np.array([0.2, 0.3, 0.3, 0.3, 0.4, 0.3, 0.3, 0.1, 0, 0.1])
AFTER = (BEFORE + CHANGE).round(1)


def single(values):
    return np.asarray(values, np.float32)


def printed(values, digits):
    return np.array([float(f"{value:.{digits}g}") for value in values])


def p_value(y, **options):
    return analyze(two_arms(y[:5], y[5:]), **options).table["p_nominal"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "y",
    [
        single(Y),
        single(Y).astype(float),
        Y.astype(np.float16),
        *(printed(single(Y), digits) for digits in (8, 9, 12, 15, 16)),
        pd.array(single(Y), "Float32"),
        single(Y).astype(str),
        np.where(np.arange(10) % 2, Y, single(Y)),
        single(10 * Y / 3),
    ],
)
def test_single_precision_gives_the_exact_p_value(y):
    data = pd.DataFrame({"Z": [1] * 5 + [0] * 5, "y": y})
    assert analyze(data).table["p_nominal"][0] == pytest.approx(26 / 252)


@pytest.mark.slow
@pytest.mark.parametrize(
    "y",
    [
        AFTER - BEFORE,
        (AFTER + 1e6) - (BEFORE + 1e6),
        single(AFTER) - single(BEFORE),
        printed(AFTER - BEFORE, 15),
        printed(single(AFTER) - single(BEFORE), 8),
        (AFTER - BEFORE) * 100,
        (AFTER - BEFORE) / np.pi,
    ],
)
def test_computed_changes_keep_their_ties(y):
    assert p_value(y, statistic="rank") == pytest.approx(32 / 252)
    for statistic in ("lr", "cace"):
        assert p_value(y, statistic=statistic) == p_value(CHANGE, statistic=statistic)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_random_differences_are_recovered(precision):
    rng = np.random.default_rng(1)
    for _ in range(200):
        n, steps = rng.choice([20, 300]), 10 ** rng.integers(1, 3)
        before = rng.integers(0, rng.choice([200, 20_000]), n)
        change = rng.integers(-20, 20, n)
        computed = precision((before + change) / steps) - precision(before / steps)
        assert_array_equal(as_typed(computed), change / steps)


@pytest.mark.parametrize(
    "values",
    [
        1e15 + np.arange(5),
        2e15 + np.arange(5) / 2,
        1.7e9 + np.array([0, 2.4e-7, 1e-6, 0.001, 86400]),
        1 + np.arange(5) * 1e-12,
        [1, 1.0000001, 2, 2.000000001, 3],
        [1000.0001, 1000.0002, 1000, 999.9999],
        [19999.99, 29999.99, 39999.99, 89999.99, 99999.99],
        [0, 1e-20, 3e-30, 1e-300, 0.5, 1],
        np.exp(-np.arange(0, 200, 50.0)),
        np.arange(40) + 0.25,
        np.arange(200) / 1024,
        np.arange(30) / 7,
        [1e300, -1e308, 0.1, 5e-324, np.inf, np.nan],
    ],
)
def test_values_that_differ_are_left_alone(values):
    values = np.array(values, float)
    assert with_ties_restored(values, is_outcome=True) is values


@pytest.mark.parametrize("arrange", [np.asarray, np.sort])
def test_ties_are_found_in_a_long_column(arrange):
    rng = np.random.default_rng(3)
    before, change = rng.integers(1, 999, (2, 50_000))
    ratios = arrange(((before + change) / 10 - before / 10) / np.pi)
    assert len(np.unique(as_typed(ratios))) == len(np.unique(change)) < len(np.unique(ratios))


def test_clean_doubles_are_left_alone():
    rng = np.random.default_rng(2)
    for n in [3, 10, 1000] * 100 + [200_000]:
        values = rng.normal(rng.choice([0, 1000]), 10.0 ** rng.integers(-6, 6), n)
        for each in (values, values.round(rng.integers(0, 10)), 0.1 * values.round()):
            assert with_ties_restored(each, is_outcome=True) is each


@pytest.mark.parametrize("code", [999.9, 99999.99, -9.99])
def test_a_missing_code_in_single_precision(code):
    pytest.importorskip("pyreadstat")
    data = two_arms([5, 7, 9, 4, code], [1, 3, 2, 6, 4]).astype({"y": np.float32})
    data.to_stata(file := io.BytesIO())
    table = analyze(cacetest.read(io.BytesIO(file.getvalue()), missing=code)).table
    assert (table["n"][0], table["itt"][0]) == (9, pytest.approx(3.05))


@pytest.mark.slow
@pytest.mark.parametrize("dose", [single(CHANGE), single(CHANGE).astype(float), AFTER - BEFORE])
@pytest.mark.parametrize("dtype", [None, object, "category"])
def test_conditions_and_labels_are_as_typed(dose, dtype):
    data = two_arms(Y[:5], Y[5:]).assign(dose=pd.Series(dose, dtype=dtype))
    assert_array_equal(select(data, "dose == 0.3"), CHANGE == 0.3)
    assert_array_equal(select(data, "dose <= 0.3"), CHANGE <= 0.3)
    table = analyze(data, by="dose").table
    assert table["subgroup"].tolist() == [f"dose={dose}" for dose in (0, 0.1, 0.2, 0.3, 0.4)]
