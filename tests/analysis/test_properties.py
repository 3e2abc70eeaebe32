"""Odd inputs give valid p-values, unless they are refused for a known cause, and are left alone."""

import copy

import numpy as np
import pandas as pd
import pytest
from builders import ALTERNATIVES, METHODS, P_VALUES, STATISTICS, analyze, trial, two_arms
from numpy.testing import assert_allclose, assert_array_equal

import cacetest
from cacetest import designs

hypothesis = pytest.importorskip("hypothesis")
st = hypothesis.strategies

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

VALUES = [
    st.just(0.1),
    st.sampled_from([0.0, 1.0]),
    st.sampled_from([0.0, 1.0, 2.0, np.nan]),
    st.sampled_from([-1e300, 0.0, 1e300, 1.5e300]),
    st.sampled_from([-1e-300, -0.0, 0.0, 1e-300, 5e-324]),
    st.sampled_from([1e-300, 1.0, 1e300]),
    st.sampled_from([1e15, 1e15 + 1, 1e15 + 2]),
    st.floats(-1e3, 1e3),
]


def strided(values):
    return np.repeat(values, 2)[::2]


def read_only(values):
    values.flags.writeable = False
    return values


def big_endian(values):
    return values.astype(values.dtype.newbyteorder(">"))


def custom(z, d, y):
    return float(np.sum((z == d) * (y > 0)))


