"""Balance, attrition and profiles against plain implementations, peers and reference values."""

import itertools

import numpy as np
import pandas as pd
import pytest
from builders import analyze, force_path, trial, two_arms
from numpy.testing import assert_allclose

import cacetest
from cacetest import designs
from cacetest._estimation.attrition import _student

BOUNDS = ["lower", "upper"]
STRATA = ["compliers", "never_takers", "always_takers"]


def describe(data, **options):
    defaults = {"assigned": "Z", "received": "D" if "D" in data else None, "n_draws": 199}
    return cacetest.describe(data, **defaults | options)


@pytest.fixture
def data():
    """Homes of one to three in two sites with unequal chances, with weights and missing values."""
    rng = np.random.default_rng(0)
    home = np.repeat(np.arange(120), rng.integers(1, 4, 120))
    z = np.concatenate([rng.permutation(60) < 20, rng.permutation(60) < 40])[home]
    n, x = len(home), rng.normal(size=len(home))
    latent = x + rng.normal(size=n)
    return pd.DataFrame(
        {
            "Z": z,
            "D": (latent < -1) | (z & (latent < 1)),
            "y": np.where(rng.random(n) < 0.3 - 0.2 * z, np.nan, x + rng.normal(size=n)),
            "x": x,
            "gappy": np.where(rng.random(n) < 0.2, np.nan, rng.normal(size=n)),
            "region": rng.choice(["east", "north", "west"], n),
            "home": home,
            "site": home // 60,
            "w": rng.lognormal(0, 0.5, n),
            "chance": np.where(home < 60, 1 / 3, 2 / 3),
        }
    )


DESIGN = {"blocks": "site", "clusters": "home", "weights": "w"}


def arrays(data):
    return {name: np.asarray(data[name]) for name in ("Z", "D", "y", "x", "w", "chance")}


def hajek_weights(data):
    return data["w"] / np.where(data["Z"], data["chance"], 1 - data["chance"])


def plain_bounds(data):
    """Fill the response rate of the lower arm from each end of the other, a unit at a time."""
    weight, seen, arms = hajek_weights(data), ~np.isnan(data["y"]), (~data["Z"], data["Z"])
    shares = [weight[arm & seen] / weight[arm].sum() for arm in arms]
    rate = min(map(sum, shares))

    def mean(z, step):
        left, total = rate, 0.0
        for y, share in sorted(zip(data["y"][arms[z] & seen], shares[z], strict=True))[::step]:
            total, left = total + min(left, share) * y, max(left - share, 0)
        return total / rate

    return [mean(1, step) - mean(0, -step) for step in (1, -1)]


def plain_profile(data):
    weight = hajek_weights(data)
    seen = [data["Z"] & ~data["D"], ~data["Z"] & data["D"]]
    means = np.array([np.average(data["x"][each], weights=weight[each]) for each in seen])
    shares = np.array([weight[seen[0]].sum(), weight[seen[1]].sum()])
    shares /= [weight[data["Z"]].sum(), weight[~data["Z"]].sum()]
    whole = np.average(data["x"], weights=data["w"])
    return [(whole - shares @ means) / (1 - shares.sum()), *means]


def test_balance_has_the_weighted_means_of_each_level(data):
    table = describe(data, covariates=["gappy", "region"], **DESIGN).balance
    assert list(table["level"]) == ["", "(missing)", "east", "north", "west"]
    terms = [data["gappy"], data["gappy"].isna(), *(data["region"] == r for r in table.level[2:])]
    for row, term in zip(table.itertuples(), terms, strict=True):
        arms = [(data["Z"] == z) & term.notna() for z in (0, 1)]
        means = [np.average(term[arm], weights=hajek_weights(data)[arm]) for arm in arms]
        variances = [np.cov(term[arm] * 1.0, aweights=hajek_weights(data)[arm]) for arm in arms]
        expected = [*means, (means[1] - means[0]) / np.sqrt(np.mean(variances))]
        assert_allclose([row.mean_z0, row.mean_z1, row.std_difference], expected)


