"""Several arms, each compared with control in one family."""

import itertools
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from builders import analyze, arms_trial

import cacetest
from cacetest import InputError

OWN = ["n", "compliance", "itt", "wald", "cace", "itt_se", "wald_se", "control_mean", "p_nominal"]


def arms(data, **options):
    return analyze(data, **{"control": "none", "n_draws": 199, "n_threads": 1} | options)


def alone(data, arm, **options):
    rows = data[data["Z"].isin([arm, "none"])]
    return analyze(rows, **{"assigned_level": arm, "n_draws": 199, "n_threads": 1} | options)


def clustered():
    data = arms_trial(60, seed=3).rename_axis("home").reset_index()
    data = data.loc[data.index.repeat(3)].reset_index(drop=True)
    noise = np.random.default_rng(0).normal(size=len(data))
    return data.assign(y=(data["y"] + noise).where(noise < 1.2))


def test_a_real_trial_has_the_reference_values(shared):
    expected = pd.read_csv(shared / "reference" / "arms.csv")
    data = pd.read_csv(shared / "data" / "college_star.csv")
    outcomes = list(expected["outcome"].unique())
    table = arms(data, assigned="arm", control="control", outcomes=outcomes).table
    expected = expected.rename(columns={"first_stage": "compliance"}).set_index(["arm", "outcome"])
    found = table.set_index(["arm", "outcome"]).loc[expected.index, expected.columns]
    assert len(table) == len(expected)
    np.testing.assert_allclose(found.to_numpy(float), expected.to_numpy(float), rtol=2e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"by": "sex", "weights": "w"},
        {"covariates": ["x", "sex"], "blocks": "site"},
        {"clusters": "home", "blocks": "site", "statistic": ["itt", "rank"]},
        {"statistic": "adaptive"},
        {"method": "paper", "alternative": "less", "null_effect": {"y": 0.5}},
    ],
    ids=lambda options: "-".join(options),
)
def test_each_comparison_is_the_two_arm_analysis_of_its_rows(options):
    data = clustered()
    result = arms(data, **options)
    for arm in "ab":
        expected, rows = alone(data, arm, **options), result.table["arm"] == arm
        np.testing.assert_allclose(result.table.loc[rows, OWN], expected.table[OWN], rtol=1e-8)
        within, adjusted = expected.table["p_adjusted"], result.table.loc[rows, "p_adjusted"]
        assert (adjusted.to_numpy() >= within).all()
        assert (adjusted.to_numpy() <= 2 * within + 1e-12).all()


@pytest.mark.slow
def test_the_error_rate_over_every_assignment_is_at_most_alpha():
    """Arm a has two units with a huge effect. Control and arms b and c share the other seven."""
    y = np.array([90, 95, 1.0, 2.5, 2.9, 4.1, 7.3, 12.0, 12.4])
    smallest = []
    for b, c in itertools.permutations(range(2, 9), 2):
        z = np.array(["a", "a", *["none"] * 7])
        z[[b, c]] = "b", "c"
        result = arms({"Z": z, "y": y}, alternative="greater", method="paper", statistic="itt")
        controls = y[z == "none"]
        by_hand = [(1 + np.sum(controls >= y[unit])) / 6 for unit in (b, c)]
        assert result.exact
        assert result.table["p_nominal"].tolist() == pytest.approx([1 / 21, *by_hand])
        smallest.append(result.table["p_adjusted"][1:].min())
    assert min(smallest) == pytest.approx(2 / 6)
    assert all(np.mean(np.array(smallest) <= alpha) <= alpha for alpha in smallest)


@pytest.mark.parametrize("seed", range(3))
def test_an_arm_is_untouched_by_the_outcomes_and_names_of_the_others(seed):
    data = arms_trial(150, effects=(1, 0, 0), seed=seed)
    table = arms(data).table.set_index("arm")
    huge = arms(data.assign(y=data["y"] + 50 * (data["Z"] == "a"))).table.set_index("arm")
    pd.testing.assert_frame_equal(huge.loc[["b", "c"], OWN], table.loc[["b", "c"], OWN])
    renamed = arms(data.replace({"Z": {"a": "z"}})).table.set_index("arm")
    assert renamed.loc["z", "p_adjusted"].tolist() == table.loc["a", "p_adjusted"].tolist()
    assert table["p_bonferroni"].tolist() == pytest.approx(np.minimum(6 * table["p_nominal"], 1))


def test_two_arms_give_the_same_with_control_as_without():
    data = arms_trial(80, effects=(1,))
    named, plain = arms(data, design=cacetest.designs.Complete(80, 40)), alone(data, "a")
    pd.testing.assert_frame_equal(named.table.drop(columns="arm"), plain.table)
    assert (named.cutoff, named.data_hash) == (plain.cutoff, plain.data_hash)


