"""Columns as people really store them give the clean column's result, or a warning."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest
from builders import analyze, trial, two_arms
from numpy.testing import assert_allclose, assert_array_equal

import cacetest
from cacetest import InputError
from cacetest._columns.coding import Remarks, numeric
from cacetest._columns.column import Columns, vector
from cacetest._data.covariates import encode_covariates
from cacetest._data.receipt import encode_receipt

DAYS = np.array([0, 40, 13, 400, 75, 0])
DATES = pd.Series(pd.Timestamp("2020-01-15") + pd.to_timedelta(DAYS, unit="D"))


def coded(values):
    remarks = Remarks()
    return numeric(vector("y", values), remarks), remarks


def as_covariate(values):
    return encode_covariates([vector("x", values)], Remarks())


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["62", " 7.5 ", "", "NA", "-1e3"], [62, 7.5, np.nan, np.nan, -1000]),
        (["$1,930.22", "-$5", "($7.50)", "$(2)", "0", 3], [1930.22, -5, -7.5, -2, 0, 3]),
        (["$19,300", "$850"], [19300, 850]),
        (["1.930,22 €", "5,00\u00a0€", "3-"], [1930.22, 5, -3]),
        (["48.5%", "7 %", "0"], [48.5, 7, 0]),
        (["48,5%", "1,250%"], [48.5, 1.25]),
        (["T", "F", "t", None], [1, 0, 1, np.nan]),
        (["Checked", "Unchecked"], [1, 0]),
        (["yes", "No", "", " ", "na", "N/A", 1], [1, 0, *[np.nan] * 4, 1]),
        (pd.to_timedelta([36, None], unit="h"), [1.5, np.nan]),
        ([datetime.timedelta(hours=6), np.timedelta64(2, "D")], [0.25, 2]),
        (["3 days", "1 days 12:00:00"], [3, 1.5]),
        (pd.Categorical(["0", "10", "2"], ["0", "2", "10"], True), [0, 10, 2]),
    ],
)
def test_outcomes_that_are_not_stored_as_numbers(cells, expected):
    values, remarks = coded(cells)
    assert_array_equal(values, expected)
    assert not remarks.warnings
    assert remarks.codings or isinstance(cells, pd.Categorical)


@pytest.mark.parametrize("cells", [["$5", "€5"], ["48%", "0.3"], ["1.5", "1,5"]])
def test_cells_on_different_scales_are_refused(cells):
    with pytest.raises(InputError, match="unit or decimal mark differs"):
        coded(cells)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["12.345", "850"], "could be 12345.*`decimal`"),
        (["12,345", "850"], "could be 12.345.*`decimal`"),
        (["$5", "-"], "'-' was read as missing"),
        (pd.Categorical(["none", 2, 10], ["none", 2, 10], True), "scored 0, 1, 2"),
        (pd.Categorical(["10", "2"], ["10", "2"], True), "scored 0, 1, 2"),
        (pd.Categorical(["yes", "no"], ["yes", "no"], True), "yes scores lower"),
        (pd.Categorical(["Don't know"], ["low", "high", "Don't know"], True), "counts as a score"),
    ],
)
def test_doubtful_codings_are_reported(cells, message):
    assert pd.Series(coded(cells)[1].warnings).str.contains(message).tolist() == [True]


@pytest.mark.parametrize(
    ("usual", "codes", "named"),
    [
        (range(64), [-99] * 5, "-99"),
        (range(64), [999], "999"),
        (range(64), [99] * 5, "99"),
        (range(64), [-1] * 5, "-1"),
        (range(64), [-9, -8, 998, 999], "-9, -8, 998, 999"),
        ([0, 1], [9] * 10, "9"),
        ([0, 1], [8, 9], "8, 9"),
        (range(1, 6), [9] * 3, "9"),
        (np.linspace(-3, 3, 40), [-999], "-999"),
        (np.linspace(0, 30, 40), [999.9], "999.9"),
    ],
)
def test_likely_missing_codes_are_named(usual, codes, named):
    (warning,) = coded([*usual, *usual, *codes])[1].warnings
    assert f"has {named} for {len(codes)} of" in warning
    assert "`missing`" in warning


@pytest.mark.parametrize(
    "values",
    [range(10), range(100), range(-9, 10), [-1, 0, 1], [-1, 1], [0, 1, 2, 3, 4, 6, 9], [np.nan]],
)
def test_ordinary_values_are_not_taken_for_codes(values):
    assert not coded(list(values))[1].warnings


def test_no_column_of_a_real_trial_is_doubted(shared):
    for path in sorted((shared / "data").glob("*.csv")):
        columns = Columns(cacetest.read(path))
        for column in columns.several("outcomes", columns.names):
            if column.numbers is not None:
                numeric(column, remarks := Remarks())
                assert not remarks.warnings, path.name


@pytest.mark.parametrize("form", ["{}", "{}%", "${}", "{}.0"])
def test_a_covariate_of_numbers_held_as_text(form):
    assert_array_equal(as_covariate([form.format(day) for day in DAYS]), DAYS[:, None])


def test_codes_and_columns_kept_as_text_stay_categories():
    assert as_covariate(["01", "02", "03"] * 3).shape == (9, 2)
    data = cacetest.read(io.StringIO("site,Z\n" + "1,0\n2,1\n5,1\n" * 3), as_text="site")
    assert encode_covariates([Columns(data)["site"]], Remarks()).shape == (9, 2)


@pytest.mark.parametrize(
    "dates",
    [
        DATES,
        DATES.dt.date,
        DATES.dt.tz_localize("UTC"),
        DATES.dt.to_period("D"),
        DATES - DATES[0],
        *(
            DATES.dt.strftime(form)
            for form in (
                "%Y-%m-%d",
                "%Y-%m-%dT%H:%M:%SZ",
                "%d.%m.%Y",
                "%m/%d/%y",
                "%d%b%Y",
                "%B %d, %Y",
            )
        ),
    ],
)
def test_a_date_is_linear_time(dates):
    assert_allclose(as_covariate(dates), DAYS[:, None])


def test_a_stray_word_among_dates_is_named():
    with pytest.raises(InputError, match="'soon' in row 6"):
        as_covariate([*DATES.astype(str), "soon"])


def test_ids_of_mixed_types_are_one_cluster():
    data = two_arms([1, 2, 3, 4, 5], [2, 4, 6, 8, 9])
    mixed = analyze(data.assign(home=[1, "1", 2.0, "2", 3, 4, "4 ", 5, "5", 6]), clusters="home")
    plain = analyze(data.assign(home=[1, 1, 2, 2, 3, 4, 4, 5, 5, 6]), clusters="home")
    assert mixed.data_hash == plain.data_hash


def test_a_block_that_spells_nan_is_missing():
    data = two_arms([1, 2], [3, 4]).assign(site=["1.0", "nan", "1.0", "nan"])
    with pytest.raises(InputError, match="'site' is missing in rows 1, 3"):
        analyze(data, blocks="site")


@pytest.mark.parametrize("taken", [[1, np.nan, 0, np.nan], ["yes", "", "no", "na"]])
def test_receipt_may_be_unknown_only_without_outcomes(taken):
    def receipt(*outcomes):
        assigned, columns = np.array([1, 1, 0, 0], bool), [vector("y", y) for y in outcomes]
        return encode_receipt(vector("D", taken), None, assigned, columns, Remarks())

    lost = [1, np.nan, 2, np.nan]
    received, unknown = receipt(lost)
    assert received.tolist() == [True, True, False, False]
    assert unknown.tolist() == [False, True, False, True]
    with pytest.raises(InputError, match="'D' is missing in row 3"):
        receipt(lost, [1, np.nan, 2, 3])


def test_warnings_name_no_row():
    data = trial(60).rename(lambda row: f"patient{row}")
    data.loc["patient3", ["sex", "x"]] = np.nan
    data.loc["patient4", "y_ordinal"] = -99
    warnings = analyze(data, by="sex", covariates="x", n_draws=99).warnings
    assert len(warnings) >= 3
    assert "patient" not in " ".join(warnings)