@pytest.mark.parametrize("kind", ["complete", "blocked clusters", "coins"])
def test_the_joint_p_value_is_that_of_an_enumeration(kind):
    x = np.random.default_rng(0).normal(size=(2, 10))
    z = np.array([1, 1, 0, 0, 0, 1, 0, 1, 1, 0], bool)
    design = {
        "complete": designs.Complete(10, 5),
        "blocked clusters": designs.BlockedClustered(
            np.arange(10) // 5, [0, 0, 1, 2, 2, 3, 4, 5, 5, 6], treated={0: 1, 1: 2}
        ),
        "coins": designs.Bernoulli(10, probability=np.linspace(0.3, 0.6, 10)),
    }[kind]
    listed, chances = design.enumerate()
    weights = np.array([listed / design.probabilities(), ~listed / (1 - design.probabilities())])
    totals = weights.sum(axis=2, keepdims=True)
    means = weights @ x.T / np.where(totals > 0, totals, np.nan)
    differences = np.nan_to_num(means[0] - means[1])
    centred = differences - chances @ differences
    inverse = np.linalg.inv(centred.T * chances @ centred)
    distance = np.einsum("dt,ts,ds->d", centred, inverse, centred)
    expected = chances[distance >= distance[(listed == z).all(axis=1)][0] - 1e-9].sum()

    columns = {"Z": z, "a": x[0], "b": x[1], "collinear": 2 * x[0] - x[1], "constant": np.ones(10)}
    found = describe(columns, covariates=list(columns)[1:], design=design, n_draws=2_000)
    assert found.balance_p == pytest.approx(expected)
    assert "all the design's possible assignments" in " ".join(str(found).split())


def test_the_joint_test_is_exact_over_all_assignments_with_subgroups():
    rng = np.random.default_rng(0)
    columns = {"x": rng.normal(size=8), "g": list("aababbab"), "w": rng.random(8)}
    columns["block"] = np.arange(8) // 4
    roles = {"covariates": "x", "by": "g", "weights": "w", "blocks": "block"}
    listed = designs.Blocked(columns["block"], treated=2).enumerate().assignments
    p = np.array([describe(columns | {"Z": z}, **roles).balance_p for z in listed])
    assert len(set(p)) > 5
    assert_allclose([(p <= level).mean() for level in p], p)


@pytest.mark.slow
def test_the_joint_test_agrees_with_hotellings_in_a_large_trial():
    stats = pytest.importorskip("scipy.stats")
    large = trial(2_000)
    x = large[["x", "sex", "score"]].to_numpy()
    difference = x[large.Z == 1].mean(axis=0) - x[large.Z == 0].mean(axis=0)
    variance = np.cov(x.T) * (1 / large.Z.sum() + 1 / (1 - large.Z).sum())
    expected = stats.chi2.sf(difference @ np.linalg.solve(variance, difference), 3)
    found = describe(large, covariates=["x", "sex", "score"], n_draws=9_999)
    assert found.balance_p == pytest.approx(expected, abs=4 * (0.25 / 9_999) ** 0.5)


def test_imbalance_is_found_but_not_that_which_the_blocks_explain(data):
    assert describe(data.assign(x=data.x + data.Z), covariates="x", **DESIGN).balance_p == 1 / 200
    homes = data.drop_duplicates("home").assign(place=lambda frame: 5.0 * frame.site)
    assert describe(homes, covariates="place").balance_p == 1 / 200
    blocked = describe(homes, covariates="place", blocks="site")
    assert (blocked.balance_p, blocked.balance["std_difference"][0]) == (1, 0)


def test_a_seed_repeats_the_tests_on_any_number_of_threads(data, monkeypatch):
    def p_values(**seed):
        found = describe(data, covariates=["x", "region"], outcomes="gappy", **seed)
        return found.balance_p, found.attrition["p_response"][0]

    first = p_values(rng=5)
    monkeypatch.setattr("cacetest._analysis.checks._SMALL", 0)
    monkeypatch.setattr("cacetest._parallel.threads.available_threads", lambda: 2)
    assert p_values(rng=5) == first != p_values(rng=6)
    assert p_values() == p_values(rng=0)


@pytest.mark.parametrize("by", [None, "region"])
def test_the_test_of_response_is_the_itt_test_of_responding(data, by):
    found = describe(data, outcomes=["gappy", "y", "x"], by=by, rng=1, **DESIGN)
    responses = data.assign(**{name: data[name].notna() for name in ("gappy", "y", "x")})
    options = {"statistic": "itt", "n_draws": 199, "by": by}
    table = analyze(responses, outcomes=["gappy", "y", "x"], **options, **DESIGN).table
    assert_allclose(found.attrition["p_response"], table["p_nominal"])