def test_the_cutoff_and_the_simultaneous_sets_share_alpha():
    data = arms_trial(200, effects=(1, 0))
    result, each = arms(data, alpha=0.2), [alone(data, arm, alpha=0.1) for arm in "ab"]
    assert 0 < result.cutoff == min(own.cutoff for own in each)
    for effect, (simultaneous, alpha) in itertools.product(("cace", "itt"), [(1, 0.1), (0, 0.2)]):
        asked = {"effect": effect, "simultaneous": simultaneous}
        expected = pd.concat([own.conf_int(alpha=alpha, **asked) for own in each])
        assert result.conf_int(**asked)["upper"].tolist() == expected["upper"].tolist()


@pytest.mark.slow
def test_the_monte_carlo_error_is_the_spread_over_seeds():
    data = arms_trial(120, effects=(0.9, 0.6, 0))
    tables = [arms(data, statistic="itt", n_draws=999, rng=seed).table for seed in range(80)]
    p, errors = (np.array([table[name] for table in tables]) for name in ("p_adjusted", "mc_error"))
    inside = (p.mean(axis=0) > 0.02) & (p.max(axis=0) < 1)
    ratios = p.std(axis=0)[inside] / errors.mean(axis=0)[inside]
    assert inside.any()
    assert abs(np.log(ratios)).max() < 4 / np.sqrt(2 * len(tables))


def test_draws_and_complier_probabilities_are_each_comparisons_own():
    data = arms_trial(90, effects=(0, 0))
    data.loc[data["Z"] == "b", "D"] = 1
    data = data.drop(data.index[data["Z"] == "b"][1:])
    result = arms(data, keep_draws=True)
    imputed, listed = (alone(data, arm, keep_draws=True) for arm in "ab")
    assert (result.imputed, result.exact, result.n_draws, listed.n_draws) == (True, False, 199, 31)
    pd.testing.assert_frame_equal(result.null_draws["a"], imputed.null_draws)
    pd.testing.assert_frame_equal(result.null_draws["b"].dropna(), listed.null_draws)
    expected = imputed.complier_probability.reindex(data.index)
    pd.testing.assert_frame_equal(result.complier_probability["a"], expected)
    assert result.complier_probability["b"].isna().all(axis=None)
    text = " ".join(str(result).split())
    assert "(for b, by the difference in means" in text
    assert "for each arm but b, whose assignments were all tried" in text


def test_an_executor_changes_nothing():
    data = arms_trial(90)
    with ThreadPoolExecutor(2) as executor:
        pd.testing.assert_frame_equal(arms(data, executor=executor).table, arms(data).table)


def test_the_three_forms_of_receipt_agree():
    data = arms_trial(120)
    data.loc[:3, ["y", "y_binary", "D"]] = np.nan
    data["took"] = data["Z"].where(data["D"] == 1, "none").where(data["D"].notna())
    data["took_a"] = data["D"].where(data["Z"] != "b")
    data["took_b"] = data["D"].where(data["Z"] != "a", 0)
    expected = arms(data)
    assert sum(expected.trial.receipt_unknown) == 4
    for received in ("took", {"b": "took_b", "a": "took_a"}):
        result = arms(data, received=received)
        pd.testing.assert_frame_equal(result.table, expected.table)
        assert not any("another arm" in warning for warning in result.warnings)
        assert cacetest.rerun(result, data=data, n_threads=1)


def test_numbered_arms_keep_their_numbers_and_may_name_the_treatment():
    data = arms_trial(120)
    numbered = data.assign(Z=data["Z"].map({"none": 0.0, "a": 1.0, "b": 2.0}))
    for received in (data["D"], numbered["Z"] * data["D"]):
        table = arms(numbered.assign(D=received), control=0).table
        assert table["arm"].tolist() == [1, 1, 2, 2]
        pd.testing.assert_frame_equal(table[OWN], arms(data).table[OWN])


