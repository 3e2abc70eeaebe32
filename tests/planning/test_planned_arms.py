"""Simulated trials with several arms, and q-values as the adjustment."""

import numpy as np
import pandas as pd
import pytest

import cacetest
from cacetest.simulation import Outcome, Trial


def test_the_treated_arms_divide_the_allocation_in_every_block():
    trial = Trial(240, outcomes=Outcome.normal(), n_arms=4, n_blocks=3, cluster_size=2)
    data = trial.simulate(rng=1)
    clusters = pd.crosstab(data["block"], data["Z"]) // 2
    assert clusters.sum().tolist() == [60, 20, 20, 20]
    assert set(clusters[[1, 2, 3]].to_numpy().ravel()) == {6, 7}
    assert data.groupby("cluster")["Z"].nunique().max() == 1


def test_only_the_affected_arms_have_the_effect():
    shares = {"compliance": 0.5, "always_takers": 0.2}
    trial = Trial(40_000, outcomes=Outcome.normal(effect=2), n_arms=3, affected_arms=1, **shares)
    arms = trial.simulate(rng=1).groupby("Z")["y1"]
    effects, errors = arms.mean() - arms.mean()[0], np.hypot(arms.sem(), arms.sem()[0])
    assert (abs(effects - [0, 1, 0]) < 4 * errors).all()


def test_power_names_each_arms_hypotheses_and_takes_q_values():
    outcomes = [Outcome.normal(effect=1), Outcome.normal(effect=0.5)]
    trial = Trial(120, outcomes=outcomes, compliance=0.8, n_arms=3, affected_arms=1)
    procedures = ["itt/bonferroni", "itt/bh", "itt/q_bh", "itt/sharpened"]
    options = {"n_replications": 20, "n_draws": 399, "n_workers": 1, "rng": 1}
    table = cacetest.power(trial, procedures=procedures, **options).table
    power = table.set_index(["procedure", "rejects"])["power"]
    assert list(power["itt/bh"].index[2:]) == [
        *("any true null", "y1, arm 1", "y2, arm 1", "y1, arm 2", "y2, arm 2")
    ]
    assert (power["itt/bh"] >= power["itt/bonferroni"]).all()
    assert power["itt/bh"].equals(power["itt/q_bh"])
    assert power["itt/sharpened", "y1, arm 1"] > power["itt/sharpened", "y1, arm 2"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_arms": 1}, "n_arms"),
        ({"n_arms": 3, "affected_arms": 3}, "number of treated arms, 2"),
        ({"n_arms": 3, "n_blocks": 4}, "cannot fill all 3 arms"),
        ({"n_arms": 3, "design": cacetest.designs.Complete(10, 5)}, "describes two arms"),
    ],
)
def test_impossible_arms_are_refused(options, message):
    with pytest.raises(cacetest.InputError, match=message):
        Trial(10, outcomes=Outcome.normal(), **options)
