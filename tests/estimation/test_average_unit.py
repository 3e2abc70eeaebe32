"""Estimates are for the average unit in every design, whatever the order of the rows."""

import numpy as np
import oracle
import pandas as pd
import pytest
from builders import UNITS_PER_CELL, analyze, force_path, trial
from numpy.testing import assert_allclose

from cacetest import designs


def paired_clusters(n_pairs, seed=0):
    """Clusters of 10 or 60 units. Treatment adds 1 in the small ones only, without noise."""
    rng = np.random.default_rng(seed)
    sizes = rng.choice([10, 60], 2 * n_pairs)
    cluster = np.repeat(np.arange(2 * n_pairs), sizes)
    z = rng.permuted(np.tile([0, 1], (n_pairs, 1)), axis=1).ravel()[cluster]
    effect = 1.0 * (sizes == 10)[cluster]
    columns = {"Z": z, "y": z * effect, "effect": effect, "cluster": cluster, "pair": cluster // 2}
    return pd.DataFrame(columns | {"x": rng.normal(size=len(z)), "u": rng.random(len(z))})


@pytest.mark.parametrize("untidiness", ["none", "covariate", "missing", "subgroup", "lost schools"])
def test_unequal_clusters_in_pairs_count_by_their_size(untidiness):
    data = paired_clusters(1000)
    options = {
        "covariate": {"covariates": "x"},
        "subgroup": {"subgroups": {"half": data["u"] < 0.5}},
    }.get(untidiness, {})
    lost = {"missing": data["u"] < 0.1, "lost schools": data["cluster"] % 50 == 0}
    data.loc[lost.get(untidiness, []), "y"] = np.nan
    row = analyze(data, blocks="pair", clusters="cluster", n_draws=9, **options).table.iloc[0]
    assert row["itt_se"] < 0.01  # weighting a pair by m1 m2 / (m1 + m2) would be 0.1 too high
    assert abs(row["itt"] - data["effect"].mean()) < 4 * row["itt_se"]


def test_the_school_awards_trial_gets_hajeks_contrast(shared):
    data = pd.read_csv(shared / "data" / "school_awards.csv")
    options = {"outcomes": "Bagrut_status", "blocks": "pair", "clusters": "school_id"}
    assert analyze(data, n_draws=9, **options).table["itt"][0] == pytest.approx(0.046742, abs=1e-6)


def every_assignment(size, treated):
    first = np.arange(size) < treated
    return oracle.enumerate_assignments(first * 1, oracle.same_counts(first))[0]


@pytest.mark.parametrize(("size", "treated"), [(2, 1), (3, 1), (4, 2), (5, 2), (5, 4), (6, 2)])
@pytest.mark.parametrize("lacking", [0, 1, 2])
def test_the_studentizing_variance_is_unbiased_when_the_arms_differ_in_spread(
    size, treated, lacking
):
    """A trial with one block for each assignment and each unit that strays from zero.

    Its mean square over blocks is an expectation over assignments and independent noise, which
    has SD 3 under treatment and 1 under control.
    """
    held = max(size - lacking, 2)
    assignments = every_assignment(size, treated)
    z = np.repeat(assignments, held, axis=0)
    y = np.tile(np.eye(size)[:held], (len(assignments), 1)) * (1 + 2 * z)
    y[:, held:] = np.nan
    y = y * np.where(np.arange(len(y)) % 7 < 3, 1, -1)[:, None]  # so that the estimate is not 0
    data = {"Z": z.ravel(), "y": y.ravel(), "block": np.arange(y.size) // size}
    result = analyze(data, blocks="block", n_draws=9)

    share = treated / size
    signs = (z / share - (1 - z) / (1 - share))[:, :held]
    gain = 1 / np.mean(signs * (z[:, :held] - z[:, :held].mean(1, keepdims=True)))
    differences = gain * (signs * (y[:, :held] - y[:, :held].mean(1, keepdims=True))).sum(1)
    expected = differences.sum() / np.sqrt(np.sum(differences**2))
    assert result.diagnostics["statistic"][0] == pytest.approx(expected)


def test_split_blocks_weight_their_units_alike():
    """Over all assignments, the mean estimate is the mean effect, however many a block has left."""
    rows, held = every_assignment(4, 2), np.array([2, 3, 4])
    z = np.tile(rows, (3, 1))
    left = np.repeat(held, len(rows))[:, None]
    y = np.where(np.arange(4) < left, z * left**2 + 10.0 * left, np.nan)
    data = {"Z": z.ravel(), "y": y.ravel(), "block": np.arange(z.size) // 4}
    found = analyze(data, blocks="block", n_draws=9).table["itt"][0]
    assert found == pytest.approx(np.average(held**2, weights=held))


@pytest.mark.parametrize(("size", "treated"), [(3, 1), (4, 2), (6, 2)])
def test_split_blocks_count_unequal_rows_by_their_weight_and_keep_their_levels_out(size, treated):
    z = every_assignment(size, treated)
    weight, effect = np.array([9.0, 1, 0.3, 2, 2, 5])[:size], np.arange(size) ** 2
    y = np.where(np.arange(size) < size - 1, z * effect + 50.0 * np.arange(len(z))[:, None], np.nan)
    data = {"Z": z.ravel(), "y": y.ravel(), "w": np.tile(weight, len(z))}
    table = analyze(data | {"b": np.arange(z.size) // size}, blocks="b", weights="w").table
    assert table["itt"][0] == pytest.approx(np.average(effect[:-1], weights=weight[:-1]))


def test_a_block_of_one_unit_whose_arm_a_coin_chose_counts():
    design = designs.Blocked(np.r_[np.arange(200), 200 + np.arange(200) // 50], probabilities=0.5)
    z = design.draw(rng=1)
    row = analyze({"Z": z, "y": 1.0 * z * (np.arange(400) < 200)}, design=design, n_draws=9).table
    assert abs(row["itt"][0] - 0.5) < 3 * row["itt_se"][0] < 0.2


def test_a_row_says_how_many_units_inform_it():
    data = trial(200).assign(pair=np.arange(200) // 2, Z=np.arange(200) % 2, D=np.arange(200) % 2)
    is_alone = data.groupby("pair")["sex"].transform("nunique") == 2
    options = {"outcomes": "score", "blocks": "pair", "by": "sex", "n_draws": 99}
    result = analyze(data, **options)
    informing = (~is_alone).groupby(data["sex"]).sum().tolist()
    assert result.table["n"].tolist() == data.groupby("sex").size().tolist()
    assert result.diagnostics["n_informative"].tolist() == informing
    assert result.table["note"][0].startswith(f"only {informing[0]} of the ")
    changed = analyze(data.assign(score=data["score"] + 100 * is_alone), **options)
    pd.testing.assert_frame_equal(changed.table, result.table)


def partly_shared_compliance():
    rng, cluster = np.random.default_rng(3), np.arange(3600) // 60
    complies = rng.normal(size=60)[cluster] + rng.normal(size=3600) > 1.6
    z = (rng.permutation(60) < 30)[cluster]
    y = rng.normal(size=3600) + 2 * complies + 0.3 * rng.normal(size=60)[cluster]
    return pd.DataFrame({"Z": z, "D": z & complies, "y": y, "cluster": cluster})


@pytest.mark.slow
@pytest.mark.parametrize("method", ["stepdown", "paper"])
def test_the_order_of_the_rows_does_not_change_the_null_distribution(method):
    data = partly_shared_compliance()
    options = {"clusters": "cluster", "method": method, "n_draws": 7999, "keep_draws": True}
    one, other = (analyze(rows, **options) for rows in (data, data.sort_values("y")))
    assert oracle.same_distribution(*(r.null_draws.to_numpy()[:, 0] for r in (one, other)))
    assert_allclose(one.table[["cace", "wald_se"]], other.table[["cace", "wald_se"]])


def test_covariates_of_the_clusters_do_not_make_a_strong_first_stage_weak():
    rng, cluster = np.random.default_rng(0), np.arange(400) // 20
    z = cluster % 2
    data = pd.DataFrame(rng.normal(size=(20, 5))[cluster]).add_prefix("x")
    names = list(data)
    data = data.assign(Z=z, D=z * (rng.random(400) < 0.9), y=rng.normal(size=400), c=cluster)
    result = analyze(
        data.eval("p = c // 2"), blocks="p", clusters="c", covariates=names, n_draws=99
    )
    assert result.diagnostics["first_stage_f"][0] > 100
    assert not any("weak" in warning for warning in result.warnings)
    assert any("covariates account for" in warning for warning in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["blocks", "clusters", "both", "rounded"])
def test_collapsing_identical_rows_changes_no_estimate(design, monkeypatch):
    unit = np.arange(960)
    data = trial(960, always=0.1).assign(home=unit // 2, w=1 + unit // 2 % 2)
    data["site"] = np.where(unit < 48, unit // 8, 10 + unit // 400)  # small blocks, and large
    data["Z"] = (unit // 2 % 4 == 0) * 1
    data["D"] |= data["Z"] & data["sex"]
    data.loc[::13, "y_binary"] = np.nan
    options = {
        "blocks": {"blocks": "site"},
        "clusters": {"clusters": "home"},
        "both": {"blocks": "site", "clusters": "home"},
        "rounded": {"design": designs.Blocked(data["site"], probabilities=0.2501)},
    }[design]
    tables = []
    for path in UNITS_PER_CELL:
        force_path(monkeypatch, path)
        result = analyze(data, weights="w", n_draws=9, **options)
        estimates = result.table.filter(regex="^(n|comp|itt|wald|cace|control)(?!ote)")
        tables.append(estimates.join(result.diagnostics[["statistic", "n_informative"]]))
    assert tables[0].notna().all(axis=None)
    pd.testing.assert_frame_equal(*tables)