@st.composite
def analyses(draw):
    n = draw(st.sampled_from([2, 3, 4, 6, 9, 16, 30]))

    def column(values):
        return np.array(draw(st.lists(values, min_size=n, max_size=n)))

    z = np.array([0, 1, *column(st.integers(0, 1))[2:]])
    coin, label = column(st.integers(0, 1)), column(st.integers(0, 2))
    data = {
        "Z": z,
        "D": draw(st.sampled_from([z * coin, coin, z | coin, z, 0 * z, 0 * z + 1, 1 - z])),
        "label": label,
        "home": 2 * column(st.integers(0, 4)) + z + 10 * label,
        "x": np.nan_to_num(column(draw(st.sampled_from(VALUES)))),
    }
    for j in range(draw(st.integers(1, 3))):
        data[f"y{j}"] = column(draw(st.sampled_from(VALUES)))
    design = [
        {},
        {"blocks": "label"},
        {"clusters": "home"},
        {"blocks": "label", "clusters": "home"},
        {"design": designs.Bernoulli(n, probability=0.1 + 0.4 * label)},
        {"design": designs.Listed([z, 1 - z, coin])},
        {"design": designs.Sampled(n, lambda rng: rng.permutation(z), probabilities=z.mean())},
    ]
    groups = [{}, {"by": "label"}, {"subgroups": {"some": coin == 1, "all": coin >= 0}}]
    options = {
        "statistic": draw(st.sampled_from([*STATISTICS, "cace", custom])),
        "method": draw(st.sampled_from(METHODS)),
        "alternative": draw(st.sampled_from([*ALTERNATIVES, "two-sided"])),
        "covariates": draw(st.sampled_from([None, None, ["x"]])),
        "null_effect": draw(st.sampled_from([0, 0, 0, 1.0])),
        "n_draws": draw(st.sampled_from([1, 19, 70])),
        **draw(st.sampled_from(design)),
        **draw(st.sampled_from(groups)),
    }
    layout = draw(st.sampled_from([strided, read_only, big_endian, None]))
    if layout is None:
        return pd.DataFrame(data, index=np.arange(n) // 3), options
    return {name: layout(values.copy()) for name, values in data.items()}, options


def assert_valid(result):
    table = result.table
    tested = table["p_nominal"].notna()
    assert table["note"][~tested].astype(bool).all()
    p = table.loc[tested, P_VALUES]
    assert ((p > 0) & (p <= 1)).all(axis=None)
    assert p.ge(p["p_nominal"] - 1e-12, axis=0).all(axis=None)
    assert table["mc_error"][tested].between(0, 1).all()
    assert np.isfinite(table["itt"][table["note"] == ""]).all()
    assert (np.diff(p.sort_values(["p_nominal", "p_adjusted"])["p_adjusted"]) >= 0).all()


def grounds_for_refusal(data, options):
    """Words from the message of each refusal that these inputs deserve."""
    z, label = np.asarray(data["Z"]), np.asarray(data["label"])
    if options["statistic"] == "lr" and options["alternative"] != "two-sided":
        yield "no direction"
    if "subgroups" in options and not options["subgroups"]["some"].any():
        yield "has no units"
    if "blocks" in options and not set(label[z == 0]) & set(label[z == 1]):
        yield "left to chance"
    if options["covariates"] and len(z) <= 3:
        yield "allow at most"


# Shrinking a failure takes minutes, so it is left for whoever looks into one.
@pytest.mark.slow
@hypothesis.settings(
    max_examples=120,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[hypothesis.Phase.generate],
)
@hypothesis.given(analyses())
def test_odd_inputs(analysis):
    data, options = analysis
    before = copy.deepcopy(data)
    if grounds := list(grounds_for_refusal(data, options)):
        with pytest.raises(cacetest.InputError, match="|".join(grounds)):
            analyze(data, **options)
    else:
        result = analyze(data, **options)
        assert_valid(result)
        sets = result.conf_int(simultaneous=len(result.table) % 2 == 0)
        assert not (sets["lower"] > sets["upper"]).any()
        if result.imputed:
            chances = result.complier_probability
            assert not ((chances < 0) | (chances > 1)).any(axis=None)
    assert list(data) == list(before)
    for name in before:
        assert_array_equal(data[name], before[name], strict=True)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("statistic", STATISTICS)
def test_two_units(statistic, method):
    result = analyze(two_arms([1.0], [0.0]), statistic=statistic, method=method, n_draws=199)
    assert result.table["p_adjusted"][0] == 1
    assert result.table["itt"][0] == pytest.approx(1)


def test_a_covariate_that_gives_assignment_away_is_named():
    data = trial(100, effect=2).eval("arm = 3 * Z + 1")
    table = analyze(data, outcomes=["score"], covariates=["arm"], n_draws=99).table
    assert np.isnan(table["itt"][0])
    assert "covariates" in table["note"][0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("receipt", ["0 * Z", "0 * Z + 1", "1 - Z"])
def test_without_compliers_there_is_no_evidence_of_a_complier_effect(receipt, method):
    result = analyze(trial(80).eval(f"D = {receipt}"), method=method, n_draws=199)
    assert result.table["cace"].isna().all()
    assert (result.table[P_VALUES] == 1).all(axis=None)
    assert result.warnings


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("statistic", "design"),
    [(statistic, {}) for statistic in STATISTICS]
    + [(statistic, {"blocks": "sex", "covariates": ["x"]}) for statistic in ("cace", "rank")],
)
def test_p_values_do_not_depend_on_the_outcomes_units(design, statistic, method):
    data, outcomes = trial(60, always=0.15, effect=0.5), ["y_binary", "y_ordinal", "score"]
    options = {"outcomes": outcomes, "statistic": statistic, "method": method, "n_draws": 63}
    expected = analyze(data, **options, **design).table
    for a, b in [(0.1, 1000), (1e300, 0), (1e-300, 0)]:
        changed = data.assign(**{name: a * data[name] + b for name in outcomes})
        table = analyze(changed, **options, **design).table
        assert_allclose(table[P_VALUES], expected[P_VALUES], rtol=1e-12)
        estimates = ["itt", "wald", "cace"]
        assert_allclose(table[estimates] / a, expected[estimates], atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("statistic", ["itt", "rank"])
def test_negating_the_outcomes_swaps_the_tails(statistic, method):
    data, outcomes = trial(12, effect=1), ["y_binary", "y_ordinal", "score"]
    negated = data.assign(**{name: -data[name] for name in outcomes})
    options = {"outcomes": outcomes, "statistic": statistic, "method": method}
    for one, other in [("greater", "less"), ("two-sided", "two-sided")]:
        expected = analyze(data, alternative=one, **options).table[P_VALUES]
        assert_allclose(analyze(negated, alternative=other, **options).table[P_VALUES], expected)
