"""The simulator, against SciPy's distributions and the algebra of its own description."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cacetest import InputError, designs
from cacetest.simulation import Categorical, Influence, LogNormal, Normal, Outcome, Trial

N = 40_000
NOISE = 4 / np.sqrt(N)  # four standard errors of a correlation
RARELY = 1e-4
NORMAL = Outcome.normal()


def test_strata_have_their_shares_and_their_distributions():
    outcome = Outcome(
        Normal(0), treated=Normal(10, sd=0.5), never_takers=Normal(20), always_takers=Normal(30)
    )
    data = Trial(N, outcomes=outcome, compliance=0.3, always_takers=0.2).simulate(1)
    kind = (data["y1"] / 10).round().astype(int)
    shares = {(0, 0, 0): 0.15, (0, 0, 2): 0.25, (0, 1, 3): 0.1}
    shares |= {(1, 0, 2): 0.25, (1, 1, 1): 0.15, (1, 1, 3): 0.1}
    counts = data.groupby(["Z", "D", kind]).size()
    assert list(counts.index) == list(shares)
    assert stats.chisquare(counts, [N * share for share in shares.values()]).pvalue > RARELY
    assert stats.kstest(data["y1"][kind == 1], stats.norm(10, 0.5).cdf).pvalue > RARELY


@pytest.mark.slow
@pytest.mark.parametrize("correlation", ["zero", "partial", "perfect", 0.6])
def test_margins_survive_every_kind_of_dependence(correlation):
    ordinal = Categorical([0.2, 0.0, 0.5, 0.3], values=[-1, 0, 2.5, 4])
    outcomes = [NORMAL, Outcome(ordinal), Outcome(LogNormal(3, log_sd=0.8, zeros=0.4))]
    covariate = Influence(outcomes=0.5)
    data = Trial(N, outcomes=outcomes, correlation=correlation, covariate=covariate).simulate(2)

    assert stats.kstest(data["y1"], "norm").pvalue > RARELY
    counts = data["y2"].value_counts().sort_index()
    assert list(counts.index) == [-1, 2.5, 4]
    assert stats.chisquare(counts, [0.2 * N, 0.5 * N, 0.3 * N]).pvalue > RARELY
    assert stats.binomtest(int((data["y3"] == 0).sum()), N, 0.4).pvalue > RARELY
    positives = stats.lognorm(0.8, scale=5 / stats.lognorm(0.8).mean())
    assert stats.kstest(data["y3"][data["y3"] > 0], positives.cdf).pvalue > RARELY


@pytest.mark.parametrize(
    ("correlation", "expected"),
    [
        ("zero", [0, 0, 0]),
        # The third copies the first directly (1/3) or through the second (1/3 x 1/2).
        ("partial", [0.5, 0.5, 0.5]),
        ("perfect", [1, 1, 1]),
        (1, [1, 1, 1]),
        (-0.4, [-0.4, -0.4, -0.4]),
        ([[1, 0.8, 0], [0.8, 1, -0.3], [0, -0.3, 1]], [0.8, 0, -0.3]),
    ],
)
def test_correlation_of_normal_outcomes(correlation, expected):
    data = Trial(N, outcomes=[NORMAL] * 3, correlation=correlation).simulate(3)
    observed = np.corrcoef(data[["y1", "y2", "y3"]].T)[np.triu_indices(3, 1)]
    assert observed == pytest.approx(expected, abs=1.2 * NOISE)


def test_an_outcome_without_an_effect_meets_the_sharp_null():
    outcomes = [Outcome.binary(0.3, never_takers=0.9), Outcome.normal(effect=2)]
    first, second = (
        Trial(100, outcomes=outcomes, compliance=0.5, allocation=share).simulate(4)
        for share in (0.1, 0.9)
    )
    assert (first["D"] != second["D"]).sum() > 20
    assert first["y1"].equals(second["y1"])
    assert np.allclose(first["y2"] - 2 * first["D"], second["y2"] - 2 * second["D"])


def test_blocks_and_clusters_are_randomized_as_described():
    trial = Trial(120, outcomes=NORMAL, n_blocks=2, cluster_size=3, allocation=[0.25, 0.5])
    rng = np.random.default_rng(5)
    frames = [trial.simulate(rng) for _ in range(400)]
    assignments = np.array([frame["Z"] for frame in frames]).reshape(400, 2, 20, 3)
    assert list(frames[0]["block"]) == [0] * 60 + [1] * 60
    assert list(frames[0]["cluster"]) == list(np.arange(120) // 3)
    assert (assignments == assignments[..., :1]).all()
    assert (assignments[..., 0].sum(axis=2) == [5, 10]).all()
    assert np.allclose(assignments.mean(axis=0).T, [0.25, 0.5], atol=4 * 0.5 / np.sqrt(400))


def test_influences_explain_their_shares():
    data = Trial(
        N,
        outcomes=NORMAL,
        cluster_size=2,
        cluster_influence=Influence(outcomes=0.3),
        covariate=Influence(outcomes=0.25),
    ).simulate(6)
    assert np.corrcoef(data["y1"][::2], data["y1"][1::2])[0, 1] == pytest.approx(0.3, abs=2 * NOISE)
    assert data["x"].corr(data["y1"]) == pytest.approx(0.5, abs=NOISE)


def test_compliance_can_be_shared_or_predicted():
    whole = Influence(compliance=1)
    trial = Trial(400, outcomes=NORMAL, compliance=0.5, cluster_size=4, cluster_influence=whole)
    treated = trial.simulate(7).query("Z == 1")
    assert set(treated.groupby("cluster")["D"].mean()) == {0, 1}
    treated = (
        Trial(400, outcomes=NORMAL, compliance=0.5, covariate=whole).simulate(7).query("Z == 1")
    )
    assert (treated["D"] == (treated["x"] > 0)).all()


def test_missing_values_and_an_effect_in_one_subgroup():
    outcome = Outcome.binary(0, effect=1, missing=0.25)
    data = Trial(N, outcomes=outcome, n_subgroups=2, affected_subgroups=1).simulate(8)
    assert stats.binomtest(int(data["y1"].isna().sum()), N, 0.25).pvalue > RARELY
    assert data.groupby(["subgroup", "Z"])["y1"].mean().tolist() == [0, 1, 0, 0]


def test_a_seed_fixes_the_trial_and_the_description_pickles():
    trial = Trial(50, outcomes={"pain": NORMAL}, compliance=0.5)
    pd.testing.assert_frame_equal(trial.simulate(9), pickle.loads(pickle.dumps(trial)).simulate(9))
    assert list(trial.simulate()) == ["Z", "D", "pain"]
    assert not trial.simulate(9).equals(trial.simulate(10))


def test_effects_change_in_proportion():
    outcomes = [
        NORMAL,
        Outcome.binary(0.3, effect=0.1),
        Outcome.normal(5, effect=-2),
        Outcome(LogNormal(10), treated=LogNormal(11)),
    ]
    changed = Trial(10, outcomes=outcomes)._with_effect(0.25)
    assert [o.effect for o in changed.outcomes.values()] == pytest.approx([0, 0.25, -5, 2.5])
    assert list(changed._hypotheses.values()) == [False, True, True, True]
    assert not any(changed._with_effect(0)._hypotheses.values())
    with pytest.raises(InputError, match="outside 0 to 1"):
        changed._with_effect(0.8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"compliance": 30}, "write 0.3"),
        ({"compliance": 0.8, "always_takers": 0.3}, "more than 1"),
        ({"outcomes": []}, "one Outcome or more"),
        ({"outcomes": {"Z": NORMAL}}, "cannot be named 'Z'"),
        ({"correlation": "parital"}, "Did you mean 'partial'"),
        ({"correlation": -0.9}, "between -0.5 and 1"),
        ({"correlation": np.eye(2)}, "3 by 3"),
        ({"correlation": [[1, 1, 0], [1, 1, 1], [0, 1, 1]]}, "eigenvalue"),
        ({"allocation": 1}, "between 0 and 1"),
        ({"allocation": [0.3, 0.5]}, "one for each"),
        ({"n_blocks": 30, "cluster_size": 2}, "at least 120"),
        ({"design": designs.Complete(10, treated=5)}, "10 units"),
        ({"design": designs.Complete(100, treated=5), "n_blocks": 2}, "either"),
        ({"cluster_influence": Influence(outcomes=0.1)}, "needs clusters"),
        ({"covariate": 0.5}, "Influence"),
        ({"affected_subgroups": 2}, "cannot exceed"),
    ],
)
def test_an_impossible_trial_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Trial(100, **{"outcomes": [NORMAL] * 3} | changes)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Categorical([0.5, 0.6]), "add up to 1"),
        (lambda: Categorical([0.5, 0.5], values=[2, 1]), "increasing"),
        (lambda: Normal(sd=0), "above 0"),
        (lambda: LogNormal(zeros=1), "below 1"),
        (lambda: Outcome(0.3), "Normal, LogNormal or Categorical"),
        (lambda: Outcome.binary(0.9, effect=0.2), "from -0.9 to 0.1"),
    ],
)
def test_an_impossible_outcome_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