@pytest.mark.parametrize("is_flipped", [False, True])
@pytest.mark.parametrize("decimals", [9, 0])
def test_bounds_are_those_of_trimming_by_hand(data, is_flipped, decimals):
    data["y"] = data["y"].round(decimals)
    if is_flipped:
        data = data.assign(Z=~data["Z"], chance=1 - data["chance"])
    row = describe(data, outcomes="y", **DESIGN).attrition.iloc[0]
    assert_allclose(row[BOUNDS].astype(float), plain_bounds(arrays(data)))
    assert row.ci_lower < row.lower < row.complete_case < row.upper < row.ci_upper


def test_profiles_are_those_worked_by_hand(data):
    row = describe(data, covariates="x", **DESIGN).profiles.iloc[0]
    assert_allclose(row[STRATA].astype(float), plain_profile(arrays(data)))


@pytest.mark.slow
def test_standard_errors_are_near_the_jackknifes():
    """Leaving out one unit at a time estimates the same variance, to within terms of order 1/n."""
    whole = trial(300, always=0.2).astype({"Z": bool, "D": bool}).assign(w=1.0, chance=0.45)
    whole["y"] = whole["score"].mask(whole.index % np.where(whole["Z"], 10, 3) == 0)
    found = describe(whole, outcomes="y", covariates="x")
    columns = arrays(whole).items()
    without = ({name: np.delete(x, unit) for name, x in columns} for unit in whole.index)
    estimates = np.array([[*plain_bounds(rest), *plain_profile(rest)] for rest in without])
    errors = [found.attrition[f"{name}_se"][0] for name in BOUNDS]
    errors += [found.profiles[f"{name}_se"][0] for name in STRATA]
    assert_allclose(errors, estimates.std(axis=0) * 299**0.5, rtol=0.05)
    never_takers = whole["x"][whole["Z"] & ~whole["D"]]
    assert found.profiles["never_takers_se"][0] == pytest.approx(never_takers.sem())


def test_without_missing_values_the_bounds_are_the_itt(data):
    found = describe(data, outcomes="x", **DESIGN)
    row = analyze(data, outcomes="x", statistic="itt", n_draws=19, **DESIGN).table.iloc[0]
    figures = found.attrition.loc[0, [*BOUNDS, "lower_se", "response_z0", "p_response"]]
    assert_allclose(figures.astype(float), [row.itt, row.itt, row.itt_se, 1, 1])
    assert "Attrition" not in str(found)


