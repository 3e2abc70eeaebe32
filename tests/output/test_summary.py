"""The printed summary, and the digits in it."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import analyze, trial, two_arms
from hypothesis import given
from hypothesis import strategies as st
from printed import cells, html_cells, prose, with_sets
from shown import NAMES, Page, named, usual

import cacetest
from cacetest._output import digits


@given(st.floats(1e-18, 1), st.sampled_from([0.05, 0.01, 0.05 / 3, 1e-6]), st.floats(-1e-4, 1e-4))
def test_a_p_value_is_never_zero_nor_across_alpha(p, alpha, nudge):
    for value in (p, alpha * (1 + nudge)):
        printed = float(digits.p_value(value, alpha))
        assert printed == pytest.approx(value, rel=0.05)
        assert (printed <= alpha) == (value <= alpha)


@pytest.mark.parametrize(
    ("p", "text"),
    [(1, "1.0000"), (1e-4, "0.0001"), (1.5e-4, "0.00015"), (0.05004, "0.05004"), (math.nan, "n/a")],
)
def test_p_values(p, text):
    assert digits.p_value(p, 0.05) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1243.4, "1,243"),
        (0.09996, "0.100"),
        (-0.0, "0.00"),
        (3e-300, "3.00e-300"),
        (2e12, "2.00e+12"),
    ],
)
def test_estimates_have_three_digits(value, text):
    assert digits.estimate(value, digits.decimals_for([value, math.nan, math.inf])) == text


def test_rounding_hides_neither_a_sign_nor_a_few_noncompliers():
    assert [digits.bound(end, 0) for end in (-0.3, 0.004, 1e-14)] == ["-0.3", "0.004", "0"]
    assert [digits.percent(share) for share in (0.99996, 1, 0.5)] == ["99.996%", "100.0%", "50.0%"]


def test_the_influenza_trial_is_summarized_with_its_published_counts():
    result = analyze(cacetest.load_example("influenza"), outcomes="hospitalized", rng=123)
    [row] = cells(result, intervals="pointwise")
    assert [row[name].split()[0] for name in ("N", "ITT (SE)", "CACE", "Wald (SE)")] == [
        "2,861",
        "-0.0147",
        "-0.1199",
        "-0.1246",
    ]
    for fact in (
        "complete randomization",
        "Treatment 1,472 assigned, of whom 453 were treated",
        "Control 1,389 assigned, of whom 263 were treated",
        "11.8%",
        "two-sided non-compliance",
        "not exact in finite samples",
        "9,999 draws, seed 123",
        "need not mean that it changed their average",
    ):
        assert fact in prose(result, intervals="pointwise")


def test_the_findings_are_counted():
    assert "2 of 4 null hypotheses" in prose(usual())
    assert f"Cutoff {usual().cutoff:.4f}" in prose(usual())


def test_print_and_the_notebook_show_the_summary():
    result = usual()
    assert f"{result}\n" == f"{result!r}\n" == result.to_text()
    rows = Page(result._repr_html_()).rows
    assert all(list(row.values()) in rows for row in html_cells(result))
    assert cells(result) == html_cells(result)
    assert ["Design", "600 units; complete randomization"] in rows


def test_a_p_value_equal_to_alpha_is_rejected():
    result = analyze(two_arms([4, 5, 6], [1, 2, 3]), alternative="greater")
    assert cells(result) == [
        {
            "Outcome": "y",
            "N": "6",
            "Control mean": "2.00",
            "Effect (SE)": "3.00 (0.82)",
            "p": "0.0500",
            "Rejected": "yes",
        }
    ]
    assert "All 20 possible assignments" in prose(result)
    assert "Randomization p-values" in prose(result)


def test_missing_values_codings_notes_and_warnings_are_shown():
    data = trial(200).assign(y_constant=1, y_absent=np.nan)
    data["y_binary"] = data["y_binary"].mask((data["Z"] == 1) & (data.index < 90))
    data["Z"] = data["Z"].map({0: "control", 1: "treatment"})
    result = analyze(data, n_draws=199)
    rows = cells(result)
    assert [int(row["Missing"]) for row in rows] == list(data.filter(like="y_").isna().sum())
    assert [row["p"] for row in rows[2:]] == ["1.0000", "n/a"]
    assert "For y_constant, the outcome is constant." in prose(result)
    assert "Adjusted for 2 tests" in prose(result)
    assert min(len(result.warnings), len(result.trial.codings)) > 0
    assert all(text in prose(result) for text in (*result.warnings, *result.trial.codings))


def test_compliance_that_does_not_follow_from_the_counts_is_called_weighted():
    data = trial(200)
    design = cacetest.designs.Bernoulli(200, probability=0.4 + 0.1 * data["sex"])
    assert "weighted difference in take-up" in prose(analyze(data, design=design, n_draws=19))
    assert "weighted" not in prose(usual())


def test_sets_that_are_not_intervals_are_spelled_out():
    inf, nan = math.inf, math.nan
    sets = [
        (-inf, inf, "two rays", -1200, 3400),
        (-inf, inf, "whole line", nan, nan),
        (nan, nan, "empty", nan, nan),
        (nan, nan, "undefined", nan, nan),
    ]
    assert [row["95% CI"] for row in cells(with_sets(usual(), sets), intervals="pointwise")] == [
        "-inf to -1,200 or 3,400 to inf",
        "-inf to inf",
        "empty",
        "n/a",
    ]


def test_a_zero_estimate_does_not_flatten_its_interval():
    result = analyze(two_arms([1e-4, 2e-4, 3e-4] * 5, [1e-4, 2e-4, 3e-4] * 5), n_draws=199)
    [row] = cells(result, intervals="pointwise")
    upper = float(row["95% CI"].split()[-1])
    assert upper == pytest.approx(result.conf_int()["upper"][0], rel=0.01)


def test_wide_and_combining_characters_line_up():
    names = ["abcdef", "就业率", "e\u0301tudes"]
    table = named(names, subgroups=None, received=None).to_text().split("\n\n")[2]
    lines = table.replace("就业率", "xxxxxx").replace("\u0301", "").split("\n")
    assert len(set(map(len, lines))) == 1


def test_names_are_printed_whole_and_the_page_stays_narrow():
    names = [
        *NAMES,
        "Emergency department visits in the twelve months after the lottery, top-coded",
    ]
    text = named(names).to_text(intervals="pointwise")
    assert all(name in text for name in names)
    assert max(map(len, text.splitlines())) <= 100


def test_control_characters_cannot_steer_the_terminal():
    result = replace(named(["a\x1b[2J\nb\u202e"]), warnings=("c\x07",))
    assert r"a\x1b[2J\nb\u202e" in str(result)
    assert str(result).replace("\n", "").isprintable()


def test_names_need_not_be_strings():
    data = pd.DataFrame({"Z": [0, 1] * 4, 2020: range(8), ("a", 1): range(8)})
    result = cacetest.analyze(data, assigned="Z", outcomes=[2020, ("a", 1)])
    assert [row["Outcome"] for row in cells(result)] == ["2020", "('a', 1)"]


def test_an_unknown_kind_of_interval_is_refused():
    with pytest.raises(cacetest.InputError, match="'pointwise', 'simultaneous'"):
        usual().to_text(intervals=True)
