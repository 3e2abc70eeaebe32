"""The test that subgroups differ, against Welch's test and a direct computation."""

import numpy as np
import pandas as pd
import pytest
from builders import analyze, force_path, trial

from cacetest import InputError
from cacetest._estimation.covariance import Decomposition, products
from cacetest._estimation.f_distribution import f_tail
from cacetest._estimation.hypotheses import hypotheses


def run(data, **options):
    return analyze(data, **{"by": "g", "outcomes": "y", "statistic": "itt", "n_draws": 9} | options)


def grouped(n, *, size=1, block=None, groups=3, seed=0):
    """Clusters of `size` that span the groups, in blocks of `block` clusters."""
    rng, cluster = np.random.default_rng(seed), np.arange(n) // size
    block = block or n // size
    z = rng.permuted(np.tile(np.arange(block) % 2, (n // size // block, 1)), axis=1).ravel()[
        cluster
    ]
    g = rng.permutation(n) % groups
    d = z * (rng.random(n) < 0.5 + 0.15 * g)
    y = rng.normal(size=n) * (1 + g) + 2 * rng.normal(size=n)[cluster] + d * (1 + g / 2)
    columns = {"Z": z, "D": d, "y": y, "g": g, "c": cluster, "b": cluster // block}
    return pd.DataFrame(columns | {"x": y + rng.normal(size=n), "w": rng.uniform(1, 3, n)})


@pytest.mark.slow
def test_the_f_distribution_is_scipys():
    stats = pytest.importorskip("scipy.stats")
    for value in (0, 1e-6, 0.5, 1, 3, 40):
        for first, second in [(1, 1), (1, 7.3), (4, 2.5), (2, 1e6), (199, 300)]:
            expected = stats.f.sf(value, first, second)
            assert f_tail(value, first, second) == pytest.approx(expected, rel=1e-7)


def test_with_full_compliance_it_is_the_weighted_spread_of_the_effects():
    result = run(grouped(120), received=None)
    effects, weights = result.table["itt"], result.table["itt_se"] ** -2
    spread = (weights * (effects - np.average(effects, weights=weights)) ** 2).sum()
    assert result.heterogeneity()["statistic"][0] == pytest.approx(spread)


@pytest.mark.slow
def test_two_groups_have_welchs_degrees_of_freedom():
    stats = pytest.importorskip("scipy.stats")
    data = grouped(24, groups=2).assign(Z=np.arange(24) % 2, g=np.arange(24) < 8)
    result = run(data, received=None)
    variances, test = result.table["itt_se"] ** 2, result.heterogeneity().iloc[0]
    df = variances.sum() ** 2 / (variances**2 / (result.table["n"] - 2)).sum()
    t = abs(result.table["itt"].diff()[1]) / variances.sum() ** 0.5
    assert test["df"] == pytest.approx(df)
    assert test["p_nominal"] == pytest.approx(2 * stats.t.sf(t, df))
    assert test["method"] == "large-sample"


@pytest.mark.parametrize("block", [None, 2, 6])
def test_spanning_clusters_give_the_statistic_of_their_means(block):
    """With as many of each group in every cluster, the clusters' means are the whole story."""
    data = grouped(288, size=12, block=block).assign(g=np.arange(288) % 3)
    means = data.groupby(["b", "Z", "c", "g"])[["y", "D"]].mean().unstack("g")
    values = means.to_numpy().reshape(
        data["b"].nunique(), 2, -1, 6
    )  # [block, arm, cluster, column]
    differences = values[:, 1].mean(axis=1) - values[:, 0].mean(axis=1)
    if block == 2:
        covariance = np.cov(differences.T) / len(values)
    else:
        cells = values.reshape(-1, *values.shape[2:])
        covariance = sum(np.cov(cell.T) / len(cell) for cell in cells) / len(values) ** 2

    def statistic(t):
        mix = np.hstack([np.eye(3), -t * np.eye(3)])
        moments = mix @ differences.mean(axis=0)
        return moments @ np.linalg.solve(mix @ covariance @ mix.T, moments)

    expected = min(map(statistic, np.linspace(-6, 10, 1601)))
    test = run(data, clusters="c", blocks="b" if block else None).heterogeneity()
    assert test["statistic"][0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_the_variances_are_those_of_the_standard_errors(seed):
    rng = np.random.default_rng(seed)
    size, block = [1, 3, 5][seed % 3], [None, 2, 4, 8][seed % 4]
    data = grouped(240, size=size, block=block, seed=seed)
    data["y"] = data["y"].where(rng.random(240) > 0.2)
    options = {"clusters": "c" if size > 1 else None, "blocks": "b" if block else None}
    options |= {"covariates": rng.choice(["x", None]), "weights": rng.choice(["w", None])}
    result, variances = run(data, **options), []
    for each in hypotheses(result._study.sample):
        scaled = each.outcome.scaled
        terms = Decomposition(each.contrast).terms([each.contrast.effect(scaled.values).residuals])
        variances.append(products([terms]).item() * scaled.scale**2)
    assert variances == pytest.approx(result.table["itt_se"] ** 2)


@pytest.mark.parametrize(("size", "block"), [(1, None), (1, 4), (1, 100), (2, None), (2, 50)])
def test_rows_that_stand_for_many_change_nothing(monkeypatch, size, block):
    data, tables = grouped(400, size=size, block=block, groups=2), []
    for path in ("cells", "masks"):
        force_path(monkeypatch, path)
        design = {"clusters": "c" if size > 1 else None, "blocks": "b" if block else None}
        tables.append(run(data.assign(y=data["y"] > 1), **design).heterogeneity())
    pd.testing.assert_frame_equal(*tables, rtol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_a_common_effect_and_the_outcomes_units_do_not_matter(seed):
    data = grouped(180, size=3, seed=seed)
    moved = data.assign(y=-1e6 * (data["y"] + 40 * data["D"] + data["g"])).sample(
        frac=1, random_state=0
    )
    expected = run(data, clusters="c").heterogeneity()
    pd.testing.assert_frame_equal(run(moved, clusters="c").heterogeneity(), expected, rtol=1e-5)


def test_outcomes_are_adjusted_by_holm_and_what_is_left_out_is_named():
    data = grouped(300)
    data = data.assign(y2=data["x"].where(data["g"] < 2), y3=1.0, y4=data["D"])
    outcomes, everyone = ["y", "y2", "y3", "y4"], {"everyone": data["g"] >= 0}
    tests = run(data, outcomes=outcomes, subgroups=everyone).heterogeneity()
    assert tests["n_groups"].tolist() == [3, 2, 0, 3]
    assert tests["note"][1] == "the test leaves out 'g=2' for want of a standard error"
    assert tests["p_nominal"][3] == pytest.approx(1)
    assert np.isnan(tests["p_adjusted"][2])
    assert tests["p_adjusted"].min() == pytest.approx(min(3 * tests["p_nominal"].min(), 1))


def test_doubtful_and_impossible_tests_say_so():
    data = grouped(120, size=20)
    assert "few units or clusters" in run(data, clusters="c").heterogeneity()["note"][0]
    many = run(data.assign(g=np.arange(120) % 10), clusters="c").heterogeneity().iloc[0]
    assert np.isnan(many["p_nominal"])
    assert "too few units or clusters for so many groups" in many["note"]
    weak = run(data.assign(D=data["D"] * (data["g"] > 0))).heterogeneity()
    assert "first stage is weak" in weak["note"][0]
    rare = run(data.assign(y=np.arange(120) % 7 == 0)).heterogeneity()
    assert "few events" in rare["note"][0]
    assert "few events" not in weak["note"][0]
    with pytest.raises(InputError, match="with `by`"):
        analyze(trial(40), n_draws=9).heterogeneity()
