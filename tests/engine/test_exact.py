"""Tests that need no imputation, against brute-force enumeration of each design and SciPy."""

from typing import NamedTuple

import numpy as np
import oracle
import pytest
from builders import ALTERNATIVES, METHODS, UNITS_PER_CELL, analyze, force_path, two_arms
from numpy.testing import assert_allclose

from cacetest import designs

N = 12
UNITS = np.arange(N)
Z = np.array([1, 1, 0, 0, 0, 1, 0, 0, 1, 0, 0, 1])
ALTERNATING = np.array([1, 0, 0, 1, 1, 0, 1, 0, 0, 1, 1, 0])
BLOCKS = np.array(list("bbabbaacaacc"))
CLUSTERS = np.array([7, 7, 1, 1, 1, 2, 3, 4, 5, 6, 6, 0])
LOPSIDED = np.array([7, 7, 9, 1, 1, 2, 3, 4, 5, 4, 6, 5])
CLUSTER_BLOCKS = np.array(list("aaaaaaabbbbb"))
CHANCES = np.array([0.2, 0.5, 0.7] * 4)
DATA = {
    "y_continuous": np.array([3.1, 2.2, -0.4, 0.9, 0.1, 1.7, 1.9, -1.3, 0.5, 0.7, -0.8, 6.0]),
    "y_ordinal": np.array([2, 1, 0, 1, 3, 3, 0, 1, 2, 2, 0, 4]),
    "y_falling": np.array([-1.5, 0.3, 2.5, 1.1, 0.3, -0.2, 1.4, 0.8, 1.0, -0.6, 2.0, 0.1]),
}
SUBGROUPS = {"all": UNITS >= 0, "most": UNITS % 4 != 2}


class Case(NamedTuple):
    options: dict
    weight: object
    z: np.ndarray = Z
    clusters: np.ndarray = UNITS
    blocks: np.ndarray | None = None


def coins(chances):
    return lambda rows: np.where(rows, chances, 1 - chances).prod(1)


def balanced(rows):
    return (rows.sum(-1) == 5) & (abs(rows @ (UNITS - 5.5)) < 4)


def rerandomize(generator):
    while not balanced(z := generator.permutation(Z)):
        pass
    return z


def rounded_at_random(rows):
    """Blocks of 5, 4 and 3 units with probability 0.4 treat 2, 1.6 and 1.2 on average."""
    a, b, c = (rows[:, name == BLOCKS].sum(1) for name in "abc")
    in_b, in_c = np.array([0, 0.4 / 4, 0.6 / 6, 0, 0]), np.array([0, 0.8 / 3, 0.2 / 3, 0])
    return (a == 2) * in_b[b] * in_c[c]


