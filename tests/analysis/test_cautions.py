"""The warnings about assumptions and bias fire where they should, and seldom elsewhere."""

import numpy as np
import pandas as pd
import pytest
from builders import analyze, trial


def from_counts(*cells):
    """Each cell is (Z, D, events, units)."""
    rows = [(z, d, int(i < events)) for z, d, events, units in cells for i in range(units)]
    return pd.DataFrame(rows, columns=["Z", "D", "y"])


def warns(words, data, **options):
    return any(words in text for text in analyze(data, **{"n_draws": 399} | options).warnings)


def test_data_that_contradict_the_exclusion_restriction():
    data = from_counts((0, 0, 20, 200), (1, 0, 60, 100), (1, 1, 30, 100))
    assert warns("contradict the exclusion restriction", data)
    # As a few clusters that are alike within, the same counts are no evidence.
    assert not warns("contradict", data.assign(c=np.arange(400) // 20), clusters="c")


def test_a_constraint_that_binds_by_chance_gets_a_note_and_no_warning():
    data = from_counts((0, 0, 10, 160), (0, 1, 8, 40), (1, 0, 16, 100), (1, 1, 6, 100))
    result = analyze(data, n_draws=99)
    assert result.table["cace"][0] == pytest.approx(0, abs=1e-12)
    assert "departs from the Wald" in result.table["note"][0]
    assert not warns("contradict", data)


@pytest.mark.slow
def test_false_alarms_are_rare_when_the_inequalities_are_nearly_tight():
    options = {"outcomes": ["y_ordinal", "score"], "statistic": "itt", "n_draws": 1}
    trials = (trial(400, compliers=0.03, always=0.3, seed=seed) for seed in range(300))
    rate = np.mean([warns("contradict", data, **options) for data in trials])
    assert rate < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 300)


def test_a_biased_mle():
    rng = np.random.default_rng(1)
    z, complies = np.arange(1000) % 2, rng.random(1000) < 0.1
    data = {"Z": z, "D": z * complies, "y": rng.normal(size=1000) + 3 * complies}
    assert warns("CACE is biased", data)
    assert warns("CACE is biased", data, alternative="greater")
    assert warns("CACE is biased", data, statistic="adaptive")
    assert not warns("CACE is biased", trial(1000, compliers=0.6))


def test_the_attrition_warning_gives_both_rates():
    data = trial(400, treated=0.5).sort_values("Z", ignore_index=True)
    data.loc[[*range(20), *range(200, 260)], "y_binary"] = np.nan
    assert warns("'y_binary' (30.0% in treatment, 10.0% in control)", data)
