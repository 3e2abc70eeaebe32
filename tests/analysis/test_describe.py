"""`describe` against pandas, the paper's JTPA table and the reference values."""

import json

import numpy as np
import pandas as pd
import pytest
from command_line import exact_csv

import cacetest

PERIODS = ["months_1_6", "months_7_18", "months_19_30"]


@pytest.fixture
def trial():
    """Two-sided non-compliance, two sites with unequal chances, and a missing outcome."""
    rng = np.random.default_rng(0)
    site = np.repeat(["north", "south"], 100)
    z = np.concatenate([rng.permutation(100) < 20, rng.permutation(100) < 70]).astype(int)
    d = np.where(rng.random(200) < 0.3, 1 - z, z)
    y = rng.normal(d + 5 * (site == "south"))
    y[rng.random(200) < 0.1] = np.nan
    return pd.DataFrame({"Z": z, "D": d, "y": y, "site": site, "sex": rng.choice(["f", "m"], 200)})


def describe(data, **options):
    return cacetest.describe(data, **{"assigned": "Z", "received": "D"} | options)


def test_means_are_those_of_the_papers_jtpa_table():
    found = describe(cacetest.load_example("jtpa-periods"), outcomes=PERIODS, by="sex")
    assert found.means[["mean_z0", "mean_z1", "mean_d0", "mean_d1"]].round(3).values.tolist() == [
        [0.709, 0.723, 0.708, 0.730],
        [0.767, 0.800, 0.764, 0.818],
        [0.694, 0.714, 0.677, 0.743],
        [0.765, 0.785, 0.740, 0.828],
        [0.798, 0.789, 0.769, 0.823],
        [0.715, 0.712, 0.683, 0.753],
    ]
    assert found.means["mean_z0_d1"].isna().all()
    assert "Treated compliers" in str(found)


def test_each_subgroup_agrees_with_pandas(trial):
    found = describe(trial, outcomes="y", by="sex", subgroups={"north": trial.site == "north"})
    parts = [trial[trial.sex == "f"], trial[trial.sex == "m"], trial[trial.site == "north"]]
    assert list(found.strata["subgroup"]) == ["sex=f", "sex=m", "north"]
    for row, part in enumerate(parts):
        strata, means = found.strata.iloc[row], found.means.iloc[row]
        assert (means["n"], means["n_missing"]) == (part.y.count(), part.y.isna().sum())
        for (z, d), cell in part.groupby(["Z", "D"]):
            assert strata[f"n_z{z}_d{d}"] == len(cell)
            assert means[f"mean_z{z}_d{d}"] == pytest.approx(cell.y.mean())
            assert means[f"mean_z{z}"] == pytest.approx(part.y[z == part.Z].mean())
            assert means[f"mean_d{d}"] == pytest.approx(part.y[d == part.D].mean())
        take_up = part.groupby("Z").D.mean()
        assert strata["always_takers"] == pytest.approx(take_up[0])
        assert strata["never_takers"] == pytest.approx(1 - take_up[1])
        assert strata["compliers"] == pytest.approx(take_up[1] - take_up[0])


@pytest.mark.filterwarnings("ignore::cacetest.AnalysisWarning")
def test_weighted_means_give_the_estimates_of_the_papers_method(trial):
    one_arm = trial[trial.Z == 1].head(9).assign(site="east", y=100.0)
    data = pd.concat([trial, one_arm], ignore_index=True).assign(took=lambda frame: frame.D)
    options = {"outcomes": ["y", "took"], "by": "sex", "blocks": "site"}
    found = describe(data, **options)
    table = cacetest.analyze(
        data, assigned="Z", received="D", method="paper", n_draws=99, rng=0, **options
    ).table
    np.testing.assert_allclose(found.means.mean_z1 - found.means.mean_z0, table.itt)
    np.testing.assert_allclose(found.strata.compliers, table.compliance[table.outcome == "took"])
    assert found.strata.filter(like="n_z").to_numpy().sum() == len(data)
    assert "weighted" in found.notes[0]
    assert "9 in all" in found.notes[1]
    assert "within blocks" in found.notes[2]


def test_oregon_has_the_reference_first_stage_and_effect(shared):
    data = cacetest.read(shared / "data/oregon_ed.csv")
    design = {"blocks": "numhh_list", "clusters": "household_id"}
    found = describe(data, outcomes="any_visit_180p_360", **design)
    assert found.strata.compliers[0] == pytest.approx(0.2625, abs=5e-5)
    assert (found.means.mean_z1 - found.means.mean_z0)[0] == pytest.approx(0.0120, abs=5e-5)


def test_outcomes_and_receipt_are_optional(trial):
    found = describe(trial)
    assert found.means.empty
    assert exact_csv(found.to_csv()).columns.equals(found.strata.columns)
    complied = describe(trial, received=None, outcomes="y")
    assert complied.strata.compliers[0] == 1
    assert "takers" not in str(complied)


def test_a_subgroup_in_one_arm_has_no_share_of_compliers(trial):
    found = describe(trial.assign(none=np.nan), outcomes="none", subgroups={"a": trial.Z == 1})
    assert np.isnan(found.strata.compliers[0])
    assert found.means.filter(like="mean_").isna().all(axis=None)
    assert "n/a" in str(found)


def test_a_negative_first_stage_is_explained(trial):
    assert "negative share" in str(describe(trial.assign(D=1 - trial.D)))


def test_csv_and_json_hold_every_digit(trial):
    found = describe(trial.assign(D=trial.D * trial.Z), outcomes="y", by="sex")
    table = exact_csv(found.to_csv())
    document = json.loads(found.to_json(), parse_constant=pytest.fail)
    for name in ("strata", "means"):
        frame = getattr(found, name)
        pd.testing.assert_frame_equal(
            table[frame.columns].astype(frame.dtypes), frame, check_exact=True
        )
        again = pd.DataFrame(document[name]).astype(frame.dtypes)
        pd.testing.assert_frame_equal(again, frame, check_exact=True)


def test_means_that_differ_little_are_told_apart(trial):
    text = str(describe(trial.assign(y=1000 + 0.25 * trial.Z), outcomes="y"))
    assert "1,000.25" in text
