"""Both compiled paths against the unit-by-unit twin of the paper's steps."""

from functools import cache

import numpy as np
import oracle
import pytest
from builders import METHODS, UNITS_PER_CELL, analyze, force_path, trial
from numpy.testing import assert_allclose, assert_array_equal
from oracle import same_distribution

from cacetest._core.reobserve import KERNELS

TWIN_DRAWS, DRAWS = 3000, 12_000
BOTH = ["y_binary", "y_ordinal"]
ONE_SIDED = trial(140, compliers=0.3, effect=0.7, seed=1)
TWO_SIDED = trial(140, compliers=0.35, always=0.25, effect=0.7, seed=2)
NO_NEVER_TAKERS = trial(100, compliers=0.3, always=0.7, seed=3)
# Few enough compliers that many draws have none.
SPARSE = trial(30, compliers=0.1, always=0.2, seed=4)
COMPLIANT = trial(120, compliers=1, effect=0.3, seed=5)

# The data, outcomes, `by` and statistic
CASES = {
    "one outcome, one-sided": (ONE_SIDED, ["y_ordinal"], None, "cace"),
    "one outcome, two-sided": (TWO_SIDED, ["y_ordinal"], None, "cace"),
    "no never-takers": (NO_NEVER_TAKERS, ["y_ordinal"], None, "cace"),
    "sparse": (SPARSE, ["y_ordinal"], None, "cace"),
    "many outcomes, full compliance": (COMPLIANT, [*BOTH, "score"], "sex", "itt"),
    "many outcomes, one-sided": (ONE_SIDED, BOTH, None, "cace"),
    "subgroups, one-sided": (ONE_SIDED, BOTH, "sex", "cace"),
    "subgroups, two-sided": (TWO_SIDED, BOTH, "sex", "cace"),
    "wald": (TWO_SIDED, BOTH, None, "wald"),
}


@cache
def twin_draws(case, method):
    data, outcomes, by, statistic = CASES[case]
    draws = oracle.twin(
        data["Z"].to_numpy(),
        data["D"].to_numpy(),
        [data[name].to_numpy(float) for name in outcomes],
        group=None if by is None else data[by].to_numpy(),
        statistic=statistic,
        method=method,
        n_draws=TWIN_DRAWS,
        rng=np.random.default_rng(1),
    )
    return np.nan_to_num(draws)


def compiled(case, method, **options):
    data, outcomes, by, statistic = CASES[case]
    options = {"outcomes": outcomes, "by": by, "statistic": statistic, "n_draws": DRAWS} | options
    return analyze(data, method=method, keep_draws=True, **options)


@pytest.mark.slow
@pytest.mark.parametrize("path", UNITS_PER_CELL)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", CASES)
def test_null_draws(case, method, path, monkeypatch):
    force_path(monkeypatch, path)
    found, expected = compiled(case, method).null_draws.to_numpy(), twin_draws(case, method)
    assert found.shape == (DRAWS + 1, expected.shape[1])
    assert_allclose(found[0], expected[0], rtol=0, atol=1e-9)
    # Distances from zero show the spread; sums and gaps show how hypotheses move together.
    for j in range(found.shape[1]):
        assert same_distribution(found[:, j], expected[:, j])
        assert same_distribution(abs(found[:, j]), abs(expected[:, j]))
        if j:
            assert same_distribution(*(abs(t[:, j] - t[:, j - 1]) for t in (found, expected)))
    assert same_distribution(found.sum(1), expected.sum(1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alternative", "path"),
    [("two-sided", "cells"), ("two-sided", "masks"), ("greater", "cells"), ("less", "masks")],
)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", CASES)
def test_p_values(case, method, alternative, path, monkeypatch):
    force_path(monkeypatch, path)
    result = compiled(case, method, alternative=alternative, n_draws=TWIN_DRAWS)
    draws, centre = result.null_draws.to_numpy(), result.diagnostics["centre"].to_numpy()
    if (method, alternative) == ("stepdown", "two-sided"):
        assert (abs(centre - draws.mean(0)) < 4.5 * draws.std(0) / len(draws) ** 0.5).all()
    else:
        assert not centre.any()
    options = {"method": method, "alternative": alternative, "centre": centre}
    nominal, adjusted = result.table[["p_nominal", "p_adjusted"]].to_numpy().T
    assert_allclose([nominal, adjusted], oracle.p_values(draws, **options)[:2], rtol=1e-12)

    def reach(p):
        return 4.5 * oracle.monte_carlo_error(p, TWIN_DRAWS, TWIN_DRAWS)

    twin = oracle.p_values(twin_draws(case, method), **options)
    assert (abs(nominal - twin.nominal) < reach(twin.nominal)).all()
    # The family-wise p-value is a step function of the smallest nominal one, which has its error.
    low, high = (
        (twin.smallest <= nominal.min() + s * reach(nominal.min())).mean() for s in (-1, 1)
    )
    assert low - reach(low) < adjusted.min() < high + reach(high)


def test_the_comparison_can_tell_a_wrong_procedure():
    """Keeping the observed receipt, or imputing without the outcome, must not pass."""
    z, d, y = (ONE_SIDED[name].to_numpy() for name in ("Z", "D", "y_ordinal"))
    rng = np.random.default_rng(1)
    new_z = rng.permuted(np.tile(z, (TWIN_DRAWS, 1)), axis=1)
    blind = oracle.impute(z, d, 0 * y, 1, 0 * y, np.array([True, False, True]), TWIN_DRAWS, rng)
    found = compiled("one outcome, one-sided", "paper").null_draws.to_numpy()[:, 0]
    for new_d in (new_z * d, new_z * (blind == oracle.COMPLIER)):
        wrong = oracle.statistic_of(new_z, new_d, y, statistic="cace", method="paper")
        assert not same_distribution(found, np.nan_to_num(wrong))


@pytest.mark.parametrize("path", UNITS_PER_CELL)
@pytest.mark.parametrize("method", METHODS)
def test_every_kernel_gives_the_same_bits(method, path, monkeypatch):
    force_path(monkeypatch, path)
    data = trial(700, always=0.1)
    data.loc[::9, "score"] = np.nan
    draws = []
    for kernel in KERNELS:
        monkeypatch.setattr("cacetest._engine.moments.KERNEL", kernel)
        options = {"outcomes": [*BOTH, "score", "x"], "by": "sex", "n_draws": 300}
        draws.append(analyze(data, method=method, keep_draws=True, **options).null_draws)
        assert_array_equal(draws[-1], draws[0])


def test_forcing_a_path_changes_the_sampler(monkeypatch):
    draws = []
    for path in UNITS_PER_CELL:
        force_path(monkeypatch, path)
        draws.append(compiled("one outcome, one-sided", "paper", n_draws=99).null_draws)
    assert not draws[0].equals(draws[1])
