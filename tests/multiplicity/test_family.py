"""Q-values against statsmodels, and the step across arms against its definition."""

import numpy as np
import pytest

from cacetest._multiplicity.adjustments import adjust
from cacetest._multiplicity.arms import across_arms


def families():
    """Of every small size, with ties, and with few or many small p-values."""
    rng = np.random.default_rng(0)
    for size in [*range(1, 13), 40]:
        for power in (1, 4):
            yield rng.choice(rng.random(size) ** power, size)


@pytest.mark.slow
def test_q_values_are_the_least_rates_at_which_statsmodels_rejects():
    multitest = pytest.importorskip("statsmodels.stats.multitest")

    def rejected(p, rate):
        return multitest.fdrcorrection_twostage(p, rate, method="bky")[0]

    for p in families():
        adjusted = adjust(p)
        assert adjusted["q_bh"] == pytest.approx(multitest.fdrcorrection(p)[1])
        q = adjusted["q_sharpened"]
        for rate in np.outer([*q[q < 0.99], 0.05, 0.99], [1 - 1e-9, 1 + 1e-9]).ravel():
            assert rejected(p, rate).tolist() == (q <= rate).tolist()


def test_a_sharpened_q_can_be_below_its_p_value():
    assert adjust(np.array([0.001] * 9 + [0.2]))["q_sharpened"][-1] == pytest.approx(0.02 / 0.98)


def test_the_step_across_arms_follows_its_definition():
    rng = np.random.default_rng(1)
    for p in families():
        comparison = rng.integers(4, size=len(p))
        expected = [
            min(1, max(q * len(set(comparison[p >= q])) for q in p if q <= own)) for own in p
        ]
        assert across_arms(p, np.zeros(len(p)), comparison)[0] == pytest.approx(expected)


def test_the_error_is_that_of_the_step_that_decided():
    within, errors = np.array([0.02, 0.03, 0.6]), np.array([0.001, 0.002, 0.005])
    adjusted, error = across_arms(within, errors, np.array([0, 1, 1]))
    assert adjusted == pytest.approx([0.04, 0.04, 0.6])
    assert error == pytest.approx([0.002, 0.002, 0.005])