ACCEPTED = oracle.enumerate_assignments(Z, balanced)[0]
CASES = {
    "complete": Case({}, oracle.same_counts(Z)),
    "complete, half": Case(
        {"design": designs.Complete(N, treated=6)}, oracle.same_counts(ALTERNATING), ALTERNATING
    ),
    "fair coins": Case({"design": designs.Bernoulli(N)}, coins(0.5)),
    "biased coins": Case({"design": designs.Bernoulli(N, probability=0.3)}, coins(0.3)),
    "own coins": Case({"design": designs.Bernoulli(N, probability=CHANCES)}, coins(CHANCES)),
    "blocked": Case({"blocks": "block"}, oracle.same_counts(Z, BLOCKS), blocks=BLOCKS),
    "blocked, by count": Case(
        {"design": designs.Blocked(BLOCKS, treated={"c": 1, "a": 2, "b": 2})},
        oracle.same_counts(Z, BLOCKS),
        blocks=BLOCKS,
    ),
    "blocked, by probability": Case(
        {"design": designs.Blocked(BLOCKS, probabilities=0.4)}, rounded_at_random, blocks=BLOCKS
    ),
    "paired": Case(
        {"design": designs.Paired(UNITS // 2)},
        oracle.same_counts(ALTERNATING, UNITS // 2),
        ALTERNATING,
        blocks=UNITS // 2,
    ),
    "clustered": Case(
        {"design": designs.Clustered(CLUSTERS, treated=4)},
        oracle.same_counts(Z, None, CLUSTERS),
        clusters=CLUSTERS,
    ),
    "blocked and clustered": Case(
        {"blocks": "cluster_block", "clusters": "cluster"},
        oracle.same_counts(Z, CLUSTER_BLOCKS, CLUSTERS),
        clusters=CLUSTERS,
        blocks=CLUSTER_BLOCKS,
    ),
    "unequal clusters in split blocks": Case(
        {"blocks": "cluster_block", "clusters": "lopsided"},
        oracle.same_counts(Z, CLUSTER_BLOCKS, LOPSIDED),
        clusters=LOPSIDED,
        blocks=CLUSTER_BLOCKS,
    ),
    "listed": Case({"design": designs.Listed(ACCEPTED[::-1])}, balanced),
}


def within_blocks(case, units, rows, weights):
    """A function that aligns a variable, and one that gives its variance in each assignment.

    Every expectation that docs/designs.md describes is taken here over the listed assignments.
    """
    chance = weights @ rows
    signs = (rows - chance) / (chance * (1 - chance))
    blocks = []
    for name in np.unique(case.blocks[units]):
        members = np.array(
            [case.clusters == c for c in np.unique(case.clusters[case.blocks == name])]
        )
        leaders, members = members.argmax(1), members & units
        held = members.any(1)
        is_split = not held.all() or np.ptp(rows[:, leaders].sum(1)) > 0
        is_even = np.ptp(members[held].sum(1)) == 0
        counted = held if is_split else held | True
        blocks.append((members[counted], leaders[counted], is_split, is_even and held.all()))
    aligns_all = all(is_split or is_neutral for *_, is_split, is_neutral in blocks)

    def align(x):
        left, pooled = np.zeros(N), np.zeros(N, bool)
        for members, leaders, is_split, _ in blocks:
            own, sizes = members.any(0), members.sum(1)
            if is_split or aligns_all:
                # The gains with which a unit of effect in any one cluster adds 1 on average.
                centring = np.eye(len(sizes)) - sizes[:, None] / sizes.sum()
                passed = centring * ((signs[:, leaders].T * weights) @ rows[:, leaders])
                gains = np.linalg.lstsq(passed.T, np.ones(len(sizes)), rcond=1e-9)[0]
                left += (gains @ members) * (x - x[own].mean())
            else:
                pooled |= own
        left[pooled] = x[pooled] - x[pooled].mean() if pooled.any() else 0
        return left

    def variance(x):
        total = 0
        for members, leaders, is_split, _ in blocks:
            z, centring = rows[:, leaders], np.eye(len(leaders)) - 1 / len(leaders)
            arms = [1 - z, z]
            # What noise in one arm adds to each arm's squares, and to the squared difference.
            squares = [[weights @ (a * (b @ centring**2)).sum(1) for a in arms] for b in arms]
            wanted = [weights @ (b * (signs[:, leaders] @ centring) ** 2).sum(1) for b in arms]
            constants = np.linalg.lstsq(squares, wanted, rcond=1e-9)[0].clip(0)
            by_row = sum(c * arm for c, arm in zip(constants, arms, strict=True))
            everyone = np.unique(case.clusters[case.blocks == case.blocks[leaders[0]]])
            everyone = [list(case.clusters).index(cluster) for cluster in everyone]
            totals, size = members @ x, len(everyone)
            mean = totals.sum() / size
            if is_split:
                total += by_row @ totals**2 - (weights @ by_row).mean() * size * mean**2
            else:
                total += by_row @ (totals - mean) ** 2
            total += weights @ signs[:, everyone].sum(1) ** 2 * mean**2
        return total / units.sum() ** 2

    return align, variance


def informing(case, units):
    """Without the units whose cluster is the only one left in its block."""
    if case.blocks is None:
        return units
    left = [len(set(case.clusters[units & (case.blocks == block)])) for block in case.blocks]
    return units & (np.array(left) > 1)


def brute_force(case, method, alternative):
    """Return the p-values, and the observed differences and statistics."""
    rows, weights = oracle.enumerate_assignments(case.z, case.weight)
    chance, differences, draws = weights @ rows, [], []
    for units in SUBGROUPS.values():
        is_blocked = method == "stepdown" and case.blocks is not None
        if is_blocked:
            units = informing(case, units)
            align, variance = within_blocks(case, units, rows, weights)
        for y in DATA.values():
            outcome, z = (align(y), align(case.z)) if is_blocked else (y, case.z)
            arguments = rows[:, units], outcome[units], chance[units]
            difference = oracle.difference(*arguments)
            error = oracle.robust_error(*arguments, case.clusters[units])
            error = np.sqrt(variance(outcome)) if is_blocked else error
            differences.append(
                difference[0] / oracle.difference(rows[:1, units], z[units], chance[units])[0]
            )
            draws.append(difference if method == "paper" else difference / error)
    options = {"method": method, "alternative": alternative, "weights": weights}
    return oracle.p_values(np.transpose(draws), **options), differences, np.transpose(draws)


def run(case, **options):
    labels = {
        "block": BLOCKS,
        "cluster": CLUSTERS,
        "cluster_block": CLUSTER_BLOCKS,
        "lopsided": LOPSIDED,
    }
    data = {"Z": case.z} | DATA | labels
    options = {"statistic": "itt", "subgroups": SUBGROUPS, "keep_draws": True} | options
    return analyze(data, **case.options | options)


@pytest.mark.slow
@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", CASES)
def test_enumeration(name, method, alternative):
    expected, differences, draws = brute_force(CASES[name], method, alternative)
    result = run(CASES[name], method=method, alternative=alternative)
    assert result.exact
    assert not result.imputed
    assert result.n_draws == len(draws)
    assert_allclose(result.table["itt"], differences, atol=1e-12)
    assert_allclose(result.null_draws.iloc[0], draws[0], atol=1e-10)
    assert_allclose(result.table["p_nominal"], expected.nominal, rtol=1e-9)
    assert_allclose(result.table["p_adjusted"], expected.adjusted, rtol=1e-9)


def assert_sampled_from(draws, expected, weights):
    """Every draw is a possible one, and each hypothesis has the right distribution."""
    draws, expected = draws.to_numpy()[1:], np.nan_to_num(expected)
    for found, possible in zip(draws.T, expected.T, strict=True):
        order = np.argsort(possible)
        at = np.searchsorted(possible[order], found + 1e-8) - 1
        assert_allclose(found, possible[order][at], atol=1e-8)
        gap = np.searchsorted(np.sort(at), at, "right") / len(at) - np.cumsum(weights[order])[at]
        assert abs(gap).max() < 2.5 / np.sqrt(len(at))


@pytest.mark.slow
@pytest.mark.parametrize("path", UNITS_PER_CELL)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", CASES)
def test_random_draws_follow_the_enumeration(name, method, path, monkeypatch):
    force_path(monkeypatch, path)
    # With the limit of a count out of the way, even these small designs are sampled.
    monkeypatch.setattr(designs.Design, "_count_up_to", lambda self, most: None)
    case = CASES[name]
    result = run(case, method=method, n_draws=10_000)
    assert not result.exact
    weights = oracle.enumerate_assignments(case.z, case.weight)[1]
    assert_sampled_from(result.null_draws, brute_force(case, method, "less")[2], weights)


def test_a_sampling_function_follows_the_enumeration():
    weights = np.full(len(ACCEPTED), 1 / len(ACCEPTED))
    design = designs.Sampled(N, rerandomize, probabilities=weights @ ACCEPTED)
    case = Case({"design": design}, balanced)
    result = run(case, n_draws=2000)
    assert_sampled_from(result.null_draws, brute_force(case, "stepdown", "less")[2], weights)


def test_enumeration_starts_when_the_draws_would_cover_it():
    data = two_arms([1, 5, 3], [2, 0, 1, 1])
    assert [analyze(data, n_draws=n).exact for n in (34, 35)] == [False, True]


@pytest.mark.parametrize("alternative", ALTERNATIVES)
class TestAgainstScipy:
    @pytest.fixture
    def stats(self):
        return pytest.importorskip("scipy.stats")

    def test_fisher(self, stats, alternative):
        data = two_arms([1] * 5 + [0] * 2, [1] * 2 + [0] * 5)
        table = analyze(data, method="paper", alternative=alternative).table
        expected = stats.fisher_exact([[5, 2], [2, 5]], alternative).pvalue
        assert table["p_nominal"][0] == pytest.approx(expected)

    def test_welch(self, stats, alternative):
        z, y = (ALTERNATING if alternative == "two-sided" else Z), DATA["y_continuous"]
        expected = stats.ttest_ind(
            y[z == 1],
            y[z == 0],
            equal_var=False,
            alternative=alternative,
            method=stats.PermutationMethod(),
        )
        result = analyze({"Z": z, "y": y}, alternative=alternative, keep_draws=True)
        assert result.null_draws.iloc[0, 0] == pytest.approx(expected.statistic)
        assert result.table["p_nominal"][0] == pytest.approx(expected.pvalue)

    @pytest.mark.parametrize("method", METHODS)
    def test_pairs(self, stats, method, alternative):
        z, y = ALTERNATING, DATA["y_falling"]
        expected = stats.permutation_test(
            [y[z == 1] - y[z == 0]], np.mean, permutation_type="samples", alternative=alternative
        )
        options = {"design": designs.Paired(UNITS // 2), "alternative": alternative}
        table = analyze({"Z": z, "y": y}, method=method, **options).table
        assert table["p_nominal"][0] == pytest.approx(expected.pvalue)

    @pytest.mark.parametrize(
        ("method", "z", "outcome"),
        [
            ("paper", Z, "y_continuous"),
            ("paper", ALTERNATING, "y_ordinal"),
            # With equal arms, studentizing does not change the order of the draws.
            ("stepdown", ALTERNATING, "y_ordinal"),
        ],
    )
    def test_mann_whitney(self, stats, method, z, outcome, alternative):
        y = DATA[outcome]
        expected = stats.mannwhitneyu(
            y[z == 1], y[z == 0], alternative=alternative, method=stats.PermutationMethod()
        )
        options = {"statistic": "rank", "method": method, "alternative": alternative}
        table = analyze({"Z": z, "y": y}, **options).table
        assert table["p_nominal"][0] == pytest.approx(expected.pvalue)
        assert table["itt"][0] == pytest.approx(oracle.difference(z, y))


def test_pairs_broken_by_missing_values_add_nothing():
    rng = np.random.default_rng(1)
    pair, z = np.arange(400) // 2, np.arange(400) % 2
    y = 10 * rng.normal(size=200)[pair] + 0.4 * z + rng.normal(size=400)
    y[rng.random(400) < 0.1] = np.nan
    result = analyze({"Z": z, "y": y, "pair": pair}, blocks="pair")
    gaps = y[1::2] - y[::2]
    gaps = gaps[~np.isnan(gaps)]
    assert result.table["itt"][0] == pytest.approx(gaps.mean())
    reach = 1.97 * gaps.std(ddof=1) / np.sqrt(len(gaps))  # the paired t interval
    ends = result.conf_int().loc[0, ["lower", "upper"]].to_numpy(float)
    assert_allclose(ends, [gaps.mean() - reach, gaps.mean() + reach], atol=0.1 * reach)
