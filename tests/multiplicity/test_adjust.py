"""The classical adjustments, the family-wise cutoff and the Monte Carlo error."""

import numpy as np
import oracle
import pytest
from builders import METHODS, analyze, trial, two_arms
from numpy.testing import assert_allclose

from cacetest._multiplicity.adjustments import adjust

CLASSICAL = {
    "p_bonferroni": "bonferroni",
    "p_holm": "holm",
    "p_hochberg": "simes-hochberg",
    "p_hommel": "hommel",
}
FAMILY = {"outcomes": ["y_binary", "y_ordinal", "score"], "by": "sex"}


@pytest.fixture
def assert_classical(monkeypatch):
    multitest = pytest.importorskip("statsmodels.stats.multitest")
    monkeypatch.setattr("gc.collect", lambda: 0)  # statsmodels calls it for every Holm adjustment

    def check(found, p):
        order = np.argsort(p)
        for column, method in CLASSICAL.items():
            expected = multitest.multipletests(p[order], method=method, is_sorted=True)[1]
            assert_allclose(np.asarray(found[column])[order], expected, rtol=1e-12)

    return check


@pytest.mark.parametrize("size", [1, 2, 3, 7, 60])
@pytest.mark.parametrize("kind", ["uniform", "small", "tied", "on a line"])
def test_classical_adjustments(kind, size, assert_classical):
    rng = np.random.default_rng(size)
    for _ in range(3):
        p = {
            "uniform": rng.random(size),
            "small": rng.random(size) ** 6,
            "tied": rng.choice([0.001, 0.01, 0.02, 0.5, 1.0], size),
            "on a line": rng.permutation(np.arange(1, size + 1)) * 0.05 / size,
        }[kind]
        assert_classical(adjust(p), p)


@pytest.mark.parametrize("method", METHODS)
def test_the_table_adjusts_over_subgroups_and_outcomes(method, assert_classical):
    table = analyze(trial(300, effect=0.8), method=method, n_draws=999, **FAMILY).table
    assert_classical(table, table["p_nominal"].to_numpy())
    assert (table["p_nominal"] <= table["p_adjusted"]).all()
    ceiling = table["p_bonferroni" if method == "paper" else "p_holm"]
    assert (table["p_adjusted"] <= ceiling + 1e-12).all()


@pytest.mark.parametrize("method", METHODS)
def test_copies_of_an_outcome_need_no_adjustment(method):
    data = trial(100, effect=0.8)
    data = data.assign(twice=2 * data["score"], flipped=1 - data["score"])
    options = {"outcomes": ["score", "twice", "flipped"], "statistic": "itt", "n_draws": 999}
    table = analyze(data, method=method, **options).table
    assert (table["p_adjusted"] == table["p_nominal"][0]).all()


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.2])
@pytest.mark.parametrize("method", METHODS)
def test_the_cutoff_is_the_alpha_quantile_of_the_smallest_p_value(method, alpha):
    result = analyze(trial(300), method=method, alpha=alpha, keep_draws=True, **FAMILY)
    centre = result.diagnostics["centre"].to_numpy()
    smallest = oracle.p_values(result.null_draws, method=method, centre=centre).smallest
    assert (smallest <= result.cutoff + 1e-12).mean() <= alpha
    assert (smallest <= result.cutoff + 1.5 / len(smallest)).mean() > alpha - 0.002
    assert alpha / 6 - 1 / len(smallest) <= result.cutoff <= alpha


@pytest.mark.slow
def test_the_cutoff_and_the_adjusted_p_values_reject_alike():
    """Tiny trials have few distinct p-values, so that ties at the cutoff are common."""
    for seed in range(40):
        data = trial(10, treated=0.5, compliers=1, effect=1.5, seed=seed)
        result = analyze(data, outcomes=FAMILY["outcomes"], method="paper", alpha=0.1)
        table = result.table
        assert ((table["p_nominal"] <= result.cutoff) == (table["p_adjusted"] <= 0.1)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statistic", "method", "outcomes", "draws"),
    [
        ("cace", "stepdown", ["y_ordinal"], 999),
        ("cace", "stepdown", FAMILY["outcomes"], 999),
        ("cace", "paper", FAMILY["outcomes"], 999),
        ("itt", "stepdown", ["score"], 999),
        ("itt", "paper", FAMILY["outcomes"], 999),
        ("posterior-median", "paper", ["y_binary"], 99),
    ],
)
def test_the_monte_carlo_error_is_the_spread_over_seeds(statistic, method, outcomes, draws):
    data = trial(300, effect=1.3, compliers=0.3)
    options = {"statistic": statistic, "method": method, "outcomes": outcomes, "n_draws": draws}
    tables = [analyze(data, rng=seed, **options).table for seed in range(50)]
    spread = np.std([table["p_adjusted"] for table in tables], 0, ddof=1)
    claimed = np.sqrt(np.mean([table["mc_error"] ** 2 for table in tables], 0))
    # The spread over 50 seeds is itself uncertain by 10%.
    assert (spread < 1.45 * claimed).all()
    assert (spread > 0.5 * claimed).all()


@pytest.mark.slow
def test_a_tie_with_the_mirror_image_does_not_hang_on_the_seed():
    """No constraint binds here, so CACE is on the ITT's lattice, which is symmetric about zero."""
    cells = [(0, 0, 0), (0, 0, 1), (1, 0, 0), (1, 0, 1), (1, 1, 0), (1, 1, 1)]
    data = dict(zip("ZDy", np.repeat(cells, [60, 40, 5, 5, 41, 49], axis=0).T, strict=True))
    p = [analyze(data, rng=seed, n_draws=49_999).table["p_nominal"][0] for seed in range(10)]
    assert np.std(p) < 2.5 * oracle.monte_carlo_error(np.mean(p), 50_000)


def test_an_exact_result_has_no_monte_carlo_error():
    result = analyze(two_arms([1, 5, 3], [2, 0, 1, 1]))
    assert result.exact
    assert result.table["mc_error"].tolist() == [0]
