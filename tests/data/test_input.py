"""The forms of data that give the same result, and the errors for those that cannot be analyzed."""

import numpy as np
import pandas as pd
import pytest
from builders import analyze, trial
from numpy.testing import assert_array_equal

import cacetest
from cacetest import InputError, designs

DATA = trial(120, always=0.1, effect=1).assign(site=np.arange(120) % 3)
OPTIONS = {"outcomes": ["y_binary", "y_ordinal", "score"], "by": "sex", "blocks": "site"}


def run(data, **options):
    return analyze(data, **OPTIONS | {"received": "D", "n_draws": 199} | options)


def assert_same(result, expected=None):
    expected = expected or run(DATA)
    pd.testing.assert_frame_equal(result.table.iloc[:, 2:], expected.table.iloc[:, 2:])
    assert result.data_hash == expected.data_hash


def coded(no, yes, **extra):
    return DATA.assign(**{name: DATA[name].map({0: no, 1: yes}) for name in "ZD"}, **extra)


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        (False, True),
        (0.0, 1.0),
        ("0", "1"),
        ("no", "yes"),
        (" NO", "Yes "),
        ("Control", "Treatment"),
        ("Not selected", "Selected"),
        ("control", "not control"),
    ],
)
@pytest.mark.parametrize("dtype", [None, object, "category"])
def test_codings_of_assignment_and_receipt(words, dtype):
    data = coded(*words)
    assert_same(run(data if dtype is None else data.astype({"Z": dtype, "D": dtype})))


@pytest.mark.parametrize(("no", "yes"), [(1, 2), (2, 1), (-1, 1), ("A", "B")])
def test_other_codings_are_never_guessed(no, yes):
    with pytest.raises(InputError, match="assigned_level"):
        run(coded(no, yes))
    result = run(coded(no, yes), assigned_level=yes, received_level=str(yes))
    assert_same(result)
    assert f"Z: {yes} counts as treated" in result.trial.codings


def test_value_labels_settle_a_coding_unless_they_contradict_it():
    data = coded(2, 1)
    data.attrs["value_labels"] = {name: {1: "Treatment", 2: "Control"} for name in "ZD"}
    assert_same(run(data))
    data = coded(1, 0)
    data.attrs["value_labels"] = {name: {0: "Treatment", 1: "Control"} for name in "ZD"}
    with pytest.raises(InputError, match="assigned_level"):
        run(data)
    assert_same(run(data, assigned_level="treatment", received_level=0))


def test_ordered_and_yes_no_outcomes():
    scale = ["none", "mild", "severe"]
    result = run(
        DATA.assign(
            y_ordinal=pd.Categorical.from_codes(DATA["y_ordinal"], scale, ordered=True),
            y_binary=DATA["y_binary"].map({0: "No", 1: "yes"}),
        )
    )
    assert_same(result)
    assert "y_ordinal: none = 0, mild = 1, severe = 2" in result.trial.codings


def test_numeric_categories_keep_their_values_only_if_they_rise():
    def coded_as(values):
        return run(DATA.assign(y_ordinal=pd.Categorical.from_codes(DATA.y_ordinal, values, True)))

    assert_same(coded_as([9, 3, 2]))
    assert_same(coded_as([0, 5, 6]), run(DATA.assign(y_ordinal=np.take([0, 5, 6], DATA.y_ordinal))))


def test_labelled_outcomes_and_categorical_covariates_are_stated():
    data = DATA.assign(region=np.resize(list("abcd"), 120))
    data.attrs["value_labels"] = {"y_ordinal": {0: "none", 2: "no answer", 7: "unused"}}
    codings = run(data, covariates="region").trial.codings
    assert codings == ("y_ordinal: none = 0, no answer = 2", "region: 4 categories")


def test_a_design_made_from_the_rows_in_another_order_is_refused():
    design = designs.Bernoulli(120, DATA["x"].rank() / 200)
    with pytest.raises(InputError, match="another order"):
        run(DATA.sort_values("x"), design=design, blocks=None)


def polars_frame(data):
    polars = pytest.importorskip("polars")
    words = polars.Series(np.array(["low", "mid", "high"])[data["y_ordinal"]].tolist())
    ordered = words.cast(polars.Enum(["low", "mid", "high"]))
    return polars.from_pandas(data).with_columns(y_ordinal=ordered)


def arrow_dtypes(data):
    pytest.importorskip("pyarrow")
    return data.convert_dtypes(dtype_backend="pyarrow")


