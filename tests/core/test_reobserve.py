"""The shortcuts of re-observation must not change what is computed."""

import numpy as np
import pytest
from builders import UNITS_PER_CELL, analyze, force_path, trial
from numpy.testing import assert_allclose
from scipy import stats

from cacetest._compliance import imputation
from cacetest._core.impute import ALWAYS_COMPLIES


def draws(data, **options):
    return analyze(data, keep_draws=True, n_draws=3999, **options).null_draws.to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize("path", UNITS_PER_CELL)
@pytest.mark.parametrize(("treated", "compliers"), [(0.5, 0.8), (0.5, 0.45), (0.1, 0.9)])
def test_imputing_is_skipped_only_where_it_changes_nothing(treated, compliers, path, monkeypatch):
    force_path(monkeypatch, path)
    data = trial(4000, treated=treated, compliers=compliers)
    skipping, itt = draws(data), draws(data, statistic="itt")
    pool = imputation.pool

    def without_known_compliers(subjects, chance, *rest):
        # The first level's chance for the treated is 1 in a one-sided trial.
        return pool(subjects, np.where(chance == ALWAYS_COMPLIES, 1, chance), *rest)

    monkeypatch.setattr(imputation, "pool", without_known_compliers)
    imputing = draws(data)
    binding = [np.count_nonzero(abs(found - itt) > 1e-9) for found in (skipping, imputing)]
    assert abs(binding[0] - binding[1]) <= 4 * np.sqrt(sum(binding))


@pytest.mark.parametrize("path", UNITS_PER_CELL)
def test_equal_arms_need_no_squares(path, monkeypatch):
    force_path(monkeypatch, path)
    data = trial(200, treated=0.5)
    options = {"outcomes": ["y_ordinal", "score"], "statistic": "itt"}
    short = draws(data, **options)
    monkeypatch.setattr("cacetest.designs._blockwise.Blockwise._has_fixed_totals", False)
    assert_allclose(short, draws(data, **options), atol=1e-10)
    welch = stats.ttest_ind(data.score[data.Z == 1], data.score[data.Z == 0], equal_var=False)
    assert short[0, 1] == pytest.approx(welch.statistic)


@pytest.mark.slow
@pytest.mark.parametrize("n", [6, 64, 130, 400])
def test_pairs_are_summed_as_differences(n, monkeypatch):
    data = trial(n).assign(pair=np.arange(n) // 2, Z=np.arange(n) % 2, late=np.arange(n) >= n // 2)
    data.loc[::7, "score"] = np.nan
    options = {"outcomes": ["y_ordinal", "score"], "blocks": "pair", "by": "late"}
    folded = draws(data, **options)
    monkeypatch.setattr("cacetest.designs._blockwise.Blockwise._is_paired", False)
    assert_allclose(folded, draws(data, **options), atol=1e-6)