@pytest.mark.parametrize("design", [{}, {"clusters": "home", "blocks": "site"}])
def test_identical_rows_may_stand_for_each_other(monkeypatch, design):
    large = trial(800).assign(home=np.arange(800) // 2, site=np.arange(800) // 400)
    large["Z"] = large["home"] % (2 + large["site"]) == 0
    large["y"] = large["y_ordinal"].mask(large["x"] > 0.5 + large["Z"])
    tables = []
    for path in ("cells", "masks"):
        force_path(monkeypatch, path)
        table = describe(large, outcomes="y", by="sex", **design).attrition
        tables.append(table.drop(columns="p_response"))
    pd.testing.assert_frame_equal(*tables)


def test_each_arm_is_checked_with_control_alone(data):
    data["arm"] = np.where(data["Z"], np.where(data["home"] % 2, "a", "b"), "none")
    roles = {"outcomes": "y", "covariates": ["x", "region"], "rng": 3, **DESIGN}
    found = describe(data, assigned="arm", control="none", **roles)
    alone = {arm: describe(data[data["arm"].isin([arm, "none"])], **roles) for arm in "ab"}
    for name, arm in itertools.product(
        ["strata", "means", "balance", "attrition", "profiles"], "ab"
    ):
        rows = getattr(found, name).query(f"arm == {arm!r}").drop(columns="arm")
        pd.testing.assert_frame_equal(rows.reset_index(drop=True), getattr(alone[arm], name))
    assert found.balance_p == min(1, 2 * min(each.balance_p for each in alone.values()))


def test_an_index_is_one_more_outcome(data):
    found = describe(data, indices={"both": {"y": 1, "gappy": -1}})
    has_either = data[["y", "gappy"]].notna().any(axis=1)
    assert list(found.means["outcome"]) == ["both"]
    assert found.attrition["response_z0"][0] == pytest.approx(has_either[~data["Z"]].mean())


def test_units_whose_receipt_is_unknown_count_in_balance_but_not_in_profiles(data):
    lost = data["y"].isna()
    found = describe(
        data.assign(D=data["D"].astype(float).mask(lost)), outcomes="y", covariates="x"
    )
    assert found.balance.equals(describe(data, covariates="x").balance)
    pd.testing.assert_frame_equal(found.profiles, describe(data[~lost], covariates="x").profiles)


def test_what_cannot_be_estimated_is_missing(data):
    data = data.assign(y=data["y"].where(data["Z"]), D=~data["D"], nothing=np.nan, blank=np.nan)
    masks = {"all of them": data["x"] < 9, "treated": data["Z"], "one": data.index == 0}
    found = describe(data, outcomes=["y", "nothing"], covariates=["x", "blank"], subgroups=masks)
    assert found.attrition[[*BOUNDS, "ci_lower"]].isna().all(axis=None)
    assert found.attrition["p_response"].isna().tolist() == [False] * 2 + [True] * 4
    assert found.profiles["compliers"].isna().all()
    assert 0 < found.balance_p <= 1
    assert "n/a" in str(found)
    lone = describe(two_arms([1, 2, 3], [1, np.nan, np.nan]), outcomes="y").attrition.iloc[0]
    assert_allclose(lone[[*BOUNDS, "ci_upper"]].astype(float), [0, 2, np.nan], atol=1e-12)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_figures_follow_the_scale_of_the_data(data, scale):
    found, scaled = (
        describe(data.assign(x=data.x * by, y=data.y * by), outcomes="y", covariates="x")
        for by in (1, scale)
    )
    assert scaled.balance_p == found.balance_p
    assert_allclose(scaled.attrition["ci_upper"] / scale, found.attrition["ci_upper"])
    assert_allclose(scaled.profiles["compliers_se"] / scale, found.profiles["compliers_se"])


def test_a_weak_first_stage_is_pointed_out():
    assert "unreliable" in str(describe(trial(100, compliers=0.1, always=0.3), covariates="x"))
    assert "unreliable" not in str(describe(trial(400), covariates="x"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": "D"}, "'D' is assignment or receipt"),
        ({"covariates": "regoin"}, "region"),
        ({"n_draws": 0}, "`n_draws` must be"),
        ({"covariates": "x", "n_draws": 10**12}, "Lower `n_draws`"),
        ({"rng": -1}, "The seed must be"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(cacetest.InputError, match=message):
        describe(data, **options)


def test_students_quantile_is_scipys():
    stats = pytest.importorskip("scipy.stats")
    for freedom, level in itertools.product([2, 3, 10, 200], [0.95, 0.975]):
        expected = stats.t.ppf(level, freedom)
        assert _student(stats.norm.ppf(level), freedom) == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_bounds_are_those_of_pyleebounds():
    """It trims whole units, so here the share to be trimmed is a whole number of them."""
    peer = pytest.importorskip("pyleebounds")
    y = np.random.default_rng(0).normal(size=256)
    rows = two_arms(y[:128], np.where(np.arange(128) < 96, y[128:], np.nan))
    fitted = peer.LeeBounds(n_bootstrap=2)
    fitted.fit(rows.assign(seen=rows["y"].notna() * 1, y=y), "y", "Z", "seen")
    found = describe(rows, outcomes="y").attrition
    assert_allclose(found.loc[0, BOUNDS].astype(float), [fitted.lower_bound, fitted.upper_bound])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Setting a new row")
def test_the_standardized_difference_is_that_of_tableone():
    peer = pytest.importorskip("tableone")
    rows = trial(200)
    table = peer.TableOne(rows, ["x"], categorical=[], groupby="Z", smd=True).tableone
    expected = float(table.filter(like="SMD").iloc[-1, 0])
    found = describe(rows, covariates="x").balance
    assert found["std_difference"][0] == pytest.approx(expected, abs=5e-4)  # it prints 3 decimals


def test_the_vouchers_trial_has_the_reference_bounds(shared):
    found = describe(cacetest.read(shared / "data/vouchers.csv"), outcomes="reading")
    figures = found.attrition.loc[0, ["response_z1", "response_z0", "complete_case", *BOUNDS]]
    expected = [0.375784, 0.302246, 0.682738, -1.186539, 2.634325]
    assert_allclose(figures.astype(float), expected, atol=5e-7)


def test_jobs_ii_has_the_reference_profile(shared):
    row = describe(cacetest.read(shared / "data/jobs2.csv"), covariates="age").profiles.iloc[0]
    assert_allclose([row.compliers, row.never_takers], [39.0107, 35.2064], atol=5e-5)