CONTAINERS = {
    "lists": lambda data: data.to_dict("list"),
    "series": dict,
    "records": lambda data: data.to_records(),
    "masked": lambda data: {name: np.ma.masked_invalid(data[name].to_numpy()) for name in data},
    "big-endian": lambda data: {name: data[name].to_numpy().astype(">f8") for name in data},
    "objects": lambda data: data.astype(object),
    "nullable": lambda data: data.convert_dtypes(),
    "arrow dtypes": arrow_dtypes,
    "arrow table": lambda data: pytest.importorskip("pyarrow").table(data),
    "polars": polars_frame,
    "other case": lambda data: data.rename(columns=lambda name: f" {name.swapcase()} "),
}


@pytest.mark.slow
@pytest.mark.parametrize("container", CONTAINERS)
def test_containers(container):
    data = DATA.assign(y_binary=DATA["y_binary"].mask(DATA.index < 7))
    options = OPTIONS | {"assigned": "Z", "received": "D", "n_draws": 199, "rng": 1}
    assert_same(cacetest._analyze.quietly(CONTAINERS[container](data), **options), run(data))


def test_arrays():
    y, options = DATA[OPTIONS["outcomes"]].to_numpy(), {"n_draws": 199, "rng": 1}
    z, d, sex, site, x = (DATA[name].to_numpy() for name in ("Z", "D", "sex", "site", "x"))
    with pytest.warns(cacetest.AnalysisWarning):
        result = cacetest.analyze_arrays(z, d, y, by=sex, blocks=site, covariates=x, **options)
    assert_same(result, run(DATA, covariates="x"))
    assert list(result.table["outcome"][:3]) == ["y0", "y1", "y2"]
    assert cacetest.analyze_arrays(z, None, y[:, 0], **options).table["compliance"][0] == 1


def test_groups_are_crossed_sorted_and_followed_by_subgroups():
    data = DATA.assign(sex=DATA["sex"].map({0: "m", 1: "f"}), site=DATA["site"] * 1.0)
    result = run(data, outcomes="score", by=["sex", "site"], subgroups={"high": DATA["x"] > 0})
    sizes = data.groupby(["sex", "site"]).size()
    labels = [f"sex={sex}, site={site:.0f}" for sex, site in sizes.index]
    assert list(result.table["subgroup"]) == [*labels, "high"]
    assert list(result.table["n"]) == [*sizes, (DATA["x"] > 0).sum()]


def test_a_missing_or_respelled_group_is_reported():
    sex = DATA["sex"].map({0: "m", 1: "f"}).astype(object)
    sex[[3, 4]], sex[5] = None, sex[5].upper()
    result = run(DATA.assign(sex=sex), outcomes="score")
    assert result.table["n"].sum() == 118
    assert any("missing for 2 of 120" in message for message in result.warnings)
    assert any("was taken to be" in message for message in result.warnings)


def test_changing_the_data_later_changes_nothing():
    data = {name: DATA[name].to_numpy().copy() for name in DATA}
    result = run(data)
    for values in data.values():
        values[:] = 0
    pd.testing.assert_frame_equal(result.conf_int(), run(DATA).conf_int())
    assert_same(result)


def test_the_file_that_was_read_is_never_overwritten(tmp_path):
    path = tmp_path / "trial.csv"
    DATA.to_csv(path, index=False)
    with pytest.raises(InputError):
        run(cacetest.read(path)).save(path)
    assert path.read_text().startswith("Z,D")


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1), np.random.SeedSequence(1), 2**70])
def test_the_seed_that_is_kept_repeats_the_analysis(rng):
    result = run(DATA, rng=rng)
    assert_same(run(DATA, rng=result.seed), result)