def test_taking_another_arms_treatment_is_warned_of():
    data = arms_trial(120)
    took = data["Z"].where(data["D"] == 1, "none")
    took[data.index[data["Z"] == "none"][:3]] = "a"
    took[data.index[data["Z"] == "b"][:2]] = "a"
    data = data.assign(took=took, a=took == "a", b=took == "b", D=took != "none")
    for received in ("took", {"a": "a", "b": "b"}):
        result = arms(data, received=received)
        controls, treated = (warning for warning in result.warnings if "another arm" in warning)
        assert controls.startswith("Some controls, 3 in all,")
        assert treated.startswith("Some units of arm 'b', 2 in all,")
        assert result.table["compliance"][0] == pytest.approx(
            data["a"][data["Z"] == "a"].mean() - 3 / 40
        )
    assert "3 of the controls took a treatment, but not which" in arms(data).warnings[0]
    assert not any("another" in text for text in arms(data, received={"a": "D", "b": "D"}).warnings)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"control": None}, "name that arm with `control`"),
        ({}, {"control": "nil"}, "holds 'a', 'b', 'none', but `control` is 'nil'"),
        ({"Z": "none"}, {}, "is 'none' for every unit"),
        ({}, {"assigned_level": "a"}, "`control` or `assigned_level`"),
        ({}, {"design": cacetest.designs.Complete(60, 40)}, "describes two arms, but there are 3"),
        ({}, {"control": None, "received": {"a": "D"}}, "needs `control`"),
        ({}, {"received": {"a": "D"}}, "no column for arm 'b'"),
        ({}, {"received": {"a": "D", "c": "D"}}, "no arm 'c'"),
        ({}, {"received": {"none": "D"}}, "a column for control"),
        ({"D": ["a"] * 59 + ["c"]}, {}, "holds 'c' in row 59"),
        ({"E": [0] * 59 + [None]}, {"received": {"a": "E", "b": "E"}}, "missing in row 59"),
        ({}, {"received": {"a": "D", "b": "D"}, "by": "D"}, "cannot be in `by`"),
        ({"c": lambda d: d.index.where(d["Z"] == "none", 99)}, {"clusters": "c"}, "cluster 99"),
        ({"w": lambda d: d["Z"] != "b"}, {"weights": "w"}, "For arm 'b': .* zero for the whole"),
        ({"s": lambda d: d["Z"] == "b"}, {"blocks": "s"}, "For arm 'b': Nothing is left to chance"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(InputError, match=message):
        arms(arms_trial(60).assign(**change), **options)


def test_an_arm_of_one_unit_and_a_block_without_controls_are_named():
    data = arms_trial(90)
    data.loc[data.index[data["Z"] == "b"][0], "Z"] = "bb"
    data.loc[data.index[data["Z"] == "a"][:4], "site"] = 7
    result = arms(data, blocks="site")
    assert "only one unit in arm 'bb'" in result.warnings[0]
    assert "For arm 'a': There is only one arm in block 7." in " ".join(result.warnings)
    assert result.trial.n == 86
    assert "block 7" not in result.to_json(unit_level=False)


def test_a_subgroup_that_an_arm_lacks_is_noted():
    data = arms_trial(90)
    table = arms(data, subgroups={"only a": data["Z"] == "a", "men": data["sex"] == "m"}).table
    assert table["note"][4] == "no units"
    assert np.isnan(table.loc[4, ["p_adjusted", "q_bh"]].to_numpy(float)).all()


@pytest.mark.slow
@pytest.mark.parametrize("unit_level", [True, False])
def test_it_is_saved_and_rerun(tmp_path, unit_level):
    data = arms_trial(90)
    result = arms(data, by="sex", indices={"both": ["y", "y_binary"]}, keep_draws=True)
    result.save(path := tmp_path / "arms.json", unit_level=unit_level)
    loaded, shown = cacetest.load(path), {"q_values": True, "heterogeneity": True}
    assert loaded.to_text(**shown) == result.to_text(**shown)
    pd.testing.assert_frame_equal(loaded.table, result.table)
    pd.testing.assert_frame_equal(loaded.heterogeneity(), result.heterogeneity())
    assert loaded.to_json() == path.read_text(encoding="utf-8")
    assert cacetest.rerun(path, data=data, n_threads=1)

    document = json.loads(path.read_text(encoding="utf-8"))
    assert document["format_version"] == 2
    document["heterogeneity"]["table"][0]["p_adjusted"] /= 2
    document["comparisons"][1]["trial"]["compliance"] = 0.123
    path.write_text(json.dumps(document), encoding="utf-8")
    first, second = cacetest.rerun(path, data=data, n_threads=1).differences
    assert first.startswith("y (a): p_adjusted of the test that subgroups differ")
    assert second.startswith("arm b.compliance was 0.123")
    path.write_text(json.dumps(document | {"comparisons": []}), encoding="utf-8")
    with pytest.raises(InputError, match="lacks its arms"):
        cacetest.load(path)


def test_every_format_names_the_arms():
    result = arms(arms_trial(90).replace({"Z": {"a": "cash", "b": "advice"}}), by="sex")
    for kind in ("text", "markdown", "latex", "html"):
        text = getattr(result, f"to_{kind}")(q_values=True, heterogeneity=True)
        assert all(word in text for word in ("cash", "advice", "Sharpened q", "large-sample"))
        assert "Sharpened q" not in getattr(result, f"to_{kind}")()
    wide = result.to_text(intervals="pointwise", q_values=True).splitlines()
    assert max(map(len, wide)) <= 100
    assert wide[wide.index("cash") + 1] == "  sex=f"
    header, *rows = result.to_csv(intervals="pointwise", heterogeneity=True).splitlines()
    column = header.split(",").index("heterogeneity_p_nominal")
    expected = result.heterogeneity()["p_nominal"][[0, 1, 0, 1, 2, 3, 2, 3]]
    assert header.startswith("arm,outcome,subgroup,")
    assert [float(row.split(",")[column]) for row in rows] == expected.tolist()


@pytest.mark.slow
def test_the_plots_name_the_arms():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    result = arms(arms_trial(90), outcomes="y", keep_draws=True)
    ax = cacetest.plots.effects(result, ax=figure.add_subplot(211))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "y", "b", "y"]
    ax = cacetest.plots.null_distribution(result, arm="b", ax=figure.add_subplot(212))
    assert ax.get_title("left").startswith("y (b)")