def changed(name, value, row=17):
    column = DATA[name].astype(object)
    column[row] = value
    return DATA.assign(**{name: column.infer_objects()})


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA, {"outcomes": ["scroe"]}, "no column 'scroe'. Did you mean 'score'"),
        (DATA, {"outcomes": []}, "at least one"),
        (DATA, {"outcomes": ["score", "score"]}, "twice"),
        (DATA, {"outcomes": {"score"}}, "as a list"),
        (DATA, {"outcomes": [DATA["score"]]}, "name of a column"),
        (DATA.iloc[:0], {}, "empty"),
        ({name: [] for name in DATA}, {}, "empty"),
        (DATA.rename(columns={"x": "score"}), {}, "Rename"),
        (dict(DATA) | {"score": np.zeros(5)}, {}, "'score' has 5 values"),
        (dict(DATA) | {"score": np.zeros((120, 2))}, {}, "one-dimensional"),
        (changed("Z", 2), {}, "'Z' must be binary"),
        (changed("D", 0.5), {}, "'D' must be binary.*0.5"),
        (changed("Z", np.nan), {}, "'Z' is missing in row 17"),
        (changed("D", None).rename(lambda row: f"id{row}"), {}, "'D' is missing in row 'id17'"),
        (changed("site", np.nan), {}, "'site' is missing in row 17"),
        (changed("site", None), {"blocks": None, "clusters": "site"}, "row 17.*cluster"),
        (DATA.assign(Z=1), {}, "control arm is empty"),
        (DATA.assign(Z=False), {}, "treatment arm is empty"),
        (DATA, {"assigned_level": 3}, "`assigned_level` is 3"),
        (changed("score", "high"), {}, "'score' holds text.*'high' in row 17"),
        (changed("score", "12%").astype({"score": str}), {}, "'12%' in row 17"),
        (DATA.assign(score=pd.Timestamp(0)), {}, "not numbers"),
        (DATA.assign(score=1j), {}, "not numbers"),
        (changed("score", -np.inf), {}, "'score' is infinite in row 17"),
        (changed("x", np.inf), {"covariates": "x"}, "'x' is infinite"),
        (
            DATA.assign(x="id" + DATA["x"].astype(str)),
            {"covariates": "x"},
            "'x' brings the covariates",
        ),
        (changed("x", "<5"), {"covariates": "x"}, "'<5' in row 17"),
        (DATA.assign(x=["01/02/2020", "03/02/2020"] * 60), {"covariates": "x"}, "day or the month"),
        (DATA, {"covariates": "score"}, "both"),
        (DATA, {"by": "D"}, "before assignment"),
        (DATA, {"subgroups": {"few": DATA["x"] > 99}}, "'few' has no units"),
        (DATA, {"subgroups": {"rows": np.arange(120)}}, "neither true nor false"),
        (DATA, {"subgroups": {"high": (DATA["x"] > 0)[::-1]}}, "index of 'high'"),
        (DATA, {"subgroups": ["x"]}, "must map"),
        (DATA, {"design": designs.Complete(120, 54)}, "not both"),
        (DATA, {"design": designs.Complete(120, 60), "blocks": None}, "data treat 54"),
        (DATA, {"design": "complete"}, "cacetest.designs"),
        (DATA, {"statistic": "ITT"}, "Did you mean 'itt'"),
        (DATA, {"statistic": "lr", "alternative": "less"}, "no direction"),
        (DATA, {"statistic": lambda z, d, y: [1, 2]}, "one number"),
        (DATA, {"method": "holm"}, "no method"),
        (DATA, {"alternative": "both"}, "no alternative"),
        (DATA, {"alpha": 5}, "between 0 and 1"),
        (DATA, {"n_draws": 0}, "n_draws"),
        (DATA, {"n_threads": -1}, "n_threads"),
        (DATA, {"rng": -1}, "seed"),
        (DATA, {"null_effect": np.nan}, "finite"),
        (DATA, {"null_effect": {"x": 1}}, "null_effect"),
    ],
)
def test_bad_input_names_its_cause(data, options, message):
    with pytest.raises(InputError, match=message):
        run(data, **options)


def test_a_path_is_not_data():
    with pytest.raises(InputError, match=r"cacetest\.read"):
        cacetest.analyze("trial.csv", assigned="Z", outcomes="y")


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (trial(200, compliers=0.03), {}, "first stage is weak"),
        (trial(200).eval("D = 1 - D"), {}, "first stage is negative"),
        (trial(200).assign(y_binary=lambda f: f.y_binary.mask(f.D == 1)), {}, "share missing"),
        (trial(200).assign(b=["North", "north"] * 100), {"blocks": "b"}, "different blocks"),
        (trial(200).eval("twice = 2 * x"), {"covariates": ["x", "twice"]}, "collinear"),
        (
            trial(200).assign(x=lambda f: f.x.mask(f.x < 0)),
            {"covariates": "x"},
            "'x' is missing for",
        ),
    ],
)
def test_warnings_are_raised_and_kept(data, options, message):
    with pytest.warns(cacetest.AnalysisWarning) as caught:
        result = cacetest.analyze(
            data, assigned="Z", received="D", outcomes="y_binary", n_draws=99, rng=1, **options
        )
    assert_array_equal([str(warning.message) for warning in caught], result.warnings)
    assert any(message in text for text in result.warnings)
    assert caught[0].filename == __file__


def test_chains_are_extended_and_then_reported(monkeypatch):
    data = trial(100_000, treated=0.03, compliers=0.1, always=0.4)
    assert analyze(data, n_draws=99).diagnostics["r_hat"].max() <= 1.1
    monkeypatch.setattr("cacetest._compliance.dirichlet.THINNINGS", [1])
    assert any("not converged" in text for text in analyze(data, n_draws=99).warnings)
